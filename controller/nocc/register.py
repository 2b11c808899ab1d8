"""The NOCC's register: the demands that it knows, and the changes that it has yet to pass on."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from orbitgate.base.arrays import Ints
from orbitgate.base.units import NEVER
from orbitgate.controller.planning.services import Event, Service
from orbitgate.results.events import EventKind
from orbitgate.topologies.space.choosing.failover import StandIn


class Decided(NamedTuple):
    """What the NOCC has decided since it last told the run."""

    services: list[Service]
    """The new and changed services, which are all that a NOCC needs to take over."""
    events: list[Event]
    excerpts: Sequence[tuple[range, Service]] = ()
    """Some pieces of a service's new schedule, which are deployed ahead of the whole."""


class Deploy(NamedTuple):
    """Asks the deployment for a service that is new, or has changed from a piece on."""

    service: Service
    from_piece: int


class Avoid(NamedTuple):
    """Asks the deployment to keep best effort off these links, and no others."""

    links: Collection[int]
    stand_ins: frozenset[StandIn] = frozenset()
    """The contacts that failures have brought about, which it may now take."""


class Timing(NamedTuple):
    """When a decision is made, and from when it can hold."""

    now_ns: int
    effective_ns: int
    """A change made now holds for the pieces that are due from this time on."""
    updates_ns: Ints | None = None
    """By node: how much longer a route update takes to reach it, or NEVER."""

    def effective_at(self, node: int) -> int:
        """From when a change holds for the pieces that a node sends."""
        update_ns = 0 if self.updates_ns is None else int(self.updates_ns[node])
        return min(NEVER, self.effective_ns + update_ns)


class Register:
    """Keeps each demand's present schedule, and lists each change to be told and deployed."""

    def __init__(self) -> None:
        self.services: dict[str, Service] = {}
        """By name, the demands that are refused, under way or still to come."""
        self.retired: dict[str, int] = {}
        """By name, the ids of accepted demands that are over, or that touch only other domains."""
        self.decided = Decided([], [])
        self.to_deploy: deque[Deploy | Avoid] = deque()
        """Another thread may take these out while a long decision goes on."""
        self._early_revisions: dict[int, int] = {}
        """By service: the revision of its latest excerpt."""

    def take_decided(self) -> Decided:
        """What has been decided since the last call."""
        decided, self.decided = self.decided, Decided([], [])
        return decided

    def draft(self, services: Iterable[Service]) -> "Register":
        """A register of some services, in which a decision can be tried."""
        draft = Register()
        draft.services = {one.demand.name: one for one in services}
        draft.retired = dict(self.retired)
        return draft

    def put(self, service: Service, from_piece: int = 0) -> None:
        """Enter a service that is new, or has changed from a piece on."""
        revision = self._early_revisions.pop(service.id, service.revision) + 1
        service = replace(service, revision=revision)
        self.services[service.demand.name] = service
        self.decided.services.append(service)
        if service.admission.accepted:
            self.to_deploy.append(Deploy(service, from_piece))

    def deploy_early(self, part: Service, pieces: range, from_piece: int) -> None:
        """Deploy an excerpt of a service's new schedule, ahead of the whole."""
        revision = self._early_revisions.get(part.id, part.revision) + 1
        self._early_revisions[part.id], part = revision, replace(part, revision=revision)
        self.decided = self.decided._replace(excerpts=[*self.decided.excerpts, (pieces, part)])
        self.to_deploy.append(Deploy(part, from_piece))

    def log(
        self,
        timing: Timing,
        kind: EventKind,
        names: tuple[str, ...],
        detail: str = "",
        piece: int | None = None,
    ) -> None:
        """Add an event to the run's log."""
        self.decided.events.append(Event(timing.now_ns, kind, names, detail, piece))

    def retire_before(self, time_ns: int) -> None:
        """Forget the schedules of accepted demands whose last burst was over before a time."""
        for name, service in list(self.services.items()):
            last_ns = max(service.ends_ns, service.demand.start_ns) + service.stream.deadline_ns
            if service.admission.accepted and last_ns < time_ns:
                self.retired[name] = self.services.pop(name).id
