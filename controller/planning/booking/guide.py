"""Books a stream on the paths that a routing chooses. The strategy still chooses the times."""

from collections.abc import Iterator

import numpy as np

from orbitgate.base.arrays import Bools
from orbitgate.base.cycles import cycle_from
from orbitgate.base.units import spoken_ms
from orbitgate.controller.routing.evolution import Request
from orbitgate.controller.routing.paths.asking import Asker, Trip
from orbitgate.controller.routing.paths.spans import span_of
from orbitgate.controller.routing.paths.views import Path, View
from orbitgate.controller.routing.streams import Stream
from orbitgate.controller.strategies.router import Attempt, Router

_MOST_HIDDEN = 4
"""For one piece, a routing is asked again without up to so many links that had too little room."""
_UNASKED = (
    "the links that are up do not always give it a path, as at a handover. There it waits for "
    "one that comes up, on a route that is the strategy's and not the routing's"
)


class Guide:
    """One stream's booking under a routing: path after path, each for as long as it serves."""

    def __init__(self, router: Router, asker: Asker, stream: Stream, request: Request) -> None:
        self._router, self._asker, self._stream, self._request = router, asker, stream, request
        self._space, self._warnings = router.space, dict[str, None]()

    def book(self, path_so_far: Path) -> Attempt:
        """Book piece after piece, until all are booked or the routing has no path for one."""
        fault, request = None, self._request
        if path_so_far and not request.is_closed[path_so_far].any():
            self._try(request._replace(is_closed=self._all_but(path_so_far)))
        while fault is None and (piece := self._piece) < self._request.pieces:
            if piece and self._router.keeps_its_path:
                fault = "its path no longer serves, and this strategy never takes another"
            else:
                fault = self._book_from(piece)
        return Attempt(fault is None, fault or "", tuple(self._warnings))

    @property
    def _piece(self) -> int:
        return int(self._space.progress.piece)

    def _book_from(self, piece: int) -> str | None:
        """Book at least one piece on a new path, or else say why not."""
        request, links, due_ns = self._request, self._space.links, self._stream.due_ns(piece)
        view = View(
            links, cycle_from(due_ns, links.cycle_ns), request.is_closed, self._router.loads
        )
        last_cycle = cycle_from(due_ns + request.deadline_ns, links.cycle_ns)
        trip, fault = Trip(request.source, request.destination, due_ns, self._stream.demand), ""
        for offered in _offers(view, last_cycle):
            for _ in range(_MOST_HIDDEN + 1):
                quickest = view.best_path(offered, request.source, request.destination)
                if not quickest or view.delay_ns(quickest) > request.deadline_ns:
                    break
                if (path := self._asker.path(trip, view, offered)) is None:
                    attempt = self._try(request)
                    return None if attempt.is_routed else attempt.fault
                self._try(request._replace(is_closed=self._all_but(path)))
                if self._piece > piece:
                    return None
                tightest = self._tightest(path, view.cycle, last_cycle)
                fault = fault or self._why_not(path, view, tightest)
                if view.delay_ns(path) > request.deadline_ns or not offered[tightest]:
                    break
                offered[tightest] = False
        return None if self._books_on_later_links(piece, view) else fault

    def _try(self, request: Request) -> Attempt:
        """Let the strategy book what it can, as if it had had no route before."""
        progress = self._space.progress
        progress.route_start = progress.hop_count
        attempt = self._router.book(request)
        self._warnings |= dict.fromkeys(attempt.warnings)
        return attempt

    def _books_on_later_links(self, piece: int, view: View) -> bool:
        """Book one piece that needs a link which is yet to come up, and so was not offered."""
        route = self._router.best_route(self._request, piece)
        if route is None or view.is_up[route["link"]].all():
            return False
        self._warnings[_UNASKED] = None
        return self._try(self._request._replace(pieces=piece + 1)).is_routed

    def _all_but(self, path: Path) -> Bools:
        is_closed = np.ones_like(self._request.is_closed)
        is_closed[path] = False
        return is_closed

    def _tightest(self, path: Path, first_cycle: int, last_cycle: int) -> int:
        """The link of a path that has the least room in some cycles."""
        span = span_of(self._space.links, first_cycle, last_cycle + 1)
        free_bits = span.capacity_bits * (1 - self._router.loads(span))
        return path[int(free_bits[path].argmin())]

    def _why_not(self, path: Path, view: View, tightest: int) -> str:
        network, delay_ns = self._space.network, view.delay_ns(path)
        nodes = [network.ends(path[0])[0], *(network.ends(link)[1] for link in path)]
        deadline = spoken_ms(self._stream.demand.deadline_ns)
        said = f"on {' > '.join(nodes)} it misses the deadline of {deadline}"
        if delay_ns > self._request.deadline_ns:
            return f"{said}, as light alone takes {spoken_ms(delay_ns)}"
        room = "the link from {} to {} has the least room".format(*network.ends(tightest))
        return f"{said}: light takes {spoken_ms(delay_ns)}, and {room}"


def _offers(view: View, last_cycle: int) -> Iterator[Bools]:
    """The links to choose from: first those that stay up until the deadline, and then all."""
    is_lasting = view.lasting(last_cycle)
    has_others = (is_lasting != view.is_up).any()
    yield is_lasting
    if has_others:
        yield view.is_up.copy()
