"""Chooses a network's satellites from published elements, and accounts for all the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.base.errors import InputError
from orbitgate.topologies.schema.network_keys import ShellSpec
from orbitgate.topologies.space.catalogue import catalogue_of
from orbitgate.topologies.space.decay import has_decayed
from orbitgate.topologies.space.geometry import Locate
from orbitgate.topologies.space.grid import grid
from orbitgate.topologies.space.orbits import Elements, Orbits
from orbitgate.topologies.space.shells import (
    Census,
    Pair,
    Shell,
    ShellSummary,
    find_shells,
    goes_round,
    shell_of,
    take_census,
    without_strays,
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
    groups: dict[str, range] = field(default_factory=dict)
    """The satellites of each shell that has a name."""
    geostationary: int = 0
    """How many of the last satellites are geostationary. Those have no grid."""


@dataclass(frozen=True)
class _Together:
    """The motion of several fleets, whose satellites are numbered one fleet after the other."""

    parts: Sequence[tuple[range, Locate]]

    def __call__(self, satellites: Ints, time_s: Floats) -> Floats:
        satellites, time_s = np.broadcast_arrays(satellites, time_s)
        positions = np.empty((*satellites.shape, 3))
        for numbers, locate in self.parts:
            these = (numbers.start <= satellites) & (satellites < numbers.stop)
            positions[these] = locate(satellites[these] - numbers.start, time_s[these])
        return positions


def one_fleet(fleets: Sequence[Fleet]) -> Fleet:
    """One fleet out of any number, in their order."""
    if len(fleets) == 1:
        return fleets[0]
    parts: list[tuple[range, Locate]] = []
    whole = Fleet([], _Together(parts))
    for fleet in fleets:
        first = len(whole.names)
        parts.append((range(first, first + len(fleet.names)), fleet.locate))
        whole.names += fleet.names
        whole.along += [(first + a, first + b) for a, b in fleet.along]
        whole.across += [(first + a, first + b) for a, b in fleet.across]
        whole.shells += fleet.shells
        whole.left_out |= fleet.left_out
        whole.file_order += fleet.file_order
        whole.groups |= {
            key: range(first + own.start, first + own.stop) for key, own in fleet.groups.items()
        }
        whole.geostationary += fleet.geostationary
    return whole


class FleetChooser:
    """Sorts published elements into the satellites of a network and those left out."""

    def __init__(self, listed: Sequence[Elements], epoch: datetime, duration_s: float) -> None:
        self._epoch = epoch
        self._left_out: dict[str, list[str]] = defaultdict(list)
        self.catalogue = catalogue_of(listed, epoch)
        if self.catalogue.repeated:
            self._left_out["repeated"] += self.catalogue.repeated
        self.elements: list[Elements] = []
        for one in self.catalogue.satellites:
            age_s = (epoch - one.epoch).total_seconds()
            if has_decayed(one, age_s, age_s + duration_s):
                self._left_out["decayed"].append(one.name)
            else:
                self.elements.append(one)

    def choose(self, wants_grid: bool, wanted: ShellSpec | None, place: str) -> Fleet:
        """The fleet of the wanted shells. `place` is where the scenario selects one, or would."""
        if not self.elements or not (wants_grid or wanted):
            return self._fleet(self.elements)
        orbits = Orbits(self.elements, self._epoch)
        inclinations_deg = np.array([one.inclination_deg for one in self.elements])
        census = take_census(orbits.locate, inclinations_deg, orbits.altitudes_km)
        found = find_shells(census)
        shells = _selected(census, found, wanted, wants_grid)
        if not shells:
            raise _no_shell(found, wants_grid and not wanted, place)
        kept = np.sort(np.concatenate([shell.satellites for shell in shells]))
        rest = np.setdiff1d(np.arange(len(self.elements)), kept)
        for reason, groups in (
            ("in no plane", [shell.strays for shell in shells]),
            ("in another shell", [shell.members for shell in found]),
            ("in no shell (climbing, descending or spare)", [rest]),
        ):
            these = np.intersect1d(rest, np.concatenate([rest[:0], *groups]))
            self._leave_out(reason, these)
            rest = np.setdiff1d(rest, these)

        fleet = self._fleet([self.elements[index] for index in kept])
        number = {index: node for node, index in enumerate(kept.tolist())}
        for shell in shells:
            along, across = grid(census, shell) if wants_grid else ([], [])
            fleet.along += [(number[a], number[b]) for a, b in along]
            fleet.across += [(number[a], number[b]) for a, b in across]
            planes = [[self.elements[index].name for index in plane] for plane in shell.planes]
            fleet.shells.append(ShellSummary(shell.inclination_deg, shell.altitude_km, planes))
        return fleet

    def _fleet(self, elements: list[Elements]) -> Fleet:
        names, locate = [one.name for one in elements], Orbits(elements, self._epoch).locate
        return Fleet(names, locate, left_out=self._left_out, file_order=self.catalogue.file_order)

    def _leave_out(self, reason: str, indices: Ints) -> None:
        if len(indices):
            self._left_out[reason] += [self.elements[index].name for index in indices]


def _selected(
    census: Census, found: list[Shell], wanted: ShellSpec | None, wants_grid: bool
) -> list[Shell]:
    """The shells that `wanted` selects. Without a grid, a satellite needs no plane."""
    if wanted is None:
        return found
    shells: list[Shell] = []
    is_band = wanted.within_km is not None or wanted.within_deg is not None
    if not is_band:
        shells = [s for s in found if _misfit(s.inclination_deg, s.altitude_km, wanted) <= 1]
        if shells and wanted.altitude_km is not None:
            shells = [_nearest(shells, wanted)]
    if is_band or not (shells or wants_grid):
        members = np.flatnonzero(_misfit(census.inclination_deg, census.altitude_km, wanted) <= 1)
        shells = [shell_of(census, members)] if len(members) else []
    if wants_grid:
        return [shell for shell in shells if goes_round(census, shell)]
    return [without_strays(census, shell) for shell in shells]


def _no_shell(found: list[Shell], is_default: bool, place: str) -> InputError:
    if is_default:
        cause = "no plane of three satellites goes round the Earth, so there is no grid"
        return InputError(place, cause, "Give isls as a CSV of links, or as none.")
    listed = ", ".join(f"{s.inclination_deg:.2f}° at {s.altitude_km:.0f} km" for s in found)
    remedy = "The file has none. Remove shell, or widen its band and give isls as a CSV or as none."
    return InputError(place, "no shell matches", f"The shells are {listed}." if found else remedy)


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
    """The largest of the shells that are nearest, as far as `orbitgate network` prints them."""

    def distance(shell: Shell) -> tuple[float, float]:
        tilt_deg = abs(shell.inclination_deg - (wanted.inclination_deg or shell.inclination_deg))
        return max(0.5, abs(shell.altitude_km - (wanted.altitude_km or 0))), max(0.005, tilt_deg)

    return min(shells, key=distance)
