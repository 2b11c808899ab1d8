"""Best effort under a user's function: it keeps a path until one of its links is about to end."""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools, Ints
from orbitgate.base.cycles import cycle_from
from orbitgate.base.units import NEVER
from orbitgate.controller.routing.paths.asking import Asker, Trip
from orbitgate.controller.routing.paths.refreshes import NO_WAY, Refreshes
from orbitgate.controller.routing.paths.views import Loads, Path, View
from orbitgate.topologies.links import Links


class Stint(NamedTuple):
    """A path, and the cycle in which to ask again. Without links, it is that of least delay."""

    path: Path
    until_cycle: int


class Stints:
    """Asks a function for best effort's paths, round some closed links."""

    def __init__(
        self, asker: Asker, links: Links, refreshes: Refreshes, is_closed: Bools, loads: Loads
    ) -> None:
        self._asker, self._links, self._refreshes = asker, links, refreshes
        self._is_closed, self._loads = is_closed, loads
        self._view: View | None = None

    def stint(self, trip: Trip) -> Stint:
        """The path from a trip's time on. It takes a link that ends soon only if it must."""
        cycle, changes = cycle_from(trip.time_ns, self._links.cycle_ns), self._refreshes.changes
        if self._view is None or self._view.cycle != cycle:
            self._view = View(self._links, cycle, self._is_closed, self._loads)
        view, notice = self._view, self._refreshes.notice
        later = changes[np.searchsorted(changes, cycle + 1) :]
        next_change = int(later[0]) if len(later) else NEVER
        for offered in (view.lasting(cycle + notice), view.is_up):
            if quickest := view.best_path(offered, trip.source, trip.destination):
                path = self._asker.path(trip, view, offered) or []
                end = int(view.last_cycles[path or quickest].min()) + 1
                until = end if end > self._links.cycles else end - notice
                return Stint(path, max(until, next_change))
        return Stint([], next_change)

    def as_tree(self, path: Path) -> Ints:
        """By node: the link on which a path leaves it, or NO_WAY."""
        onward = np.full(len(self._links.relays), NO_WAY)
        onward[self._links.source[path]] = path
        return onward
