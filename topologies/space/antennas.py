"""A station's antennas: which of the satellites in view each one follows, and when it turns.

Times are boundaries of cycles: b is the instant bτ.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools, Floats, Ints
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.links import Contact
from orbitgate.topologies.space.earth import InView, sight_of
from orbitgate.topologies.space.geometry import Survey

STEADY_NS = 10 * NS_PER_S
"""Without a beat, an antenna turns to a better satellite only if that stays better for so long."""
_STEPS_AT_ONCE = 32
_FURTHEST_NS = 24 * 3600 * NS_PER_S
"""A satellite that is still in view so long after the modelled time counts as never setting."""
_LOOK_AHEAD_STEP_NS = 20 * NS_PER_S


@dataclass(frozen=True)
class GroundRule:
    """When one station is linked to a satellite."""

    in_view: InView
    satellites: frozenset[int] | None = None
    """The satellites that the station may use, if not all."""
    antennas: int | None = None
    choose: str = "longest"
    acquire_ns: int = 0
    slot_ns: int = 0
    toward: str | None = None
    """The node by whose delay the antennas choose, in place of `choose`."""

    @property
    def takes_all(self) -> bool:
        """Whether the station is linked to each of its satellites whenever that is in view."""
        return self.antennas is None and not (self.acquire_ns or self.slot_ns)

    @property
    def foresight_ns(self) -> int:
        """How far ahead the station looks to make its choice."""
        return 0 if self.takes_all else max(STEADY_NS, self.slot_ns) + self.acquire_ns

    def may_use(self, satellites: int) -> Bools:
        """By satellite, of so many: whether the station may use it."""
        if self.satellites is None:
            return np.ones(satellites, bool)
        return np.isin(np.arange(satellites), list(self.satellites))


class Tenure(NamedTuple):
    """One antenna's time on one satellite. The link carries packets from `ready` until `left`."""

    satellite: int
    taken: int
    ready: int
    left: int


class Handover(NamedTuple):
    """An antenna leaves a satellite, takes one, or both. The nodes are given by their numbers."""

    station: int
    time_ns: int
    left: int | None
    taken: int | None
    ready_ns: int
    """When the new link begins to carry packets or, if no link ever does again, the end."""
    gap_ns: int
    """How long, up to `ready_ns`, the station has had no link to a satellite that it chose.

    Each gap is in one handover only."""


class AntennaPlan:
    """Follows one station's choices through the modelled time."""

    _loyalty: float = 1e-6
    """What a satellite gains while an antenna is on it, so that rounding decides nothing."""
    _steady_ns = STEADY_NS

    def __init__(self, survey: Survey, station: int, rule: GroundRule, passes: Ints) -> None:
        """`passes` has rows of a satellite and its first and last cycle in view, with foresight."""
        self._survey, self._station, self._rule = survey, station, rule
        self._satellites, self._rises, self._sets = (
            passes[:, 0],
            passes[:, 1] - 1,
            passes[:, 2].copy(),
        )
        self._antennas = len(passes) if rule.antennas is None else rule.antennas
        self._acquire = -(-rule.acquire_ns // survey.cycle_ns)
        self._steady = -(-self._steady_ns // survey.cycle_ns) + self._acquire
        self._seeks_better = rule.choose != "longest" or rule.toward is not None
        self._needs_settings = not self._seeks_better
        """Whether it must know when a satellite sets, even after the modelled time."""
        self._overlap = self._acquire if self._antennas > 1 else 0
        """For how long one link must go on while another is being acquired."""
        self._held: dict[int, int] = {}
        """By pass: when an antenna turned to it."""
        self._tenures: list[Tenure] = []

    def tenures(self, start: int = 0, end: int | None = None) -> list[Tenure]:
        """The tenures from one time to another, by default all, in the order of their starts."""
        if self._needs_settings:
            self._look_past_the_end()
        now, end = start, self._survey.cycles if end is None else end
        while now < end and self._antennas:
            self._decide(now)
            now = self._next_beat(now) if self._rule.slot_ns else self._next_change(now)
        for held in list(self._held):
            self._release(held, end)
        return sorted(self._tenures, key=lambda one: (one.taken, one.satellite))

    def _decide(self, now: int) -> None:
        held, sets = self._held, self._sets
        for gone in [one for one in held if sets[one] <= now]:
            self._release(gone, now)
        is_usable = (self._rises <= now) & (sets > self._ready(now))
        free = [one for one in np.flatnonzero(is_usable).tolist() if one not in held]
        merits = self._merits(now, [*free, *held])
        for best in sorted(free, key=merits.__getitem__, reverse=True):
            if len(held) == self._antennas:
                worst = min(held, key=merits.__getitem__)
                if not (merits[best] > merits[worst] and self._turns(now, worst, best)):
                    continue
                self._release(worst, now)
            held[best] = now

    def _merits(self, now: int, passes: list[int]) -> dict[int, tuple[bool, float, int]]:
        """Each pass's rank: whether it lasts until the next chance to change, then its score."""
        scores = self._sets[passes].astype(float)
        lasts = self._lasts(now, np.array(passes, int))
        if self._seeks_better:
            scores = np.where(
                lasts, self._scores(np.array(passes, int), np.array([now]))[:, 0], scores
            )
        ranks = zip(
            lasts.tolist(), scores.tolist(), (-self._satellites[passes]).tolist(), strict=True
        )
        return dict(zip(passes, ranks, strict=True))

    def _lasts(self, now: int, passes: Ints) -> Bools:
        until = self._next_beat(now) if self._rule.slot_ns else now + 1
        return self._sets[passes] >= until + self._overlap

    def _turns(self, now: int, worst: int, best: int) -> bool:
        """Whether an antenna leaves a satellite that is still in view, for one of more merit."""
        others = [one for one in self._held if one != worst]
        is_covered = any(
            self._ready(self._held[one]) <= now and self._sets[one] >= now + self._overlap
            for one in others
        )
        if self._overlap and not is_covered and self._ready(self._held[worst]) <= now:
            return False
        if self._rule.slot_ns:
            is_ending = not self._lasts(now, np.array([worst]))[0]
            return self._seeks_better or (is_ending and self._sets[best] > self._sets[worst])
        if not self._lasts(now, np.array(list(self._held))).any():
            return True
        return self._seeks_better and bool(self._stays_better(np.array([now]), best)[0])

    def _next_change(self, now: int) -> int:
        """Without a beat: the next boundary at which an antenna may turn."""
        sets = self._sets[list(self._held)].tolist()
        times = [*sets, self._survey.cycles, max(sets, default=0) - self._overlap]
        times += map(self._ready, self._held.values())
        if len(sets) < self._antennas or max(sets) - self._overlap <= now:
            times += self._rises.tolist()
        until = min(time for time in times if time > now)
        if not self._seeks_better or len(sets) < self._antennas:
            return int(until)
        step = 1 << self._survey.shift
        for first in range(now // step * step + step, until + step, step * _STEPS_AT_ONCE):
            coarse = np.arange(first, min(until + step, first + step * _STEPS_AT_ONCE), step)
            if (found := self._stays_better(np.minimum(coarse, until))).any():
                last = int(coarse[found.argmax()])
                fine = np.arange(max(now, last - step) + 1, min(last, until) + 1)
                return int(fine[self._stays_better(fine).argmax()])
        return int(until)

    def _next_beat(self, now: int) -> int:
        return self._next_multiple(now, self._rule.slot_ns)

    def _next_multiple(self, now: int, period_ns: int) -> int:
        cycle_ns = self._survey.cycle_ns
        return -(-(now * cycle_ns // period_ns + 1) * period_ns // cycle_ns)

    def _stays_better(self, times: Ints, only: int | None = None) -> Bools:
        """By time: whether a satellite without an antenna is among the best, and stays so."""
        both = np.concatenate([times, times + self._steady])
        passes = np.flatnonzero((self._rises <= both[-1]) & (self._sets > both[0]))
        scores = self._scores(passes, both)
        least = np.sort(scores, axis=0)[-min(len(passes), self._antennas)] if len(passes) else 0
        is_among = (scores >= least) & (scores > -np.inf)
        wanted = ~np.isin(passes, list(self._held)) if only is None else passes == only
        return np.asarray(is_among[wanted].reshape(-1, 2, len(times)).all(axis=1).any(axis=0))

    def _scores(self, passes: Ints, times: Ints) -> Floats:
        """By pass and time: its satellite's worth, with loyalty. Out of view, minus infinity."""
        scores = self._worth(self._satellites[passes], times)
        scores += self._loyalty * np.isin(passes, list(self._held))[:, None]
        is_up = (self._rises[passes, None] <= times) & (times < self._sets[passes, None])
        return np.where(is_up, scores, -np.inf)

    def _worth(self, satellites: Ints, times: Ints) -> Floats:
        """By satellite and time: how high or how near it is."""
        sine, range_km = sight_of(*self._places(satellites, times))
        return sine if self._rule.choose == "highest" else -range_km

    def _places(self, satellites: Ints, times: Ints) -> tuple[Floats, Floats]:
        """The station's positions by time, and the satellites' by satellite and time."""
        at = self._survey.at
        return at(np.array(self._station), times), at(satellites[:, None], times)

    def _ready(self, taken: int) -> int:
        """When a link works that was taken at a time. Those of time 0 were acquired before."""
        return taken and taken + self._acquire

    def _release(self, held: int, now: int) -> None:
        taken, left = self._held.pop(held), min(now, int(self._sets[held]))
        self._tenures.append(Tenure(int(self._satellites[held]), taken, self._ready(taken), left))

    def _look_past_the_end(self) -> None:
        """Find when the last passes end, so that the modelled time's length changes no choice."""
        survey, sets = self._survey, self._sets
        step = max(1, _LOOK_AHEAD_STEP_NS // survey.cycle_ns)

        def in_view(passes: Ints, times: Ints) -> Bools:
            station = survey.at(np.array(self._station), times)
            return self._rule.in_view(station, survey.at(self._satellites[passes, None], times))

        lasting = up = np.flatnonzero(sets >= survey.cycles)
        while len(up) and (sets[up[0]] - survey.cycles) * survey.cycle_ns < _FURTHEST_NS:
            times = sets[up, None] + step * np.arange(1, 8 * _STEPS_AT_ONCE + 1)
            steps = np.cumprod(in_view(up, times), axis=1).sum(axis=1)
            sets[up] += step * steps
            up = up[steps == times.shape[1]]
        for half in 1 << np.arange(step.bit_length())[::-1]:
            sets[lasting] += half * in_view(lasting, sets[lasting, None] + half)[:, 0]
        sets[up] = NEVER


def contacts_of(survey: Survey, station: int, tenures: Iterable[Tenure]) -> Iterator[Contact]:
    """Both directions' contacts for each tenure that lasts until its link is acquired."""
    for satellite, _, ready, left in tenures:
        if ready < left:
            yield from survey.contacts_in(np.array([station, satellite]), ready + 1, left)


def handovers_of(
    station: int, tenures: Sequence[Tenure], cycle_ns: int, end: int
) -> Iterator[Handover]:
    """A station's changes of satellite after time 0. Tenures that last to the end make none."""
    leaving = defaultdict[int, list[int | None]](list)
    taking = defaultdict[int, list[Tenure | None]](list)
    for one in tenures:
        leaving[one.left].append(one.satellite)
        taking[one.taken].append(one)
    gaps, linked_until = {}, 0
    for one in sorted(tenures, key=lambda one: one.ready):
        if one.ready < one.left or one.left == end:
            gaps[one] = max(0, one.ready - linked_until)
            linked_until = max(linked_until, one.left, one.ready)
    last_gaps = {linked_until: end - linked_until}
    for time in sorted({*leaving, *taking} - {0, end}):
        for left, taken in zip_longest(leaving[time], taking[time]):
            gap = gaps[taken] if taken in gaps else last_gaps.pop(time, 0)
            ready = taken.ready if taken and (taken in gaps or not gap) else time + gap
            satellite = taken.satellite if taken else None
            yield Handover(
                station, time * cycle_ns, left, satellite, ready * cycle_ns, gap * cycle_ns
            )
