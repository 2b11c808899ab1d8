"""Chooses a network's satellites from published elements, and accounts for all the others."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.base.errors import InputError
from orbitgate.topologies.schema.keys import ShellSpec
from orbitgate.topologies.space.geometry import AIR_KM, EARTH_RADIUS_KM, Locate
from orbitgate.topologies.space.orbits import Elements, Orbits
from orbitgate.topologies.space.shells import (
    Census,
    Pair,
    Shell,
    ShellSummary,
    find_shells,
    grid,
    shell_of,
    take_census,
)

_NEAR_KM, _NEAR_DEG = 25, 1


@dataclass
class Fleet:
    """A network's satellites: their names, their motion and the links between them."""

    names: list[str]
    locate: Locate
    along: list[Pair] = field(default_factory=list)
    across: list[Pair] = field(default_factory=list)
    """The links within planes are `along`, and these are between planes."""
    shells: list[ShellSummary] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    file_order: list[str] = field(default_factory=list)
    """The name of each object by its position in the file, with those that are left out."""


class FleetChooser:
    """Sorts published elements into the satellites of a network and those left out."""

    def __init__(self, listed: Sequence[Elements], epoch: datetime, duration_s: float) -> None:
        self._epoch = epoch
        self._left_out: dict[str, list[str]] = defaultdict(list)
        self.elements = _with_own_names(self._each_once(listed))
        everything = np.arange(len(self.elements))[:, None]
        tracks = Orbits(self.elements, epoch).locate(everything, np.linspace(0, duration_s, 3))
        flies = np.all(np.linalg.norm(tracks, axis=-1) > EARTH_RADIUS_KM + AIR_KM, axis=1)
        self._leave_out("decayed", np.flatnonzero(~flies))
        self.elements = [self.elements[index] for index in np.flatnonzero(flies)]

    def choose(self, wants_grid: bool, wanted: ShellSpec | None, place: str) -> Fleet:
        """The fleet of the wanted shells. `place` is where the scenario selects one, or would."""
        orbits = Orbits(self.elements, self._epoch)
        if not self.elements or not (wants_grid or wanted):
            return Fleet(
                [one.name for one in self.elements], orbits.locate, left_out=self._left_out
            )
        inclinations_deg = np.array([one.inclination_deg for one in self.elements])
        census = take_census(orbits.locate, inclinations_deg, orbits.altitudes_km)
        found = find_shells(census)
        shells = _selected(census, found, wanted, place)
        kept = np.sort(np.concatenate([shell.satellites for shell in shells]))
        rest = np.setdiff1d(np.arange(len(self.elements)), kept)
        for reason, groups in (
            ("in no plane", [shell.strays for shell in shells]),
            (
                "in another shell",
                [one for shell in found for one in (shell.satellites, shell.strays)],
            ),
            ("in no shell (climbing, descending or spare)", [rest]),
        ):
            these = np.intersect1d(rest, np.concatenate([rest[:0], *groups]))
            self._leave_out(reason, these)
            rest = np.setdiff1d(rest, these)

        elements = [self.elements[index] for index in kept]
        locate = Orbits(elements, self._epoch).locate
        fleet = Fleet([one.name for one in elements], locate, left_out=self._left_out)
        number = {index: node for node, index in enumerate(kept.tolist())}
        for shell in shells:
            along, across = grid(census, shell)
            fleet.along += [(number[a], number[b]) for a, b in along]
            fleet.across += [(number[a], number[b]) for a, b in across]
            planes = [[self.elements[index].name for index in plane] for plane in shell.planes]
            fleet.shells.append(ShellSummary(shell.inclination_deg, shell.altitude_km, planes))
        return fleet

    def _each_once(self, listed: Sequence[Elements]) -> list[Elements]:
        """Of an object's several sets of elements, the one that is nearest in time."""
        best: dict[object, Elements] = {}
        for position, one in enumerate(listed):
            key = position if one.number is None else (one.name, one.number)
            if key in best:
                self._left_out["repeated"].append(one.name)
            best[key] = min(best.get(key, one), one, key=lambda e: abs(e.epoch - self._epoch))
        return list(best.values())

    def _leave_out(self, reason: str, indices: Ints) -> None:
        if len(indices):
            self._left_out[reason] += [self.elements[index].name for index in indices]


def _with_own_names(elements: list[Elements]) -> list[Elements]:
    counts = Counter(one.name for one in elements)
    return [
        one._replace(name=f"{one.name} ({one.number or position})") if counts[one.name] > 1 else one
        for position, one in enumerate(elements, 1)
    ]


def _selected(
    census: Census, found: list[Shell], wanted: ShellSpec | None, place: str
) -> list[Shell]:
    if wanted is None:
        shells = found
    elif wanted.within_km is not None or wanted.within_deg is not None:
        misfit = _misfit(census.inclination_deg, census.altitude_km, wanted)
        shells = [shell for shell in [shell_of(census, np.flatnonzero(misfit <= 1))] if shell]
    else:
        misfits = [_misfit(shell.inclination_deg, shell.altitude_km, wanted) for shell in found]
        near = [shell for shell, misfit in zip(found, misfits, strict=True) if misfit <= 1]
        is_nearest = bool(near) and wanted.altitude_km is not None
        shells = [_nearest(near, wanted)] if is_nearest else near
    if shells:
        return shells
    listed = ", ".join(f"{s.inclination_deg:.2f}° at {s.altitude_km:.0f} km" for s in found)
    raise InputError(
        place,
        "no shell matches" if found else "no three satellites share an orbit, so there is no grid",
        f"The shells are {listed}." if found else "Give isls as a CSV of links, or as none.",
    )


def _misfit(
    inclination_deg: Floats | float, altitude_km: Floats | float, wanted: ShellSpec
) -> Floats | float:
    """How far orbits are from the wanted shell: 0 at its middle, and 1 at its edge."""
    misfit: Floats = np.zeros_like(altitude_km)
    if wanted.inclination_deg is not None:
        misfit = np.abs(inclination_deg - wanted.inclination_deg) / (wanted.within_deg or _NEAR_DEG)
    if wanted.altitude_km is not None:
        in_height = np.abs(altitude_km - wanted.altitude_km) / (wanted.within_km or _NEAR_KM)
        misfit = np.maximum(misfit, in_height)
    return misfit


def _nearest(shells: list[Shell], wanted: ShellSpec) -> Shell:
    """Of those as near as the figures that `orbitgate network` prints can tell, the largest."""

    def distance(shell: Shell) -> tuple[float, float]:
        tilt_deg = abs(shell.inclination_deg - (wanted.inclination_deg or shell.inclination_deg))
        return max(0.5, abs(shell.altitude_km - (wanted.altitude_km or 0))), max(0.005, tilt_deg)

    return min(shells, key=distance)
