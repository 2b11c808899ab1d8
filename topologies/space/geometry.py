"""From moving nodes to contacts: when each link is up, and how long it is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from orbitgate.base.arrays import Bools, Floats, Ints
from orbitgate.base.units import NS_PER_S
from orbitgate.topologies.links import Contact

EARTH_RADIUS_KM = 6378.137  # WGS 84, equatorial
LIGHT_KM_PER_NS = 299_792.458 / NS_PER_S
AIR_KM = 80.0
"""A link between satellites must pass this far above the ground."""

SURVEY_STEP_NS = 640_000_000
"""Links are looked at at least this often, and each change is then traced to its cycle."""
INTERPOLATION_ERROR_NS = 1.0
_SURVEY_POINTS = 500_000

Locate = Callable[[Ints, Floats], Floats]
"""Positions in km, shape (..., 3), for arrays of nodes and of seconds that broadcast together."""
Usable = Callable[[Floats, Floats], Bools]
"""Whether a link can work between two arrays of positions."""


def length_km(vectors: Floats) -> Floats:
    """The length of each vector, along the last axis."""
    lengths: Floats = np.linalg.norm(vectors, axis=-1)
    return lengths


def clears_the_earth(a: Floats, b: Floats) -> Bools:
    """Whether the straight line between two positions stays above the air."""
    span = b - a
    along = -np.sum(a * span, axis=-1) / np.maximum(np.sum(span * span, axis=-1), 1e-12)
    lowest = a + np.clip(along, 0, 1)[..., None] * span
    return length_km(lowest) >= EARTH_RADIUS_KM + AIR_KM


def light_time_ns(a: Floats, b: Floats) -> Floats:
    """How long light takes between two arrays of positions."""
    return length_km(b - a) / LIGHT_KM_PER_NS


@dataclass(frozen=True)
class Survey:
    """Follows pairs of nodes through the modelled time. Boundary b is the instant bτ."""

    locate: Locate
    cycle_ns: int
    cycles: int

    def contacts(self, pairs: Ints, usable: Usable) -> Iterator[Contact]:
        """Both directions' contacts for each pair: the cycles in which it is usable throughout."""
        boundaries = self._boundaries(1, self.cycles, self.shift)
        batch = max(1, _SURVEY_POINTS // len(boundaries))
        for start in range(0, len(pairs), batch):
            some = pairs[start : start + batch]
            nodes, rows = np.unique(some, return_inverse=True)
            tracks = self.at(nodes[:, None], boundaries)
            by_row = np.broadcast_to(boundaries, (len(some), len(boundaries)))
            yield from self._follow(some, by_row, tracks[rows.T], usable)

    def contacts_within(self, pairs: Ints, spans: Ints, usable: Usable) -> Iterator[Contact]:
        """The contacts of pairs that can each be usable only from a first to a last cycle."""
        for some, boundaries, ends in self._looks(pairs, spans):
            yield from self._follow(some, boundaries, ends, usable)

    def runs_within(
        self, pairs: Ints, spans: Ints, usable: Usable
    ) -> Iterator[tuple[int, int, int, int]]:
        """When pairs are usable: each run's two nodes, and its first and last cycle."""
        for some, boundaries, ends in self._looks(pairs, spans):
            for row, first, last in self._up_runs(some, usable, usable(*ends), boundaries):
                yield int(some[row, 0]), int(some[row, 1]), first, last

    def contacts_in(self, pair: Ints, first: int, last: int) -> Iterator[Contact]:
        """Both directions' contacts of a pair that is linked from a first to a last cycle."""
        ends = self.at(pair[:, None], self._boundaries(first, last, self.shift))
        return self._both_ways(pair, first, last, light_time_ns(*ends))

    def _looks(self, pairs: Ints, spans: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Batches of pairs, with boundaries across each one's span, and their positions then."""
        first, last = ((spans - 1) >> self.shift).T
        order, start = np.argsort(first - last, kind="stable"), 0
        while start < len(order):
            steps = last[order[start]] - first[order[start]] + 2
            rows = order[start : start + max(1, _SURVEY_POINTS // steps)]
            samples = np.minimum(first[rows, None] + np.arange(steps), last[rows, None] + 1)
            boundaries = samples << self.shift
            yield pairs[rows], boundaries, self.at(pairs[rows].T[..., None], boundaries)
            start += len(rows)

    @property
    def shift(self) -> int:
        """A step of the survey is two to this power of cycles."""
        return max(1, SURVEY_STEP_NS // self.cycle_ns).bit_length() - 1

    def _follow(
        self, pairs: Ints, boundaries: Ints, ends: Floats, usable: Usable
    ) -> Iterator[Contact]:
        """`ends` has both nodes' positions at each row's boundaries."""
        delays_ns, shift = light_time_ns(*ends), self.shift
        for row, first, last in self._up_runs(pairs, usable, usable(*ends), boundaries):
            begin, end = ((cycle - 1 - boundaries[row, 0]) >> shift for cycle in (first, last))
            coarse = delays_ns[row, begin : end + 2].copy()
            yield from self._both_ways(pairs[row], first, last, coarse)

    def _both_ways(self, pair: Ints, first: int, last: int, coarse: Floats) -> Iterator[Contact]:
        samples, shift = self._refine(pair, first, last, coarse, self.shift)
        for source, target in (pair.tolist(), pair.tolist()[::-1]):
            yield Contact(source, target, first, last, samples, shift)

    def at(self, nodes: Ints, boundaries: Ints) -> Floats:
        """The positions of nodes at some boundaries."""
        return self.locate(nodes, boundaries * (self.cycle_ns / NS_PER_S))

    @staticmethod
    def _boundaries(first_cycle: int, last_cycle: int, shift: int) -> Ints:
        return np.arange((first_cycle - 1) >> shift, ((last_cycle - 1) >> shift) + 2) << shift

    def _up_runs(
        self, pairs: Ints, usable: Usable, up: Bools, boundaries: Ints
    ) -> Iterator[tuple[int, int, int]]:
        """Row, first and last cycle of each run of cycles with the link up at both ends."""
        rows, steps = np.nonzero(up[:, 1:] != up[:, :-1])
        was_up, before, after = (
            up[rows, steps],
            boundaries[rows, steps],
            boundaries[rows, steps + 1],
        )
        while np.any(after - before > 1):
            middle = (before + after) >> 1
            ends = self.at(pairs[rows], middle[:, None])
            unchanged = usable(ends[:, 0], ends[:, 1]) == was_up
            before, after = np.where(unchanged, middle, before), np.where(unchanged, after, middle)

        up_since = {row: int(boundaries[row, 0]) for row in np.flatnonzero(up[:, 0]).tolist()}
        runs = []
        for row, boundary in zip(rows.tolist(), before.tolist(), strict=True):
            if row in up_since:
                runs.append((row, up_since.pop(row), boundary))
            else:
                up_since[row] = boundary + 1
        runs += [(row, since, int(boundaries[row, -1])) for row, since in up_since.items()]
        for row, since, until in runs:
            if since < min(until, self.cycles):
                yield row, since + 1, min(until, self.cycles)

    def _refine(
        self, pair: Ints, first_cycle: int, last_cycle: int, samples: Floats, shift: int
    ) -> tuple[Floats, int]:
        """Sample a contact's delay more densely until straight lines follow it closely enough."""
        # Between samples, a chord strays from the curve by an eighth of the second difference.
        while shift:
            error_ns = np.abs(np.diff(samples, 2)).max() / 8 if len(samples) > 2 else np.nan
            if error_ns <= INTERPOLATION_ERROR_NS:
                break
            # Each halving of the step quarters the error.
            halvings = np.ceil(np.log2(error_ns / INTERPOLATION_ERROR_NS) / 2)
            shift = max(0, shift - int(np.nan_to_num(halvings, nan=1)))
            ends = self.at(pair[:, None], self._boundaries(first_cycle, last_cycle, shift))
            samples = light_time_ns(ends[0], ends[1])
        return samples, shift
