"""Means over seeds, with Student's 95% confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean, stdev
from typing import NamedTuple

from orbitgate.cli.experiment.trial import ResultRow

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """The mean of a column over seeds, with its confidence interval."""

    strategy: str
    rate_per_s: float
    seeds: int
    mean: float
    ci95_low: float | None
    ci95_high: float | None
    """One seed gives no interval."""


def estimates(rows: Iterable[ResultRow], column: str) -> list[Estimate]:
    """An estimate of one column for each strategy and rate."""
    groups = defaultdict(list)
    for row in rows:
        if (value := getattr(row, column)) is not None:
            groups[row.strategy, row.rate_per_s].append(value)
    return [
        Estimate(strategy, rate, len(values), *interval(values))
        for (strategy, rate), values in groups.items()
    ]


def interval(values: list[float]) -> tuple[float, float | None, float | None]:
    """The mean of some replicates, and the ends of its confidence interval if there are two."""
    mean = fmean(values)
    if len(values) < 2:
        return round(mean, 6), None, None
    half = student_t(len(values) - 1) * stdev(values) / math.sqrt(len(values))
    return round(mean, 6), round(mean - half, 6), round(mean + half, 6)


def student_t(freedom: int) -> float:
    """The two-sided critical value, by bisection.

    SciPy has it too, but Numba loads SciPy wherever it is installed, in every process of a run.
    """
    low, high = 0.0, math.pi / 2
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if _within(middle, freedom) < CONFIDENCE else (low, middle)
    return math.sqrt(freedom) * math.tan(low)


def _within(angle: float, freedom: int) -> float:
    """P(|T| < √freedom · tan(angle)), which is a finite series in the cosine."""
    is_odd = freedom % 2 == 1
    total, term = 0.0, math.cos(angle) if is_odd else 1.0
    for power in range(freedom % 2, freedom - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    series = math.sin(angle) * total
    return 2 / math.pi * (angle + series) if is_odd else series
