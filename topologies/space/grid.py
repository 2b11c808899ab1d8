"""Lays a +Grid of links over a shell of real orbits."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.topologies.space.groups import centred, gaps_deg, mean_deg
from orbitgate.topologies.space.shells import Census, Pair, Shell


def grid(census: Census, shell: Shell) -> tuple[list[Pair], list[Pair]]:
    """The links within planes, and those between them. None crosses a seam of half a turn."""
    along = [pair for plane in shell.planes for pair in pairwise([*plane.tolist(), int(plane[0])])]
    apart_deg = gaps_deg(np.array([mean_deg(census.node_deg[plane]) for plane in shell.planes]))
    neighbours = zip(pairwise([*shell.planes, shell.planes[0]]), apart_deg, strict=True)
    across = [
        pair for planes, gap in neighbours if gap < 180 for pair in _partners(census, *planes)
    ]
    return along, across


def _partners(census: Census, west: Ints, east: Ints) -> Iterator[Pair]:
    """Pairs that are closest to the planes' usual phase offset. A spare may get no partner."""
    ahead = centred(census.phase_deg[east] - census.phase_deg[west, None])
    slot_deg = max(float(np.median(gaps_deg(census.phase_deg[plane]))) for plane in (west, east))
    slots = max(1, round(360 / max(slot_deg, 0.1)))
    nearest = np.take_along_axis(ahead, np.abs(ahead).argmin(axis=1)[:, None], axis=1)
    misfit = np.abs(centred(ahead - centred(mean_deg(slots * nearest)) / slots))
    rows, columns = np.nonzero(misfit <= 0.75 * 360 / slots)
    taken: set[int] = set()
    for at in np.argsort(misfit[rows, columns], kind="stable"):
        pair = int(west[rows[at]]), int(east[columns[at]])
        if taken.isdisjoint(pair):
            taken.update(pair)
            yield pair
