"""Owns the arrays that the routing kernels work on, and enlarges them on request."""

from collections.abc import Callable

import numpy as np

from orbitgate.base.arrays import Records, records
from orbitgate.controller.routing.algorithm1 import search_space
from orbitgate.controller.routing.evolution import BookedHop, Booking, BookingProgress
from orbitgate.controller.routing.ledger import add_pages, empty_ledger
from orbitgate.controller.routing.outcomes import Found, Outcome, needs_room
from orbitgate.controller.routing.streams import Stream
from orbitgate.topologies.network import Network

MAX_LABELS = 1 << 25
_FEW_BOUNDS = 1023


class SearchTooLargeError(Exception):
    """Raised when a search needs more nodes times cycles than there is room for."""

    def __init__(self, labels: int) -> None:
        super().__init__(labels)
        self.labels = labels


def last_hops_of(hops: Records[BookedHop]) -> Records[BookedHop]:
    """The last hop of each piece of a schedule."""
    pieces = hops["piece"]
    return hops.take(np.flatnonzero(np.append(pieces[1:] != pieces[:-1], len(hops) > 0)))


class Workspace:
    """The reservations and the working memory of one router."""

    def __init__(self, network: Network, max_labels: int = MAX_LABELS) -> None:
        self.network, self.links, self.max_labels = network, network.links, max_labels
        self.booking = Booking(
            empty_ledger(self.links), records(64, BookedHop), records(1, BookingProgress)
        )
        self.search = search_space(self.links, 1024)
        self._bounds = self.search.bounds
        self.stream: Stream | None = None

    def see(self, network: Network) -> None:
        """Route on other contacts of the same links from now on. The reservations stay."""
        self.network, self.links = network, network.links
        self._bounds.keys[:] = self._bounds.floor_keys[:] = 0

    @property
    def progress(self) -> BookingProgress:
        """How far the demand being admitted has been booked."""
        return self.booking.progress[0]

    @property
    def hops(self) -> Records[BookedHop]:
        """The hops that are booked so far for the demand being admitted."""
        return self.booking.hops[: self.progress.hop_count]

    @property
    def spare_hops(self) -> Records[BookedHop]:
        """The room after the booked hops, where a new route is written."""
        return self.booking.hops[self.progress.hop_count :]

    def begin_demand(self, stream: Stream | None = None) -> None:
        """Clear the progress, for a new demand. A strategy that is to book it needs its stream."""
        self.booking.progress[0], self.stream = 0, stream

    def propose(self, route: Records[BookedHop]) -> int:
        """Copy a route's links and waits to `spare_hops`, and return its length."""
        while len(self.spare_hops) < len(route):
            self.enlarge(Outcome.NEEDS_HOPS)
        self.spare_hops[: len(route)] = route
        return len(route)

    def run(self, attempt: Callable[[], Outcome]) -> Outcome:
        """Call a kernel until it has the room that it needs, and return its outcome."""
        while needs_room(outcome := attempt()) and outcome != Outcome.NEEDS_OWN_SPACE:
            self.enlarge(outcome)
        return outcome

    def find(self, search: Callable[[], Found]) -> Records[BookedHop] | None:
        """Call a search until it has the room that it needs. Returns its route, or None."""
        while needs_room((found := search()).outcome):
            self.enlarge(found.outcome)
        return self.spare_hops[: found.length].copy() if found.length else None

    def keep_few_bounds(self) -> None:
        """Shrink the cache of bounds, since a running network never returns to earlier times."""
        bounds = self.search.bounds
        few = bounds._replace(keys=bounds.keys[:_FEW_BOUNDS])
        self.search = self.search._replace(bounds=few)

    def enlarge(self, need: Outcome) -> None:
        """Enlarge the array that a kernel found too small."""
        if need == Outcome.NEEDS_PAGES:
            add_pages(self.booking.ledger)
        elif need == Outcome.NEEDS_HOPS:
            hops = records(2 * len(self.booking.hops), BookedHop)
            hops[: len(self.booking.hops)].view(np.int64)[:] = self.booking.hops.view(np.int64)
            self.booking = self.booking._replace(hops=hops)
        elif need == Outcome.NEEDS_SEARCH_SPACE:
            labels = len(self.search.labels)
            if labels >= 2 * self.max_labels:  # half of them stay free
                raise SearchTooLargeError(self.max_labels)
            try:
                self.search = search_space(self.links, 2 * labels, self.search.bounds)
            except MemoryError:
                raise SearchTooLargeError(labels // 2) from None
