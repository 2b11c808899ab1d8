"""How one NOCC changes reservations in several domains, its own among them: in all or in none.

It is a two-phase commit with optimistic concurrency control, and does no I/O.

1. The coordinator routes on an empty planner, reads the pages of whatever that has booked, and
   routes again, until it has booked on nothing but pages that it has read. So any strategy works
   as under one NOCC.
2. Each domain prepares the new pages of its own stretch, unless those have changed meanwhile.
3. If all do, the transaction is committed. Otherwise all abort, and it begins again.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count
from typing import Any, Protocol, TypeVar

import numpy as np

from orbitgate.base.errors import ConflictError, OrbitgateError
from orbitgate.base.units import NEVER, NS_PER_MS
from orbitgate.controller.domains import reservations
from orbitgate.controller.domains.reservations import (
    DomainReservations,
    Pages,
    Prepare,
    Read,
    Transaction,
    Version,
)
from orbitgate.controller.domains.signalling import Signalling
from orbitgate.controller.routing.ledger import Reservations

_Outcome = TypeVar("_Outcome")
LONGEST_WAIT_NS = 10_000 * NS_PER_MS
"""In a running network, a NOCC that would take longer to answer counts as out of reach."""
_MOST_ATTEMPTS, _BACK_OFF_NS = 8, 5 * NS_PER_MS


class NoccAwayError(OrbitgateError):
    """Raised for a request that needs a NOCC that is not running, or cannot be reached."""


class Exchange(Protocol):
    """How a NOCC reaches the others, and the record of what is committed."""

    longest_wait_ns: int
    """A NOCC that would take longer to answer counts as out of reach."""

    def begin_with(self, domain: int, pages: Mapping[int, Pages]) -> None:
        """Give a domain the reservations that it has when its NOCC starts."""

    def now_ns(self) -> int:
        """The modelled time."""

    def wait_until(self, time_ns: int) -> None:
        """Let modelled time pass."""

    def ask(self, requests: Mapping[int, Read | Prepare]) -> dict[int, Any]:
        """Have each of some domains answer a request. Raises NoccAwayError."""

    def commit(
        self, transaction: Transaction, participants: Mapping[int, int], outcome: Any
    ) -> bool:
        """Commit a transaction that these domains have prepared, and say whether that worked."""

    def abort(self, transaction: Transaction) -> None:
        """Have all domains abort a transaction."""


class LocalExchange:
    """All domains' reservations in one process, as `plan` and `simulate` have them."""

    longest_wait_ns = NEVER

    def __init__(self, domains: int) -> None:
        self.reserved = [DomainReservations() for _ in range(domains)]
        self.time_ns = 0
        self.on_commit: Callable[[Any], object] = lambda _: None

    def begin_with(self, domain: int, pages: Mapping[int, Pages]) -> None:
        """Give a domain the reservations that it has when its NOCC starts."""
        self.reserved[domain].pages = dict(pages)

    def now_ns(self) -> int:
        """The modelled time."""
        return self.time_ns

    def wait_until(self, time_ns: int) -> None:
        """Let modelled time pass."""
        self.time_ns = max(self.time_ns, time_ns)

    def ask(self, requests: Mapping[int, Read | Prepare]) -> dict[int, Any]:
        """Have each of some domains answer a request."""
        return {domain: self.reserved[domain].answer(one) for domain, one in requests.items()}

    def commit(
        self, transaction: Transaction, participants: Mapping[int, int], outcome: Any
    ) -> bool:
        """Commit a transaction."""
        for domain in participants:
            self.reserved[domain].close(transaction, is_committed=True)
        self.on_commit(outcome)
        return True

    def abort(self, transaction: Transaction) -> None:
        """Have all domains abort a transaction."""
        for one in self.reserved:
            one.close(transaction, is_committed=False)


class Coordinator:
    """One NOCC's side of its transactions. It uses a planner's ledgers only as scratch space."""

    def __init__(
        self,
        domain: int,
        generation: int,
        ledgers: Sequence[Reservations],
        signalling: Signalling,
        exchange: Exchange,
        reads_all: bool = False,
    ) -> None:
        """If it `reads_all`, it reads every link within reach first: a routing sees their loads."""
        self.domain, self._ledgers, self._reads_all = domain, ledgers, reads_all
        self.signalling, self.exchange = signalling, exchange
        self._transactions = (Transaction(domain, generation, number) for number in count())
        of_node, self._links = signalling.domains.of_node, signalling.network.links
        self._owners: list[int] = np.append(of_node[self._links.source], of_node).tolist()
        """By resource: links, and then the nodes' storage."""
        self._reads: dict[int, tuple[Version, Pages]] = {}
        self._spent_ns = 0

    def settle(
        self,
        work: Callable[[], _Outcome],
        needed: Callable[[], set[int]] = set,
        tidy: Callable[[], None] = lambda: None,
    ) -> _Outcome:
        """Make what `work` books hold in all domains. It is called afresh after each read.

        `needed` gives the resources that it is known to need. `tidy` may clear old pages out of
        those that are to be replaced.
        """
        self._spent_ns = 0
        for attempt in range(_MOST_ATTEMPTS):
            self._reads, wanted = {}, needed() | self._links_to_read()
            for reach in count():
                self._read(wanted)
                reservations.lay_out(
                    self._ledgers, {at: pages for at, (_, pages) in self._reads.items()}
                )
                outcome = work()
                if not (
                    wanted := reservations.written_resources(self._ledgers) - self._reads.keys()
                ):
                    break
                wanted = self._around(wanted, reach) - self._reads.keys()
            if self._commit(outcome, tidy):
                return outcome
            self._pass(_BACK_OFF_NS * (1 + self.domain) << attempt)
        cause = "other decisions kept changing the links that it needs"
        raise ConflictError("demand", cause, "Try again.")

    def times_ns(self) -> tuple[int, int]:
        """The transaction's signalling so far, and what is left until all domains know of it."""
        domains, now_ns = {self._owners[at] for at in self._reads}, self.exchange.now_ns()
        preparing_ns = self._round_trip_ns(domains, now_ns)
        telling_ns = (
            self.signalling.between_ns(self.domain, one, now_ns + preparing_ns) for one in domains
        )
        return self._spent_ns, min(NEVER, preparing_ns + max(telling_ns, default=0))

    def _links_to_read(self) -> set[int]:
        now_ns, longest_ns = self.exchange.now_ns(), self.exchange.longest_wait_ns
        owners = self._owners[: len(self._links.source)] if self._reads_all else []
        near = {one for one in set(owners) if self._round_trip_ns([one], now_ns) <= longest_ns}
        return {link for link, owner in enumerate(owners) if owner in near}

    def _read(self, resources: Iterable[int]) -> None:
        by_owner = defaultdict[int, list[int]](list)
        for resource in sorted(resources):
            by_owner[self._owners[resource]].append(resource)
        for reads in self._ask({one: Read(some) for one, some in by_owner.items()}).values():
            self._reads |= reads

    def _around(self, resources: set[int], hops: int) -> set[int]:
        """Some resources, and those within so many hops that draw in no further domain."""
        links, count_ = self._links, len(self._links.source)
        is_near = np.zeros(len(links.relays), bool)
        is_near[[links.source[at] if at < count_ else at - count_ for at in resources]] = hops > 0
        for _ in range(hops):
            is_near[links.target[is_near[links.source]]] = True
        near = np.flatnonzero(np.append(is_near[links.source] & is_near[links.target], is_near))
        domains = {self._owners[at] for at in (*resources, *self._reads)}
        return resources | {at for at in near.tolist() if self._owners[at] in domains}

    def _commit(self, outcome: object, tidy: Callable[[], None]) -> bool:
        changed = [
            resource
            for resource, (_, pages) in self._reads.items()
            if not reservations.are_alike(pages, reservations.pages_of(self._ledgers, resource))
        ]
        tidy()
        transaction, changes = (
            next(self._transactions),
            defaultdict[int, dict[int, tuple[Version, Pages]]](dict),
        )
        for at in changed:
            changes[self._owners[at]][at] = (
                self._reads[at][0],
                reservations.pages_of(self._ledgers, at),
            )
        is_committed = False
        try:
            participants = self._ask(
                {domain: Prepare(transaction, some) for domain, some in changes.items()}
            )
            if None not in participants.values():
                is_committed = self.exchange.commit(transaction, participants, outcome)
        finally:
            if not is_committed:
                self.exchange.abort(transaction)
        return is_committed

    def _ask(self, requests: Mapping[int, Read | Prepare]) -> dict[int, Any]:
        """Ask some domains at once. That takes as long as the slowest needs to answer."""
        now_ns = self.exchange.now_ns()
        delays_ns = {domain: self._round_trip_ns([domain], now_ns) for domain in requests}
        for domain, delay_ns in delays_ns.items():
            if delay_ns > self.exchange.longest_wait_ns:
                here, there = map(self.signalling.domains.title, (self.domain, domain))
                raise NoccAwayError(f"this needs {there}, which {here} cannot reach just now.")
        answers = self.exchange.ask(requests)
        self._pass(max(delays_ns.values(), default=0), now_ns)
        return answers

    def _pass(self, delay_ns: int, from_ns: int | None = None) -> None:
        self._spent_ns = min(NEVER, self._spent_ns + delay_ns)
        from_ns = self.exchange.now_ns() if from_ns is None else from_ns
        self.exchange.wait_until(min(NEVER, from_ns + delay_ns))

    def _round_trip_ns(self, domains: Iterable[int], from_ns: int) -> int:
        there_ns = {one: self.signalling.between_ns(self.domain, one, from_ns) for one in domains}
        trips_ns = (
            ns + self.signalling.between_ns(one, self.domain, from_ns + ns)
            for one, ns in there_ns.items()
        )
        return min(NEVER, max(trips_ns, default=0))
