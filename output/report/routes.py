"""The path of one copy of a demand in every period, packed for the page. No I/O."""

from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.output.folder.reading import PlannedHop


class Routes(NamedTuple):
    """One copy's hops, and where each period's route lies among them."""

    hops: Records[PlannedHop]
    periods: Ints
    firsts: Ints
    counts: Ints
    changes: Ints
    """The positions in `periods` at which a path begins that the period before did not have."""


def routes_of(hops: Records[PlannedHop]) -> Routes:
    """The routes that one copy's hops make up. Those are in order of period, and then of path."""
    periods, firsts, counts = np.unique(hops["period"], return_index=True, return_counts=True)
    if not len(periods):
        return Routes(hops, periods, firsts, counts, periods)
    one_back = np.maximum(0, np.arange(len(hops)) - np.repeat(counts, counts))
    differs = np.logical_or.reduceat(hops["target"] != hops["target"][one_back], firsts)
    differs[1:] |= (np.diff(counts) != 0) | (np.diff(periods) != 1)
    differs[0] = True
    return Routes(hops, periods, firsts, counts, np.flatnonzero(differs))


def packed(routes: Routes, most_numbers: int) -> dict[str, Any]:
    """Each path once, and for each change its path and the periods since the change before.

    No change is skipped, as the page would then show a path that was not taken. Where the room
    runs out, the list ends, and `unknownFrom` is the first period that it does not cover.
    """
    periods, firsts, counts = (
        column[routes.changes].tolist() for column in (routes.periods, routes.firsts, routes.counts)
    )
    source, targets = routes.hops["source"][:1].tolist(), routes.hops["target"].tolist()
    paths, taken, numbers = dict[tuple[int, ...], int](), list[int](), 0
    for first, count in zip(firsts, counts, strict=True):
        path = (*source, *targets[first : first + count])
        numbers += 2 + len(path) * (path not in paths)
        if taken and numbers > most_numbers:
            break
        taken.append(paths.setdefault(path, len(paths)))
    return {
        "routed": runs_within(routes.periods, 1),
        "paths": list(paths),
        "taken": taken,
        "gaps": np.diff(periods[: len(taken)], prepend=0).astype(int).tolist(),
        "unknownFrom": periods[len(taken)] if len(taken) < len(periods) else None,
    }


def runs_within(periods: Ints, gap: int) -> list[list[int]]:
    """The first and last of each stretch in which no two periods are further apart than `gap`."""
    ends = np.flatnonzero(np.diff(periods) > gap)
    firsts, lasts = (
        np.append(periods[:1], periods[ends + 1]),
        np.append(periods[ends], periods[-1:]),
    )
    return list(np.column_stack([firsts, lasts]).tolist())
