"""Groups satellites by one quantity: at the gaps in it, or around its peaks."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from orbitgate.base.arrays import Floats, Ints

LEAST_A_GROUP = 3
_CLEAR_RATIO = 3
"""A gap is clear if it is this many times as wide as any within the groups."""
_Angles = TypeVar("_Angles", float, Floats)


class Spread(NamedTuple):
    """A peak lies within `narrow` of its centre, or `wide` if nothing else is within `clear`."""

    narrow: float
    wide: float
    clear: float


def runs(members: Ints, values: Floats, gap: float, period: float = 0) -> list[Ints]:
    """Members, parted wherever their values leave more than `gap` empty."""
    ordered = members[np.argsort(values[members], kind="stable")]
    parts = np.split(ordered, np.flatnonzero(np.diff(values[ordered]) > gap) + 1)
    if period and len(parts) > 1 and values[ordered[0]] + period - values[ordered[-1]] <= gap:
        parts = [np.concatenate([parts[-1], parts[0]]), *parts[1:-1]]
    return [np.sort(part) for part in parts if len(part)]


def clear_partings(members: Ints, angles_deg: Floats, least_deg: float) -> Iterator[list[Ints]]:
    """Each way to part members at clear gaps around a circle, the finest first."""
    gaps = np.sort(gaps_deg(np.sort(angles_deg[members]))).clip(least_deg)
    for within in gaps[:-1][gaps[1:] >= _CLEAR_RATIO * gaps[:-1]].tolist():
        yield runs(members, angles_deg, within + 1e-9, period=360)


def peaks(members: Ints, values: Floats, spread: Spread, period: float = 0) -> Iterator[Ints]:
    """The densest group of members by their values, then the densest of the rest, and so on."""
    left = members
    while len(left) >= LEAST_A_GROUP:
        ordered = np.sort(values[left])
        around = np.concatenate([ordered, ordered + period]) if period else ordered
        ends = np.searchsorted(around, ordered + 2 * spread.narrow, side="right")
        first = int(np.argmax(ends - np.arange(len(ordered))))
        centre = (around[first] + around[ends[first] - 1]) / 2
        away = np.abs(centred(values[members] - centre) if period else values[members] - centre)
        is_alone = not np.any((away > spread.wide) & (away < spread.clear))
        group = np.intersect1d(
            left, members[away <= (spread.wide if is_alone else spread.narrow) + 1e-9]
        )
        if len(group) >= LEAST_A_GROUP:
            yield group
        left = np.setdiff1d(left, group)


def centred(angles_deg: _Angles) -> _Angles:
    """The same angles, from -180° to 180°."""
    return (angles_deg + 180) % 360 - 180


def mean_deg(angles_deg: Floats) -> float:
    """The mean direction of some angles, from 0° to 360°."""
    return float(np.angle(np.exp(1j * np.radians(angles_deg)).sum(), deg=True) % 360)


def gaps_deg(ordered_deg: Floats) -> Floats:
    """From each angle to the next, around the circle."""
    return np.diff(ordered_deg, append=ordered_deg[0] + 360)
