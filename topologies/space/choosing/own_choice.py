"""Antennas that go where a user's own function says."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError, raised_at
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.space.antennas import AntennaPlan, GroundRule
from orbitgate.topologies.space.earth import azimuth_deg, sight_of
from orbitgate.topologies.space.geometry import Survey


class Candidate(NamedTuple):
    """A satellite that a station has in view, and may take."""

    name: str
    elevation_deg: float
    azimuth_deg: float
    """Clockwise from north."""
    range_km: float
    remaining_s: float
    """For how long it stays in view. Infinite if it never sets."""
    is_current: bool
    """Whether an antenna of the station is on it."""


class View(NamedTuple):
    """The argument of a function that chooses satellites: what one station sees at an instant."""

    station: str
    time_s: float
    antennas: int
    candidates: tuple[Candidate, ...]
    """The highest first. There is at least one."""


class Chooser(NamedTuple):
    """A user's function, with the place that names it and the names of the network's nodes."""

    function: Callable[[View], object]
    place: str
    nodes: Sequence[str]

    def ask(self, view: View) -> list[int]:
        """The positions of the candidates that it wants. Raises InputError if it is faulty."""
        occasion = f"for {view.station} at {view.time_s:g} s"
        try:
            answer = self.function(view)
        except Exception as error:  # the user's own code
            cause = f"{occasion}, the function failed at {raised_at(error)}"
            raise InputError(self.place, cause, "Fix it.") from error
        is_list = isinstance(answer, list | tuple) and not isinstance(answer, Candidate)
        wanted = list(answer) if is_list else [answer]  # type: ignore[call-overload]
        for one in wanted:
            if not isinstance(one, Candidate) or one not in view.candidates:
                cause = f"{occasion}, the function chose {repr(one)[:60]}"
                remedy = "Return one of view.candidates, or a list of them, which may be empty."
                raise InputError(self.place, cause, remedy)
        return list(dict.fromkeys(map(view.candidates.index, wanted)))[: view.antennas]


class OwnPlan(AntennaPlan):
    """Asks a function at every beat or, without one, each second and at each rise and setting."""

    def __init__(
        self, chooser: Chooser, survey: Survey, station: int, rule: GroundRule, passes: Ints
    ) -> None:
        super().__init__(survey, station, rule, passes)
        self._chooser, self._needs_settings = chooser, True

    def _decide(self, now: int) -> None:
        is_held = np.isin(np.arange(len(self._sets)), list(self._held))
        lasts = self._sets > np.where(is_held, now, self._ready(now))
        passes = np.flatnonzero((self._rises <= now) & lasts)
        wanted = self._wanted(now, passes) if len(passes) else []
        for held in [one for one in self._held if one not in wanted]:
            self._release(held, now)
        for one in wanted:
            self._held.setdefault(one, now)

    def _wanted(self, now: int, passes: Ints) -> list[int]:
        """The passes, among some, that the function wants the antennas on."""
        cycle_ns, nodes = self._survey.cycle_ns, self._chooser.nodes
        station, satellites = self._places(self._satellites[passes], np.array([now]))
        sines, ranges_km = sight_of(station[0], satellites[:, 0])
        elevations_deg = np.degrees(np.arcsin(sines.clip(-1, 1)))
        sights = np.stack([elevations_deg, azimuth_deg(station[0], satellites[:, 0]), ranges_km], 1)
        order = np.argsort(-sines, kind="stable")
        ranked, candidates = passes[order].tolist(), []
        for one, (elevation, azimuth, range_km) in zip(ranked, sights[order].tolist(), strict=True):
            name, sets = nodes[self._satellites[one]], int(self._sets[one])
            remaining_s = math.inf if sets == NEVER else (sets - now) * cycle_ns / NS_PER_S
            is_current = one in self._held
            candidates.append(
                Candidate(name, elevation, azimuth, range_km, remaining_s, is_current)
            )
        time_s = now * cycle_ns / NS_PER_S
        view = View(nodes[self._station], time_s, self._antennas, tuple(candidates))
        return [ranked[at] for at in self._chooser.ask(view)]

    def _next_change(self, now: int) -> int:
        changes = np.append(self._rises, self._sets)
        return int(changes[changes > now].min(initial=self._next_multiple(now, NS_PER_S)))
