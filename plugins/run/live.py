"""A network that is running, as the prompt, the HTTP API and users' scripts work with it."""

import contextlib
import math
import os
import signal
import subprocess
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any, get_args

from orbitgate.base.errors import InputError, NotFoundError, suggest
from orbitgate.base.names import normal
from orbitgate.base.units import NS_PER_S, ms
from orbitgate.controller.domains.transactions import NoccAwayError
from orbitgate.controller.nocc.decision import holds_port
from orbitgate.controller.nocc.messages import Admit, Withdraw
from orbitgate.controller.planning.admission import Hop
from orbitgate.controller.planning.services import Service
from orbitgate.plugins.engine.logic.state import MOST_TAPS
from orbitgate.plugins.engine.messages import Tap
from orbitgate.plugins.mininet.names import nodes_named_in
from orbitgate.plugins.mininet.scenario_net import RunHooks
from orbitgate.plugins.run import views
from orbitgate.plugins.run.emulation import Emulation
from orbitgate.plugins.run.measuring.drops import drop_view
from orbitgate.results import model
from orbitgate.topologies.outages import links_of
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import DemandSpec
from orbitgate.topologies.schema.validation import validate


class LiveNetwork:
    """A running network: its hosts, demands, links and clock. `emulate` gives one to its script."""

    def __init__(self, emulation: Emulation) -> None:
        self.emulation, self.network, self.mininet = emulation, emulation.network, emulation.net
        self._taps: dict[frozenset[str], str] = {}
        self._requesting = threading.Lock()
        self._ended_ns: int | None = None
        self.mininet.seal(
            RunHooks(self.set_working, emulation.builder.build, emulation.host, emulation.set_lans)
        )

    @property
    def now_ns(self) -> int:
        """The modelled time."""
        return self.emulation.now_ns if self._ended_ns is None else self._ended_ns

    def stop_clock(self, ended_ns: int) -> None:
        """Go by the time at which the run has ended, so that all later answers agree."""
        self._ended_ns = ended_ns

    def sleep(self, seconds: float) -> None:
        """Wait for this much modelled time."""
        until_ns = self.now_ns + seconds * NS_PER_S
        self.emulation.wait(lambda: self.now_ns >= until_ns, 0.01)

    def wait_for_probes(self) -> None:
        """Wait until every demand has sent its last burst, and that is due to have arrived."""
        self.emulation.wait(self.emulation.probes_are_through)

    def host(self, node: str) -> Any:
        """A node's Mininet host. It is made if the node has none yet. Or one of the user's."""
        if node in self.mininet.spellings:
            return self.emulation.host(self.mininet.spellings[node].node)
        if node in self.mininet:
            return self.mininet[node]
        return self.emulation.host(self.network.find(node, "node"))

    def popen(self, node: str, command: str, **options: Any) -> subprocess.Popen[Any]:
        """Start a shell command on a node's host. The options are those of `subprocess.Popen`.

        It starts at time 0 at the earliest: until then no link is up, and its packets would wait.
        """
        for name in [*nodes_named_in(self.network, command), node]:
            host = self.host(name)
        if self.emulation.now_ns < 0:
            self.emulation.wait(lambda: self.emulation.now_ns >= 0, 0.002)
        shell = ["env", f"--chdir={os.getcwd()}", "sh", "-c", command]  # noqa: PTH109
        streams = {"stdin": subprocess.DEVNULL, "stdout": None, "stderr": None}
        process: subprocess.Popen[Any] = host.popen(shell, **streams | options)
        return process

    def run(
        self, node: str, command: str, timeout_s: float = 60
    ) -> subprocess.CompletedProcess[str]:
        """Run a shell command on a node's host, and keep its output."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with self.popen(node, command, text=True, errors="replace", **streams) as process:
            try:
                printed = process.communicate(timeout=timeout_s)
            except BaseException:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise
        return subprocess.CompletedProcess(command, process.returncode, *printed)

    def request(self, /, **keys: object) -> model.LiveDemand:
        """Ask the NOCC for a demand, with the keys that it has in a scenario."""
        document = Document("demand", keys, {})
        spec = validate(DemandSpec, document)
        ends = (("source", spec.source), ("destination", spec.destination))
        nodes = [self.network.find(name, document.place(key)) for key, name in ends]
        for node in nodes:
            self.emulation.host(node)
        probed = [] if spec.port else nodes if spec.both_ways else nodes[1:]
        with self._requesting:
            taken = self._by_name()
            name = next(name for name in _names_from(len(taken) + 1) if name not in taken)
            in_use = {node: self._ports_in_use(node) for node in probed}
            with self.emulation.probing.ports_offered(in_use) as ports:
                by_name = {self.network.nodes[node]: port for node, port in ports.items()}
                try:
                    return self._ask(nodes[0], Admit(spec, document, name, by_name))
                except NoccAwayError:  # it may have died between its decision and its answer
                    decided = self._by_name().get(spec.name or name)
                    earlier = taken.get(spec.name or name)
                    if not (decided and decided.periods) or (
                        earlier and earlier.admission.accepted
                    ):
                        raise
                    return self.demand(spec.name or name)

    def withdraw(self, name: str) -> model.LiveDemand:
        """End a demand, and free what it has reserved."""
        return self._ask(self.service(name).classifier.source, Withdraw(normal(name)))

    def demand(self, name: str) -> model.LiveDemand:
        """A demand's present state, as the HTTP API gives it."""
        return self._views([self.service(name)])[0]

    def demands(self) -> list[model.LiveDemand]:
        """The present state of every demand."""
        return self._views(self.services())

    def route(self, name: str, period: int | None = None, copy: int = 0) -> list[Hop]:
        """A period's hops, by default those of the next. Empty if that copy has no route."""
        return self.service(name).hops(self.period_of(name, period), copy)

    def period_of(self, name: str, period: int | None) -> int:
        """A demand's period by number or, with None, its next. Raises if there is none such."""
        service = self.service(name)
        if period is None:
            return views.next_period(service, self.now_ns)
        if not 0 <= period < service.demand.periods:
            remedy = f"Give one from 0 to {service.demand.periods - 1}."
            raise NotFoundError("period", f"{name} has no period {period}", remedy)
        return period

    def fail(self, a: str, b: str | None = None, *, for_s: float | None = None) -> None:
        """Break the link between two nodes, or one node with all its links."""
        if for_s is not None and not 0 < for_s < math.inf:
            raise InputError("for_s", f"{for_s} is out of range", "Give a time above 0.")
        for_ns = None if for_s is None else round(min(for_s, 10**8) * NS_PER_S)
        self.emulation.failures.fail([a] if b is None else [a, b], self.emulation.clock, for_ns)

    def repair(self, a: str, b: str | None = None) -> None:
        """End the failure of the link between two nodes, or of one node."""
        self.emulation.failures.repair([a] if b is None else [a, b], self.emulation.clock)

    def set_working(self, nodes: Sequence[str], works: bool) -> None:
        """Repair a link or a node, or make it fail until it is repaired."""
        if works:
            self.repair(*nodes)
        else:
            self.emulation.failures.keep_failed(nodes, self.emulation.clock)

    def state(self) -> model.State:
        """The time, the failures and the number of demands in each state."""
        emulation, now_ns = self.emulation, self.now_ns
        states = Counter(views.state_of(one, now_ns) for one in self.services())
        return {
            "time_ms": ms(now_ns),
            "duration_ms": ms(self.network.horizon_ns),
            "slowdown": emulation.clock.slowdown,
            "strategy": emulation.strategy,
            "encap": emulation.encapsulation.name,
            "switches": len(emulation.builder.switched),
            "hosts": [self.network.nodes[node] for node in emulation.hosts],
            "nocc_running": emulation.noccs.are_deployed,
            "failed": [list(outage.nodes) for outage in emulation.failures.at(now_ns)],
            "demands": {state: states[state] for state in get_args(model.DemandState)},
            "noccs": [
                {"name": name, "switches": switches, "running": link.is_deployed}
                for (name, switches), link in zip(
                    emulation.switches_by_nocc().items(), emulation.noccs.links, strict=True
                )
            ],
        }

    def events(self) -> list[model.Event]:
        """The failures so far, and what the NOCC has seen and decided."""
        return [views.event_view(event) for event in self.emulation.events()]

    def drops(self) -> list[model.Drop]:
        """The frames that have been dropped so far, each with the columns of `drops.csv`."""
        return [drop_view(drop) for drop in self.emulation.drops()]

    def tap(self, a: str, b: str) -> str:
        """The name of an interface that from now on gets a copy of each frame on a link."""
        links, key = links_of(self.network, (a, b), f"{a} {b}"), frozenset((a, b))
        if key not in self._taps:
            if len(self._taps) == MOST_TAPS:
                cause = f"{MOST_TAPS} links are tapped already"
                raise InputError(f"{a} {b}", cause, "Use --capture, which takes all of them.")
            number = len(self._taps)
            inlet, self._taps[key] = self.mininet.add_tap(number)
            self.emulation.engine.ask(Tap(number, inlet, links))
        return self._taps[key]

    def _ask(self, source: int, request: object) -> model.LiveDemand:
        position = self.emulation.noccs.ask_for(source, request).service
        assert position is not None
        return self._views([self.emulation.logbook.services[position]])[0]

    def _views(self, services: Iterable[Service]) -> list[model.LiveDemand]:
        with self.emulation.tally() as tally:
            return [
                views.demand_view(
                    one, self.now_ns, tally.demands[one.id].view(tally.overdue_periods(one))
                )
                for one in services
            ]

    def _ports_in_use(self, node: int) -> set[int]:
        name, now_ns = self.network.nodes[node], self.now_ns
        services = list(self.emulation.logbook.services.values())
        return {one.port for one in services if holds_port(one, name, now_ns)}

    def _by_name(self) -> dict[str, Service]:
        return {
            service.demand.name: service
            for service in list(self.emulation.logbook.services.values())
        }

    def services(self) -> list[Service]:
        """The service of every demand, in the order of their listing or request."""
        return list(self._by_name().values())

    def service(self, name: str) -> Service:
        """The service of the demand with a name."""
        services, name = self._by_name(), normal(name)
        if name not in services:
            if any(one.name == name for one in self.emulation.scenario.background):
                cause = f"{name!r} is in the background, which is simulated"
                raise NotFoundError("name", cause, "To follow it, list it under demands.")
            remedy = suggest(name, services) if services else "There is none yet."
            raise NotFoundError("name", f"no demand is named {name!r}", remedy)
        return services[name]


def _names_from(first: int) -> Iterator[str]:
    return (f"demand-{number}" for number in count(first))
