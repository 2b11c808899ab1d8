"""What the planner asks of every strategy."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints, Records
from orbitgate.base.cycles import cycle_start_ns
from orbitgate.base.units import spoken_ms
from orbitgate.controller.routing.algorithm1 import find_route
from orbitgate.controller.routing.eteg import Eteg
from orbitgate.controller.routing.evolution import (
    BookedHop,
    Request,
    book_new_route,
    cancel,
    charge,
    due_ns,
)
from orbitgate.controller.routing.ledger import (
    Reservations,
    add_pages,
    forget_before,
    reserved,
    sum_reserved,
)
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.paths.spans import Span, shares
from orbitgate.controller.routing.streams import Stream
from orbitgate.controller.routing.workspace import Workspace


class Attempt(NamedTuple):
    """How a strategy's booking of a stream has ended."""

    is_routed: bool
    """Whether every piece is booked. If not, the workspace's progress has the one at fault."""
    fault: str = ""
    """Why not, if the strategy has a reason of its own."""
    warnings: tuple[str, ...] = ()
    """Where it did less than it promises."""


class Router(ABC):
    """Books one demand at a time into a workspace.

    All but `book` is written for the paper's model, in which a burst is sent in no time.
    """

    sends_in_no_time = True
    crosses_cycles = False
    """Whether a burst may take a link for longer than the cycle in which it begins."""
    keeps_its_path = False
    """Whether a demand has one path for all its life, unless something fails."""
    is_baseline = False
    """Whether it may pass over a route that `detr` finds."""
    asks_a_function = False
    """Whether routes come from a Python function: the user's, or the solver of `ilps`."""

    def __init__(self, workspace: Workspace) -> None:
        self.space = workspace

    @property
    def ledgers(self) -> list[Reservations]:
        """All that it has reserved."""
        return [self.space.booking.ledger]

    def ways_to_send(self, stream: Stream, request: Request) -> Iterator[Stream]:
        """The forms in which to try a demand, until one is booked: whole, or in pieces."""
        yield stream

    @abstractmethod
    def book(self, request: Request) -> Attempt:
        """Book piece after piece, until all are booked or one finds no route."""

    def keep(self, request: Request) -> None:  # noqa: B027
        """Take note that the demand just booked is accepted."""

    def cancel(self, request: Request) -> None:
        """Give back what was booked for a demand that is refused."""
        cancel(self.space.links, self.space.booking, request)

    def charge(self, hops: Records[BookedHop], bits: int) -> None:
        """Book an accepted demand's hops once more or, with negative bits, give them back."""
        links, booking = self.space.links, self.space.booking
        while len(hops := hops[charge(links, booking._replace(hops=hops), bits) :]):
            add_pages(booking.ledger)

    def forget_before(self, cycle: int) -> None:
        """Free the memory of reservations before a cycle."""
        forget_before(self.space.booking.ledger, cycle)

    def best_route(self, request: Request, piece: int) -> Records[BookedHop] | None:
        """The quickest route that fits one piece, or None. Refusals are explained against it."""
        space, start_ns = self.space, due_ns(request, piece)
        return space.find(
            lambda: find_route(
                space.links, space.booking.ledger, space.search, request, start_ns, space.spare_hops
            )
        )

    def may_route(self, burst: Request) -> bool:
        """Whether it is worth trying to book one burst. If not, it has no route."""
        return self.best_route(burst, 0) is not None

    def book_route(self, request: Request, route: Records[BookedHop]) -> Outcome:
        """Book the current piece along a route, or say exactly what that route runs into."""
        return self.follow(request, route)

    def follow(self, request: Request, route: Records[BookedHop]) -> Outcome:
        """Book the current piece along a route, and return the outcome."""
        space = self.space
        length = space.propose(route)
        return space.run(lambda: book_new_route(space.links, space.booking, request, length))

    def first_bits_ns(self, hops: Records[BookedHop]) -> Ints:
        """When each of these hops has begun to arrive."""
        return hops["arrive_ns"].copy()

    def eteg(self, stream: Stream, request: Request, piece: int) -> Eteg:
        """The ETEG of one of a demand's bursts, with what this router has reserved."""
        return Eteg(self.space, self.reserved_bits, stream, request, piece)

    def reserved_bits(self, link: int, cycle: int) -> int:
        """How much of a link's capacity is reserved in a cycle."""
        return reserved(self.space.booking.ledger, link, cycle)

    def loads(self, span: Span) -> Floats:
        """By link: the share of its capacity in a span that is reserved."""
        bits = np.empty(len(span.up_cycles))
        sum_reserved(self.space.booking.ledger, span.first_cycle, span.end_cycle, bits)
        return shares(bits, span.capacity_bits)

    def obstacle(self, request: Request, outcome: Outcome) -> str:
        """What stopped the latest attempt to book a route, in words."""
        network, progress = self.space.network, self.space.progress
        blocker, cycle = int(progress.blocker), int(progress.blocked_cycle)
        when = f"in cycle {cycle} (from {spoken_ms(cycle_start_ns(cycle, network.cycle_ns))})"
        if outcome == Outcome.STORAGE_FULL:
            why = ", as nothing is kept beyond the modelled time" * (cycle >= network.cycles)
            return f"the storage of {network.nodes[blocker]} is full {when}{why}"
        if outcome == Outcome.MISSES_CYCLE:
            return f"the burst is not yet at {network.ends(blocker)[0]} {when}"
        if outcome in (Outcome.LINK_FULL, Outcome.LINK_DOWN):
            source, target = network.ends(blocker)
            state = "full" if outcome == Outcome.LINK_FULL else "down"
            up = network.state(blocker, cycle)
            if up and request.is_closed[blocker]:
                return f"the link from {source} to {target} is ruled out for it, or has failed"
            if up and self.crosses_cycles and request.size_bits > up.capacity_bits:
                state = "without a free window that is long enough for it"
                when = f"after {spoken_ms(cycle_start_ns(cycle, network.cycle_ns))}"
            return f"the link from {source} to {target} is {state} {when}"
        return (
            "the burst misses the deadline" if outcome == Outcome.TOO_LATE else "there is no route"
        )
