"""A NOCC's way to commit its decisions, and that of one that has the whole network. No I/O."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from orbitgate.base.clock import GRACE_NS
from orbitgate.base.units import NEVER
from orbitgate.controller.domains.reservations import lay_out
from orbitgate.controller.domains.signalling import Signalling
from orbitgate.controller.nocc.decision import first_under_way
from orbitgate.controller.nocc.evolution import Evolution
from orbitgate.controller.nocc.messages import BookedBackground
from orbitgate.controller.nocc.register import Avoid, Deploy, Register, Timing
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.rerouting import Check
from orbitgate.controller.planning.services import Service
from orbitgate.topologies.outages import stand_ins_for
from orbitgate.topologies.space.choosing.failover import StandIn

Result = TypeVar("Result")
Decide = Callable[[Register, Timing], Result]
"""Makes a decision, and enters it in a register. It may be called again, on another register."""


class KnownFailures(NamedTuple):
    """The links that a NOCC knows to have failed."""

    seen: frozenset[int] = frozenset()
    """The failed links that this NOCC's own switches report."""
    links: frozenset[int] = frozenset()
    """All failed links that this NOCC knows of, also from other NOCCs."""


class Commits(ABC):
    """How one NOCC's decisions come to hold. `Control` is given one of these."""

    busy_until_ns = 0
    """When its latest commit is over. Only in a simulation can that be in the future."""

    def __init__(self, planner: Planner, check: Check, signalling: Signalling) -> None:
        self.planner, self.check, self.signalling = planner, check, signalling
        self.register = Register()
        self._stand_ins: frozenset[StandIn] = frozenset()
        """The contacts that it has learnt of through failures."""

    @abstractmethod
    def resume(
        self, services: Collection[Service], now_ns: int, background: BookedBackground | None
    ) -> None:
        """Begin with what has been decided, and book that on top of the background.

        With None, its planner has just decided it all, and has it booked.
        """

    @abstractmethod
    def take_in(self, services: Iterable[Service], now_ns: int) -> None:
        """Take charge of services that have been committed, and deploy what is left of them."""

    @abstractmethod
    def commit(self, decide: Decide[Result], timing: Timing, ending: str | None = None) -> Result:
        """Make a decision hold. If it ends a demand, `ending` is that one's name."""

    @abstractmethod
    def begin_repairs(self, failures: KnownFailures, timing: Timing) -> None:
        """Route round failures, for at least the next seconds."""

    @abstractmethod
    def finish_repairs(self, failures: KnownFailures, timing: Timing) -> None:
        """Do the re-routing that `begin_repairs` has left."""

    def free_from_ns(self, failures: KnownFailures, now_ns: int) -> int:
        """When the commits are over that its next repair would build on."""
        return 0

    def lead_ns(self, now_ns: int) -> int:
        """How much time a request must allow for its commit."""
        return 0

    def signalling_ns(self) -> tuple[int, int]:
        """During a decision: the signalling of its commit so far, and what is left of that."""
        return 0, 0

    def with_updates(self, timing: Timing) -> Timing:
        """A timing that also says how long route updates take."""
        return timing._replace(updates_ns=self.signalling.updates_ns(timing.now_ns))

    def _keep_off(self, failures: KnownFailures, timing: Timing) -> Timing:
        """Keep new routes off what has failed or is out of reach. Returns the timing of updates."""
        updates_ns = self.signalling.updates_ns(timing.now_ns)
        cut_off = np.flatnonzero(updates_ns[self.planner.network.links.source] == NEVER)
        self.planner.avoid(failures.links.union(cut_off.tolist()))
        self._stand_ins |= stand_ins_for(self.planner.network, failures.links, timing.now_ns)
        self.planner.know(self._stand_ins)
        self.register.to_deploy.append(Avoid(failures.links, self._stand_ins))
        return timing._replace(updates_ns=updates_ns)

    def _book_background(self, background: BookedBackground) -> None:
        """Let the planner have the background's reservations, and no others."""
        lay_out(self.planner.ledgers, background.pages)
        self.planner.keep_through_releases(background.rerouted)

    def _restore(self, services: Iterable[Service], now_ns: int) -> None:
        """Book the reservations of the services that are not yet over."""
        for service in services:
            if first_under_way(service, now_ns) < service.pieces:
                self.planner.restore(service.admission)


class LocalCommits(Commits):
    """The only NOCC of a network has all reservations itself, so a decision holds at once."""

    def __init__(self, planner: Planner, check: Check, signalling: Signalling) -> None:
        super().__init__(planner, check, signalling)
        self._evolution = Evolution(planner, self.register, check)

    def resume(
        self, services: Collection[Service], now_ns: int, background: BookedBackground | None
    ) -> None:
        """Book and deploy what has been decided."""
        if background is not None:
            self._book_background(background)
            self._restore(services, now_ns)
        self.take_in(services, now_ns)
        self.planner.go_live()

    def take_in(self, services: Iterable[Service], now_ns: int) -> None:
        """Enter services in the register, and deploy what is left of them."""
        for service in services:
            self.register.services[service.demand.name] = service
            if (first := first_under_way(service, now_ns)) < service.pieces:
                self.register.to_deploy.append(Deploy(service, first))

    def commit(self, decide: Decide[Result], timing: Timing, ending: str | None = None) -> Result:
        """Decide, once any repair is finished. Pieces without a route may take what is freed."""
        self._evolution.finish_repairs(timing := self.with_updates(timing))
        self.planner.forget_before(timing.now_ns - GRACE_NS)
        result = decide(self.register, timing)
        if ending:
            self._evolution.fill_gaps(timing)
        return result

    def begin_repairs(self, failures: KnownFailures, timing: Timing) -> None:
        """Re-route the next seconds, which is quick however long the demands last."""
        if not failures.links.issuperset(self._evolution.failed):
            self.finish_repairs(failures, timing)  # however short, a failure moves all later pieces
        self._evolution.begin_repairs(failures.links, self._keep_off(failures, timing))

    def finish_repairs(self, failures: KnownFailures, timing: Timing) -> None:
        """Re-route all later pieces."""
        self._evolution.finish_repairs(self.with_updates(timing))
