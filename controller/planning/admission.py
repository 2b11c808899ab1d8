"""The outcome of planning: for each demand, its schedule or the reason for its refusal."""

from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.controller.routing.evolution import BookedHop
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network


class Hop(NamedTuple):
    """One transmission of a burst."""

    source: str
    target: str
    cycle: int
    depart_ns: int
    arrive_ns: int


BY_PERIOD = ("delivered_ns", "release_ns", "booked_bits", "cut_hops")
"""The arrays of an `Admission` that have an element for each period."""


@dataclass(frozen=True, eq=False)
class Admission:
    """The answer to one demand: a route for each of its periods, or the reason for its refusal."""

    demand: Demand
    reason: str | None
    """Why the demand was refused, or None."""
    warnings: tuple[str, ...]
    """Where the strategy did less than it promises, as when `ilps` hits its time limit."""
    network: Network = field(repr=False)
    schedule: Records[BookedHop] = field(repr=False)
    """Every period's hops, in order."""
    delivered_ns: Ints = field(repr=False)
    """When each period's burst is planned to reach the receiver."""
    release_ns: Ints = field(repr=False)
    """For each period, the destination hands over no packet before this time."""
    booked_bits: Ints = field(repr=False)
    """What each period has reserved. A re-routed one may have more than the demand's size."""
    cut_hops: Ints = field(repr=False)
    """For each period, the number of hops whose headers its burst leaves room for. That is 0 for
    those of its present route."""

    @property
    def accepted(self) -> bool:
        """Whether every period got a route."""
        return self.reason is None

    @property
    def delays_ns(self) -> Ints:
        """The planned delay of each period. Empty if the demand was refused."""
        return self.delivered_ns - self.demand.dues_ns() if self.accepted else self.delivered_ns

    def hops(self, period: int = 0) -> list[Hop]:
        """One period's route, hop by hop. It is empty if the demand was refused."""
        if not 0 <= period < self.demand.periods:
            raise IndexError(f"{self.demand.name} has periods 0 to {self.demand.periods - 1}")
        first, end = (bisect_left(self.schedule["period"], k) for k in (period, period + 1))
        return [
            Hop(
                *self.network.ends(hop.link), int(hop.cycle), int(hop.depart_ns), int(hop.arrive_ns)
            )
            for hop in self.schedule[first:end]
        ]

    def period_hops(self, first_period: int, end_period: int) -> Records[BookedHop]:
        """The booked hops of the periods from `first_period` up to `end_period`."""
        return self.schedule[self.first_hop[first_period] : self.first_hop[end_period]]

    @cached_property
    def hop_counts(self) -> Ints:
        """How many hops each period has."""
        return np.diff(self.first_hop)

    @cached_property
    def first_hop(self) -> Ints:
        """Where each period begins in `schedule`, and last where the schedule ends."""
        return np.searchsorted(self.schedule["period"], np.arange(self.demand.periods + 1))


def refusal(
    demand: Demand, reason: str, network: Network, warnings: tuple[str, ...] = ()
) -> Admission:
    """The admission of a demand that is refused."""
    arrays = dict.fromkeys(BY_PERIOD, np.empty(0, np.int64))
    return Admission(demand, reason, warnings, network, records(0, BookedHop), **arrays)


@dataclass(frozen=True, eq=False)
class Plan:
    """The answers to all of a scenario's demands, under one strategy."""

    network: Network = field(repr=False)
    strategy: str
    admissions: tuple[Admission, ...]
    """In the order in which the scenario lists its demands."""

    @property
    def accepted_bits(self) -> int:
        """The paper's α: one burst of each accepted demand."""
        return sum(one.demand.size_bits for one in self.admissions if one.accepted)
