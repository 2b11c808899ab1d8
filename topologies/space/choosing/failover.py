"""An antenna's failover: it leaves a failed satellite, and others stand in for that one.

The plan stays as it is, since routing must not foresee a failure. The antenna returns to it when
the failed tenure ends, or at its first turn after the repair.

Times are boundaries of cycles, unless their names end in a unit.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.topologies.space.antennas import GroundRule, Tenure


class Failure(NamedTuple):
    """A stretch of time in which a station's link to a satellite does not work."""

    satellite: int
    from_ns: int
    until_ns: int


class StandIn(NamedTuple):
    """A contact, both ways, that a station has only because of a failure."""

    station: int
    satellite: int
    first_cycle: int
    last_cycle: int
    cause: Failure


_Caused = tuple[Tenure, Failure | None]
"""A tenure and, if it is a stand-in's, the failure that has brought it about."""
PlanOneAntenna = Callable[[Ints, int, int], list[Tenure]]
"""The tenures of one antenna that has these passes to choose from, from one time to another."""


class Failover:
    """What failures make of one station's planned tenures."""

    def __init__(
        self,
        station: int,
        rule: GroundRule,
        cycle_ns: int,
        passes: Ints,
        failures: Sequence[Failure],
        plan: PlanOneAntenna,
    ) -> None:
        self._station, self._cycle_ns, self._passes, self._plan = station, cycle_ns, passes, plan
        self._acquire = self._boundary(rule.acquire_ns)
        self._failures = sorted(failures, key=lambda one: (one.from_ns, -one.until_ns))
        self.stand_ins: list[StandIn] = []
        self.abandoned: list[Failure] = []
        """When a contact's link is repaired, but its antenna is elsewhere."""
        self._claimed: list[_Caused] = []
        """The tenures as they were meant to last. No other antenna takes their satellites."""

    def applied_to(self, planned: Sequence[Tenure]) -> list[Tenure]:
        """Where the antennas really are. This also fills `stand_ins` and `abandoned`."""
        self._claimed = [(one, None) for one in planned]
        real: list[_Caused] = []
        for tenure, cause in self._claimed:  # stand-ins are added on the way, and may fail in turn
            real += ((part, cause) for part in self._parts_served(tenure))
        return sorted(self._joined(real), key=lambda one: (one.taken, one.satellite))

    def _parts_served(self, tenure: Tenure) -> Iterator[Tenure]:
        """The parts of a tenure that its antenna spends on it. Stand-ins get the rest."""
        satellite = tenure.satellite
        for failure in (one for one in self._failures if one.satellite == satellite):
            leaves = max(tenure.taken, self._boundary(failure.from_ns))
            repaired = self._boundary(failure.until_ns)
            if leaves >= tenure.left or repaired <= tenure.taken:
                continue
            others = self._plan(self._free_passes(leaves, tenure.left), leaves, tenure.left)
            # With nowhere to go before the repair, the antenna stays.
            if not (begun := [one for one in others if one.taken < max(repaired, leaves + 1)]):
                continue
            returns = max(repaired, begun[-1].left)
            ready = min(returns + self._acquire, tenure.left)
            for one in begun if ready < tenure.left else others:
                self._claimed.append((one, failure))
                self._add_stand_in(one.satellite, one.ready, one.left, failure)
            if tenure.ready < tenure.left and failure.until_ns < ready * self._cycle_ns:
                self.abandoned.append(Failure(satellite, failure.until_ns, ready * self._cycle_ns))
            if leaves > tenure.taken:
                yield tenure._replace(left=leaves)
            if ready == tenure.left:
                return
            tenure = Tenure(satellite, returns, ready, tenure.left)
        yield tenure

    def _free_passes(self, start: int, end: int) -> Ints:
        """The passes, less the failures that have begun by `start` and the other tenures."""
        barred = [
            (one.satellite, one.taken, one.left) for one, _ in self._claimed if one.taken < end
        ]
        barred += [
            (one.satellite, 0, self._boundary(one.until_ns))
            for one in self._failures
            if self._boundary(one.from_ns) <= start
        ]
        spans = [
            (one, first - 1, last) for one, first, last in self._passes.tolist() if last > start
        ]
        for span in (one for one in barred if one[2] > start):
            spans = list(_without(spans, *span))
        return np.array([(one, rises + 1, sets) for one, rises, sets in spans], int).reshape(-1, 3)

    def _joined(self, tenures: Iterable[_Caused]) -> list[Tenure]:
        """Where one tenure follows another on the same satellite, nothing has to be acquired."""
        joined: list[_Caused] = []
        for later, cause in sorted(tenures, key=lambda one: one[0]):
            earlier, its_cause = joined[-1] if joined else (later, None)
            goes_on = (earlier.satellite, earlier.left) == (later.satellite, later.taken)
            if goes_on and (either := cause or its_cause):
                bridge = max(earlier.ready, later.taken), min(later.ready, later.left)
                self._add_stand_in(later.satellite, *bridge, either)
                joined[-1] = earlier._replace(left=later.left), either
            else:
                joined.append((later, cause))
        return [tenure for tenure, _ in joined]

    def _add_stand_in(self, satellite: int, ready: int, left: int, cause: Failure) -> None:
        if ready < left:
            self.stand_ins.append(StandIn(self._station, satellite, ready + 1, left, cause))

    def _boundary(self, time_ns: int) -> int:
        """The first boundary at or after an instant."""
        return -(-time_ns // self._cycle_ns)


def _without(
    spans: Iterable[tuple[int, int, int]], satellite: int, begins: int, ends: int
) -> Iterator[tuple[int, int, int]]:
    """Spans of a satellite, a start and an end, with one stretch of time cut out."""
    for one, start, end in spans:
        parts = [(start, min(end, begins)), (max(start, ends), end)]
        for first, last in parts if one == satellite else [(start, end)]:
            if first < last:
                yield one, first, last
