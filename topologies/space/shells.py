"""Finds shells and planes in real orbits, and lays a +Grid over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.topologies.space.geometry import Locate, length_km

Pair = tuple[int, int]
_Angles = TypeVar("_Angles", float, Floats)


class ShellSummary(NamedTuple):
    """A shell as users are told of it: its orbit, and the names in each of its planes."""

    inclination_deg: float
    altitude_km: float
    planes: list[list[str]]


class _Spread(NamedTuple):
    """A group lies within `narrow` of its centre, or `wide` if nothing else is within `clear`."""

    narrow: float
    wide: float
    clear: float


_INCLINATION_DEG = _Spread(0.08, 0.3, 0.6)
_ALTITUDE_KM = _Spread(1.5, 5, 12)
_NODE_DEG = _Spread(0.6, 2.5, 7)
_LEAST_A_PLANE, _LEAST_A_SHELL, _LEAST_SHARE = 3, 6, 0.05


@dataclass(frozen=True, eq=False)
class Census:
    """Where each satellite's orbit lies at time 0, as arrays by satellite."""

    inclination_deg: Floats
    altitude_km: Floats
    node_deg: Floats
    phase_deg: Floats
    """The argument of latitude."""


@dataclass(frozen=True, eq=False)
class Shell:
    """Satellites of one inclination and height, sorted into planes."""

    inclination_deg: float
    altitude_km: float
    planes: list[Ints]
    """From west to east. Each plane's satellites are in their order along it."""
    strays: Ints
    """Satellites of the shell that are in none of its planes."""

    @property
    def satellites(self) -> Ints:
        """The satellites of all the shell's planes."""
        return np.concatenate(self.planes)


def orbit_normals(locate: Locate, count: int) -> Floats:
    """The unit vector at right angles to each satellite's orbit, at time 0."""
    now, soon = (locate(np.arange(count), np.array(time_s)) for time_s in (0.0, 1.0))
    normals = np.cross(now, soon)
    return normals / length_km(normals)[:, None]


def take_census(locate: Locate, inclination_deg: Floats, altitude_km: Floats) -> Census:
    """Work out each satellite's ascending node and its phase along the orbit."""
    count = len(altitude_km)
    normals, positions = orbit_normals(locate, count), locate(np.arange(count), np.array(0.0))
    is_equatorial = np.abs(np.sin(np.radians(inclination_deg))) < 0.01  # such an orbit has no node
    node = np.where(is_equatorial, 0, np.arctan2(normals[:, 0], -normals[:, 1]))
    to_node = np.stack([np.cos(node), np.sin(node), 0 * node], axis=-1)
    along, across = (
        np.sum(positions * axis, axis=-1) for axis in (to_node, np.cross(normals, to_node))
    )
    phase = np.arctan2(across, along)
    return Census(inclination_deg, altitude_km, np.degrees(node) % 360, np.degrees(phase) % 360)


def find_shells(census: Census) -> list[Shell]:
    """Group satellites into shells, the largest first.

    A group that is tiny beside a shell of its inclination is on its way there, and is none.
    """
    shells: list[Shell] = []
    everything = np.arange(len(census.node_deg))
    for tilted in _groups(everything, census.inclination_deg, _INCLINATION_DEG):
        scale = max(1, float(np.median(census.altitude_km[tilted])) / 1500)
        groups = _groups(tilted, census.altitude_km / scale, _ALTITUDE_KM)
        found = [shell for members in groups if (shell := shell_of(census, members))]
        least = _LEAST_SHARE * max((len(shell.satellites) for shell in found), default=0)
        shells += [shell for shell in found if len(shell.satellites) >= least]
    shells.sort(key=lambda shell: -len(shell.satellites))
    return [shell for shell in shells if len(shell.satellites) >= _LEAST_A_SHELL] or shells


def shell_of(census: Census, members: Ints) -> Shell | None:
    """These satellites as a shell, or None if no plane goes round the Earth, as after a launch."""
    groups = _groups(members, census.node_deg, _NODE_DEG, period=360)
    planes = [plane[np.argsort(census.phase_deg[plane], kind="stable")] for plane in groups]
    if not any(_gaps_deg(census.phase_deg[plane]).max() < 180 for plane in planes):
        return None
    planes.sort(key=lambda plane: _mean_deg(census.node_deg[plane]))
    inclination, altitude = (
        np.median(v[members]) for v in (census.inclination_deg, census.altitude_km)
    )
    strays = np.setdiff1d(members, np.concatenate(planes))
    return Shell(float(inclination), float(altitude), planes, strays)


def grid(census: Census, shell: Shell) -> tuple[list[Pair], list[Pair]]:
    """The links within planes, and those between them. None crosses a seam of half a turn."""
    along = [pair for plane in shell.planes for pair in pairwise([*plane.tolist(), int(plane[0])])]
    gaps_deg = _gaps_deg(np.array([_mean_deg(census.node_deg[plane]) for plane in shell.planes]))
    neighbours = zip(pairwise([*shell.planes, shell.planes[0]]), gaps_deg, strict=True)
    across = [
        pair for planes, gap in neighbours if gap < 180 for pair in _partners(census, *planes)
    ]
    return along, across


def _groups(members: Ints, values: Floats, spread: _Spread, period: float = 0) -> Iterator[Ints]:
    """The densest group of members by their values, then the densest of the rest, and so on."""
    left = members
    while len(left) >= _LEAST_A_PLANE:
        ordered = np.sort(values[left])
        around = np.concatenate([ordered, ordered + period]) if period else ordered
        ends = np.searchsorted(around, ordered + 2 * spread.narrow, side="right")
        first = int(np.argmax(ends - np.arange(len(ordered))))
        centre = (around[first] + around[ends[first] - 1]) / 2
        away = np.abs(_centred(values[members] - centre) if period else values[members] - centre)
        is_alone = not np.any((away > spread.wide) & (away < spread.clear))
        group = np.intersect1d(
            left, members[away <= (spread.wide if is_alone else spread.narrow) + 1e-9]
        )
        if len(group) >= _LEAST_A_PLANE:
            yield group
        left = np.setdiff1d(left, group)


def _partners(census: Census, west: Ints, east: Ints) -> Iterator[Pair]:
    """Pairs that are closest to the planes' usual phase offset. A spare may get no partner."""
    ahead = _centred(census.phase_deg[east] - census.phase_deg[west, None])
    slot_deg = max(float(np.median(_gaps_deg(census.phase_deg[plane]))) for plane in (west, east))
    slots = max(1, round(360 / max(slot_deg, 0.1)))
    nearest = np.take_along_axis(ahead, np.abs(ahead).argmin(axis=1)[:, None], axis=1)
    misfit = np.abs(_centred(ahead - _centred(_mean_deg(slots * nearest)) / slots))
    rows, columns = np.nonzero(misfit <= 0.75 * 360 / slots)
    taken: set[int] = set()
    for at in np.argsort(misfit[rows, columns], kind="stable"):
        pair = int(west[rows[at]]), int(east[columns[at]])
        if taken.isdisjoint(pair):
            taken.update(pair)
            yield pair


def _centred(angles_deg: _Angles) -> _Angles:
    return (angles_deg + 180) % 360 - 180


def _mean_deg(angles_deg: Floats) -> float:
    return float(np.angle(np.exp(1j * np.radians(angles_deg)).sum(), deg=True) % 360)


def _gaps_deg(ordered_deg: Floats) -> Floats:
    """From each angle to the next, around the circle."""
    return np.diff(ordered_deg, append=ordered_deg[0] + 360)
