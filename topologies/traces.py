"""Traces: a link's rate, delay and loss over time, as a file gives them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints


class Series(NamedTuple):
    """Values that each hold from a time until the next. NaN leaves the link's own value."""

    times_ns: Ints
    """Rising, from 0."""
    values: Floats
    period_ns: int = 0
    """After this it begins again. With 0, the last value holds for ever."""

    @property
    def is_complete(self) -> bool:
        """Whether it never leaves the link's own value."""
        return not np.isnan(self.values).any()

    def at(self, times_ns: Ints, own: Floats) -> Floats:
        """The values at some instants."""
        values = self.values[self._rows(times_ns)]
        return np.where(np.isnan(values), own, values)

    def means(self, boundaries_ns: Ints, own: Floats) -> Floats:
        """The mean from each of some rising instants to the next."""
        starts_ns, ends_ns = boundaries_ns[:-1], boundaries_ns[1:]
        means = self.at(starts_ns, own)
        changes = self._rows(starts_ns) != self._rows(ends_ns - 1)
        if self.period_ns:
            changes |= starts_ns // self.period_ns != (ends_ns - 1) // self.period_ns
        spans_ns = starts_ns[changes], ends_ns[changes]
        given, own_share = (
            self._integral(values, *spans_ns) / (spans_ns[1] - spans_ns[0])
            for values in (np.nan_to_num(self.values), np.isnan(self.values).astype(float))
        )
        means[changes] = np.maximum(0, given + own_share * own[changes])
        return means

    def _rows(self, times_ns: Ints) -> Ints:
        within_ns = times_ns % self.period_ns if self.period_ns else times_ns
        return np.searchsorted(self.times_ns, within_ns, side="right") - 1

    def _integral(self, values: Floats, starts_ns: Ints, ends_ns: Ints) -> Floats:
        """The integrals over some spans of time, of values that change when this series does."""
        lengths_ns = np.diff(self.times_ns, append=self.period_ns or self.times_ns[-1])
        before = np.append(0, np.cumsum(values * lengths_ns))
        integrals = np.zeros(len(starts_ns))
        if self.period_ns:
            integrals += (ends_ns // self.period_ns - starts_ns // self.period_ns) * before[-1]
            starts_ns, ends_ns = starts_ns % self.period_ns, ends_ns % self.period_ns
        first, last = self._rows(starts_ns), self._rows(ends_ns)
        integrals += before[last] - before[first]
        integrals += values[last] * (ends_ns - self.times_ns[last])
        integrals -= values[first] * (starts_ns - self.times_ns[first])
        return integrals


@dataclass(frozen=True, eq=False)
class Trace:
    """What a trace says of a link. Its times count from the scenario's start."""

    rate_bps: Series | None = None
    full_bps: int = 0
    """The highest of those rates. For a trace of single packets, that of its busiest second."""
    delay_ns: Series | None = None
    extra_delay_ns: Series | None = None
    loss: Series | None = None
