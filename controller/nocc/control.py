"""The NOCC's decisions: it calls the paper's parts in the right order. No I/O.

Ryu's application and the simulator both drive a `Control`. They give it messages, and carry out the
actions that it answers with. Taking a message is quick. All its other methods may take seconds.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from orbitgate.base.clock import GRACE_NS
from orbitgate.base.errors import InputError
from orbitgate.base.units import NEVER
from orbitgate.controller.domains.signalling import Signalling
from orbitgate.controller.domains.transactions import Coordinator, Exchange
from orbitgate.controller.nocc.commits import Commits, KnownFailures, LocalCommits
from orbitgate.controller.nocc.decision import Decision, unreachable
from orbitgate.controller.nocc.distributed import DistributedCommits
from orbitgate.controller.nocc.maintenance import Maintenance
from orbitgate.controller.nocc.messages import (
    NO_BACKGROUND,
    BookedBackground,
    FailureReport,
    PeerMessage,
    Presence,
)
from orbitgate.controller.nocc.register import Decided, Register, Timing
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.rerouting import Check, no_check
from orbitgate.controller.planning.scenarios import round_trip_ns, with_signalling
from orbitgate.controller.planning.services import Service
from orbitgate.controller.planning.traffic import check_on_wire
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.scenario import Scenario

_MOST_OPEN_PERIODS = 400_000
"""The schedule of many more is hundreds of megabytes, and passing it on stalls a small machine."""


class PortStatus(NamedTuple):
    """A message: what the NOCC's switches say of some ports, each a node and a port number."""

    has_failed: Mapping[tuple[int, int], bool]


class Committed(NamedTuple):
    """A message: these services have changed, by a transaction of any NOCC."""

    services: Sequence[Service]


class Send(NamedTuple):
    """An action: give another NOCC a message, after the time that it takes to get there."""

    message: PeerMessage
    delay_ns: int


class Repair(NamedTuple):
    """An action: call `learn`, `begin_repairs` and then `finish_repairs`."""


class Control:
    """One NOCC's knowledge and decisions. Its register lists what they change."""

    def __init__(self, scenario: Scenario, commits: Commits, domain: int = 0) -> None:
        self._scenario, self._commits, self._domain = scenario, commits, domain
        self.register, self.signalling = commits.register, commits.signalling
        self.planner = commits.planner
        self._maintenance = Maintenance(scenario.network, self.register)
        self._failures = KnownFailures()

    def take(
        self, message: PortStatus | PeerMessage | Committed | Presence, now_ns: int
    ) -> list[Send | Repair]:
        """Take a message in, and return what is to be done about it."""
        match message:
            case PortStatus(has_failed) if self._maintenance.see_ports(has_failed):
                return [*self.reports(now_ns), Repair()]
            case PeerMessage(sender, _, FailureReport() as report):
                self._maintenance.hear(sender, report)
                return [Repair()]
            case Committed(services) if services:
                self._commits.take_in(services, now_ns)
                return [Repair()]
            case Presence(domain, True):
                return [*self.reports(now_ns, [domain]), Repair()]
        return []

    def reports(self, now_ns: int, domains: Collection[int] | None = None) -> list[Send]:
        """The actions that tell some other NOCCs, by default all, what its switches report."""
        own, report = self._domain, FailureReport(self._maintenance.reported_links, now_ns)
        others = set(range(len(self._scenario.domains)) if domains is None else domains) - {own}
        delays_ns = {one: self.signalling.between_ns(own, one, now_ns) for one in sorted(others)}
        return [
            Send(PeerMessage(own, one, report), ns) for one, ns in delays_ns.items() if ns < NEVER
        ]

    def start(
        self,
        services: Collection[Service] | None,
        now_ns: int,
        background: BookedBackground = NO_BACKGROUND,
    ) -> None:
        """Take over what has been decided or, given None, admit the scenario's demands."""
        if services is not None:
            return self._commits.resume(services, now_ns, background)
        self._decision(draft := Register()).admit_scenario(self._scenario)
        self.register.decided = draft.take_decided()
        return self._commits.resume(self.register.decided.services, now_ns, None)

    def take_decided(self) -> Decided:
        """What has been decided since the last call."""
        return self.register.take_decided()

    def learn(self, timing: Timing) -> int:
        """Go by the latest reports of failures. Returns from when it is free to repair."""
        if self._commits.busy_until_ns <= timing.now_ns:
            self._maintenance.accept_reports(timing)
        seen = self._maintenance.failed_links
        self._failures = KnownFailures(seen, seen | self._maintenance.heard_links)
        return self._commits.free_from_ns(self._failures, timing.now_ns)

    def begin_repairs(self, timing: Timing) -> None:
        """Route round the failures that it has learnt of, for at least the next seconds."""
        self._commits.begin_repairs(self._failures, timing)

    def finish_repairs(self, timing: Timing) -> None:
        """Do the re-routing that `begin_repairs` has left."""
        self._commits.finish_repairs(self._failures, timing)

    def lead_ns(self, sources: Sequence[str], now_ns: int) -> int:
        """How much signalling a request must allow for. Raises if a source is cut off."""
        domains, index, lead_ns = self._scenario.domains, self._scenario.network.index, 0
        if any(domains.places[domains.of_node[index[source]]] is not None for source in sources):
            lead_ns = round_trip_ns(self.signalling, sources, now_ns)
        if lead_ns >= NEVER:
            is_the_first = round_trip_ns(self.signalling, sources[:1], now_ns) >= NEVER
            raise unreachable(sources[0 if is_the_first else -1])
        return lead_ns + self._commits.lead_ns(now_ns)

    def check_open_ended(self, demands: Sequence[Demand], place: str, now_ns: int) -> None:
        """Raise InputError if demands that name no duration are so long that others would lag."""
        periods = sum(demand.periods for demand in demands)
        services = self.register.services.values()
        if periods > _MOST_OPEN_PERIODS and any(one.ends_ns > max(0, now_ns) for one in services):
            cause = f"without it there are {periods:,} periods, which would hold other demands up"
            raise InputError(place, cause, "Give duration_s.")

    def request(
        self,
        demands: Sequence[Demand],
        timing: Timing,
        probe_ports: Mapping[str, int] | None = None,
        check: Check = no_check,
    ) -> Service:
        """Admit a demand, and its partner if it has one, to the running network.

        `probe_ports` has a port that is free at each destination, and `check` may still object.
        """
        timed = partial(self._timed, timing.now_ns)

        def decide(register: Register, at: Timing) -> Service:
            return self._decision(register).request(demands, at, probe_ports or {}, check, timed)

        self.register.retire_before(timing.now_ns - GRACE_NS)
        return self._commits.commit(decide, timing)

    def withdraw(self, name: str, timing: Timing) -> int:
        """End a demand and its partner, and return its id."""

        def decide(register: Register, at: Timing) -> int:
            return self._decision(register).withdraw(name, at)

        return self._commits.commit(decide, timing, ending=name)

    def _decision(self, register: Register) -> Decision:
        commits, unlisted = self._commits, len(self._scenario.background)
        return Decision(commits.planner, register, commits.check, unlisted)

    def _timed(self, now_ns: int, admissions: list[Admission]) -> list[Admission]:
        """Admissions that say how long their signalling takes, if the scenario has `noccs`."""
        if not self._scenario.domains.are_given:
            return admissions
        sources = [admission.demand.source for admission in admissions]
        spent_ns = round_trip_ns(self.signalling, sources, now_ns)
        return with_signalling(admissions, spent_ns, self._commits.signalling_ns())


def control_for(
    scenario: Scenario, planner: Planner, exchange: Exchange, domain: int = 0, generation: int = 0
) -> Control:
    """A domain's `Control`. It commits through the exchange only if there are other domains."""
    check = partial(check_on_wire, planner.encapsulation)
    signalling = Signalling(scenario, scenario.outages)
    if len(scenario.domains) == 1:
        return Control(scenario, LocalCommits(planner, check, signalling))
    coordinator = Coordinator(
        domain, generation, planner.ledgers, signalling, exchange, planner.asker.is_own
    )
    return Control(scenario, DistributedCommits(planner, check, coordinator), domain)
