"""A whole NOCC without its I/O: messages from the run, the link engine and the switches go in, and
actions come out.

`Control` decides in the background, since that may take seconds. All else happens in `take`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from orbitgate.base.clock import Clock
from orbitgate.base.errors import InputError
from orbitgate.base.units import NS_PER_S, spoken_ms
from orbitgate.controller.domains.transactions import NoccAwayError
from orbitgate.controller.nocc import messages
from orbitgate.controller.nocc.actions import (
    Act,
    After,
    Confirmed,
    InBackground,
    Log,
    PortChanged,
    Sequel,
    SwitchConnected,
    SwitchLost,
    ToRun,
)
from orbitgate.controller.nocc.control import Committed, Control, PortStatus, Repair, Send
from orbitgate.controller.nocc.deploying.deployment import Changes, Deployment
from orbitgate.controller.nocc.deploying.loads import ServiceLoads
from orbitgate.controller.nocc.deploying.rollout import Rollout
from orbitgate.controller.nocc.deploying.switches import Switches
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.nocc.evolution import REPAIR_LEAD_NS
from orbitgate.controller.nocc.register import Decided, Timing
from orbitgate.controller.nocc.requests import REQUEST_LEAD_NS, Requests
from orbitgate.controller.planning.services import Event
from orbitgate.controller.routing.paths.asking import Asker
from orbitgate.results.events import EventKind
from orbitgate.topologies.scenario import Scenario

_GATHER_S, _FINISH_AFTER_S = 0.002, 0.3
"""A failure is reported by several ports. They are dealt with together, urgent pieces first."""
_GATHER_SWITCHES_S = 0.5
_SLOW_ROUTING_NS = 25_000_000
"""A routing function that takes longer uses up all the time that a repair has to spare."""


class Nocc:
    """One domain's NOCC. It joins `Control` to the deployment, the switches and the run."""

    def __init__(
        self,
        scenario: Scenario,
        setup: messages.NoccSetup,
        control: Control,
        act: Act,
        monotonic_ns: Callable[[], int],
    ) -> None:
        self._setup, self._control, self._act = setup, control, act
        self._clock, self._monotonic_ns = setup.clock, monotonic_ns
        self._network = network = scenario.network
        self._for_programs = Asker(control.planner.asker.routing, network)
        """The event loop's own, as the planner's belongs to the thread that decides."""
        self._deployment = Deployment(
            network,
            setup.encapsulation,
            setup.lookahead_ns,
            setup.best_effort,
            setup.trusts_hosts,
            setup.has_all_switches,
            is_own=scenario.domains.of_node == setup.domain,
            has_trees=setup.domain == 0,
            asker=self._for_programs,
            loads=ServiceLoads(control.planner, control.register, setup.background),
        )
        self._switches = Switches(self._deployment, setup.generation, setup.ready_switches, act)
        self._rollout = Rollout(self._switches, network, act)
        self._requests = Requests(control, network, setup.has_all_switches, self.now_ns)
        self._progress = Progress(self.now_ns(), self.now_ns())
        self._port_status: dict[tuple[int, int], bool] = {}
        """What switches have said of their ports, until it is given to `Control` all at once."""
        self._is_deploying = self._is_welcoming = False

    def start(self) -> None:
        """Decide the scenario's demands, or take over from an earlier NOCC. It may take long.

        This comes before any switch connects, or that would lose an earlier NOCC's rules.
        """
        setup, control = self._setup, self._control
        self._deployment.set_lans(setup.lans)
        for node in setup.hosts:
            self._deployment.add_host(node)
        control.start(setup.services, self.now_ns(), setup.background)
        if setup.services is None:
            self._tell(control.take_decided())
        else:
            self._act(Log(f"Took over {len(setup.services)} demands."))
        for domain, report in setup.heard.items():
            control.take(messages.PeerMessage(domain, setup.domain, report), self.now_ns())
        first = self._changes(self._progress)
        self._tell(messages.Build(wanted := [*first.to_build, *first.on_trees]))
        own = [node for node in wanted if self._deployment.is_own[node]]
        self._switches.apply(replace(first, needed=own), partial(self._begin, first))

    def take(self, message: object) -> None:
        """Act on a message."""
        match message:
            case Clock():
                self._clock = message
                for node in sorted({*self._switches.known} - {*self._switches.connected}):
                    self._note("switch_lost", node)  # it left before there was a time to note
            case Progress():
                self._progress = message
                if self._is_deploying and not self._switches.are_busy:
                    self._deploy()
            case SwitchConnected(node, has_failed):
                self._connect(node)
                self._see_ports({(node, port): one for port, one in has_failed.items()})
            case SwitchLost(node):
                self._switches.disconnect(node)
                self._note("switch_lost", node)
            case PortChanged(node, port, has_failed):
                self._see_ports({(node, port): has_failed})
            case Confirmed(node):
                if not (self._setup.has_all_switches or self._switches.is_ready(node)):
                    self._tell(messages.SwitchReady(node))
                self._switches.confirmed(node)
            case messages.SwitchReady(node):
                self._switches.note_ready(node)
            case messages.RealOutages(outages):
                self._control.signalling.outages = outages
            case messages.AddHost(node):
                self._deployment.add_host(node)
                self._deploy(then=[messages.Reply()])
            case messages.SetLans(lans):
                self._deployment.set_lans(lans)
                self._deploy(then=[messages.Reply()])
            case messages.Closed(_, services) if services:
                actions = self._control.take(Committed(services), self.now_ns())
                self._deploy()
                self._follow(actions)
            case messages.PeerMessage() | messages.Presence():
                self._follow(self._control.take(message, self.now_ns()))
            case messages.Admit() | messages.Withdraw() | messages.FinishRepairs():
                self._in_background(lambda: [self._answer(message)])
            case sequel if callable(sequel):
                sequel()

    def now_ns(self, lead_ns: int = 0) -> int:
        """The modelled time, as it will be after so much real time."""
        if self._clock is None:
            return 0
        return max(0, int(self._clock.modelled_ns(self._monotonic_ns() + lead_ns)))

    def _begin(self, first: Changes) -> None:
        """Start work, now that every switch that is needed has its rules."""
        self._is_deploying = True
        assert first.update
        self._rollout.send_update(first.update)
        self._tell(messages.Connected())
        self._control.take(self._gathered(), self.now_ns())
        self._follow(self._control.reports(self.now_ns()))
        self._repair(messages.Deployed())
        self._act(Log(f"All {len(self._switches.connected)} switches are connected."))

    def _connect(self, node: int) -> None:
        if node in self._switches.connected:
            self._note("switch_lost", node)
        if node in self._switches.known:
            self._note("switch_back", node)
        self._switches.connect(node)
        if self._is_deploying and not self._is_welcoming:
            self._is_welcoming = True
            self._act(After(_GATHER_SWITCHES_S, self._welcome))

    def _welcome(self) -> None:
        self._is_welcoming = False
        self._tell(messages.Connected())

    def _see_ports(self, has_failed: dict[tuple[int, int], bool]) -> None:
        if self._is_deploying and has_failed and not self._port_status:
            self._act(After(_GATHER_S, self._report_ports))
        self._port_status |= has_failed

    def _report_ports(self) -> None:
        self._follow(self._control.take(self._gathered(), self.now_ns()))

    def _gathered(self) -> PortStatus:
        status, self._port_status = PortStatus(self._port_status), {}
        return status

    def _follow(self, actions: Iterable[Send | Repair]) -> None:
        """Carry out `Control`'s actions. None is needed before its switches say what has failed."""
        for action in actions if self._is_deploying else ():
            if isinstance(action, Repair):
                self._repair()
            else:
                delay_s = action.delay_ns * (self._clock.slowdown if self._clock else 0) / NS_PER_S
                self._act(After(delay_s, partial(self._tell, action.message)))

    def _repair(self, *then: object) -> None:
        def begin() -> Sequence[object]:
            self._control.learn(timing := self._timing(REPAIR_LEAD_NS))
            self._tell(self._control.take_decided())  # ahead of any transaction that it leads to
            self._control.begin_repairs(timing)
            return then

        self._in_background(begin)
        self._act(After(_FINISH_AFTER_S, partial(self._in_background, self._finish_repairs)))

    def _finish_repairs(self) -> Sequence[object]:
        self._control.finish_repairs(self._timing(REPAIR_LEAD_NS))
        return ()

    def _answer(
        self, request: messages.Admit | messages.Withdraw | messages.FinishRepairs
    ) -> messages.Reply:
        timing = self._timing(REQUEST_LEAD_NS)
        try:
            if isinstance(request, messages.Admit):
                return messages.Reply(self._requests.admit(request, timing))
            if isinstance(request, messages.Withdraw):
                return messages.Reply(self._control.withdraw(request.name, timing))
            self._finish_repairs()
            return messages.Reply()
        except (InputError, NoccAwayError) as error:
            return messages.Reply(error=error)

    def _in_background(self, decide: Callable[[], Sequence[object]]) -> None:
        """Have `Control` decide, then deploy that, and then send the run what `decide` returned."""

        def job() -> Sequel:
            with self._timing_of(self._control.planner.asker, _SLOW_ROUTING_NS):
                answers = decide()
            return partial(self._deploy, self._control.take_decided(), answers)

        self._act(InBackground(job))

    def _deploy(self, decided: Decided | None = None, then: Sequence[object] = ()) -> None:
        progress = self._progress._replace(now_ns=max(self._progress.now_ns, self.now_ns()))
        self._rollout.carry_out(self._changes(progress), decided or Decided([], []), then)

    def _changes(self, progress: Progress) -> Changes:
        self._deployment.take(self._control.register.to_deploy)
        # Paths are asked for ahead of the clock, unless they are being worked out afresh.
        is_awaited = self._deployment.paths_are_stale
        allowed_ns = _SLOW_ROUTING_NS if is_awaited else self._setup.lookahead_ns // 2
        with self._timing_of(self._for_programs, allowed_ns):
            return self._deployment.advance(progress)

    @contextmanager
    def _timing_of(self, asker: Asker, allowed_ns: int) -> Iterator[None]:
        """Log it if a routing function takes more modelled time than the network can wait."""
        before_ns, now_ns = asker.spent_ns, self.now_ns()
        yield
        spent_ns = asker.spent_ns - before_ns
        if now_ns and self._clock and spent_ns > allowed_ns * self._clock.slowdown:
            detail = f"{asker.routing} took {spoken_ms(round(spent_ns, -6))} over one decision"
            self._tell(Decided([], [Event(now_ns, "slow_routing", (), detail)]))

    def _note(self, kind: EventKind, node: int) -> None:
        if self._is_deploying and self._clock:
            self._tell(Decided([], [Event(self.now_ns(), kind, (self._network.nodes[node],))]))

    def _tell(self, message: object) -> None:
        self._act(ToRun(message))

    def _timing(self, lead_ns: int) -> Timing:
        return Timing(self.now_ns(), self.now_ns(lead_ns))
