"""The outcome of planning: for each demand, its schedule or the reason for its refusal."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.controller.planning.schedule import Schedule
from orbitgate.controller.routing.streams import Stream
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network


class Hop(NamedTuple):
    """One transmission of a burst."""

    source: str
    target: str
    cycle: int
    depart_ns: int
    arrive_ns: int


@dataclass(frozen=True, eq=False)
class Admission:
    """The answer to one demand: a route for each of its periods, or the reason for its refusal."""

    stream: Stream
    """The demand as it is sent: whole, or in pieces."""
    reason: str | None
    """Why the demand was refused, or None."""
    warnings: tuple[str, ...]
    """Where the strategy did less than it promises, as when `ilps` hits its time limit."""
    network: Network = field(repr=False)
    schedule: Schedule = field(repr=False)
    crosses_cycles: bool = field(default=False, repr=False)
    """Whether its packets are meant to leave after the cycle that their segment names, too."""
    plans_queueing: bool = field(default=False, repr=False)
    """Whether its times include sending and queueing, so that no packet comes later."""
    least_delay_ns: int = field(default=0, repr=False)
    """The lower edge of the jitter band that two copies were admitted in."""
    signalling_ns: int | None = None
    """Under `noccs`: the light time from the source's request to the NOCC's answer, if it comes."""
    avoided: frozenset[int] = field(default=frozenset(), repr=False)
    """Without a reservation: the links that had failed when its paths were last chosen."""

    @property
    def demand(self) -> Demand:
        """What was asked for. If that is a payload, `size_bits` has its size with all headers."""
        return self.stream.demand

    @property
    def accepted(self) -> bool:
        """Whether every period got a route."""
        return self.reason is None

    @cached_property
    def by_period(self) -> Schedule:
        """The schedule with one route for each copy of a period: that of its slowest piece."""
        return self.schedule.by_period(self.stream.cut.pieces)

    @property
    def delays_ns(self) -> Ints:
        """The planned delay of each period. Empty if the demand was refused."""
        return self.copy_delays_ns[:, 0]

    @property
    def copy_delays_ns(self) -> Ints:
        """The planned delays, by period and copy."""
        delivered_ns = self.by_period.routes["delivered_ns"]
        return delivered_ns - self.demand.dues_ns()[: len(delivered_ns), None]

    @property
    def piece_delays_ns(self) -> Ints:
        """By piece and copy, the planned time from when it is due until it is delivered."""
        return self.schedule.routes["delivered_ns"] - self.stream.dues_ns()[:, None]

    def hops(self, period: int = 0, copy: int = 0) -> list[Hop]:
        """One period's route, hop by hop. It is empty if the demand was refused.

        Of a burst in pieces, this is the route of the last to arrive.
        """
        if not 0 <= period < self.demand.periods:
            raise IndexError(f"{self.demand.name} has periods 0 to {self.demand.periods - 1}")
        return listed_hops(self.network, self.by_period, period, copy)

    @cached_property
    def give_up_ns(self) -> Ints:
        """By piece, until when the destination holds a packet back for a missing earlier one.

        That is when the slower copy is planned to arrive, and a margin for queueing: a cycle a hop,
        but at most half of the time that is left to the deadline. A jitter band that holds on the
        wire has no room for a margin, and needs none.
        """
        demand, schedule = self.demand, self.schedule
        slower_ns = np.where(schedule.is_routed, schedule.routes["delivered_ns"], 0).max(axis=1)
        pieces: Ints = np.arange(self.stream.pieces)
        left_ns = demand.due_ns(self.stream.period_of(pieces)) + demand.deadline_ns - slower_ns
        most_ns = schedule.hop_counts.max(axis=1) * self.network.cycle_ns
        keeps_band = self.plans_queueing and demand.jitter_ns is not None
        margin_ns = 0 if keeps_band else np.clip(left_ns // 2, 0, most_ns)
        return np.maximum.accumulate(slower_ns + margin_ns)

    @property
    def on_time_until_ns(self) -> Ints:
        """By piece, the latest that a packet is delivered if every copy keeps to its plan."""
        if self.schedule.copies > 1:
            return self.give_up_ns
        return self.schedule.routes["delivered_ns"][:, 0]

    def with_schedule(self, schedule: Schedule) -> "Admission":
        """This admission with another schedule, which may end sooner."""
        stream = self.stream.stretch(0, len(schedule.routes))
        return replace(self, stream=stream, schedule=schedule)

    def with_warnings(self, more: Iterable[str]) -> "Admission":
        """This admission with further warnings. None stands twice."""
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *more])))


def listed_hops(network: Network, schedule: Schedule, row: int, copy: int) -> list[Hop]:
    """The hops of one route of a schedule. Empty if it has no such route."""
    if row >= len(schedule.routes) or not 0 <= copy < schedule.copies:
        return []
    hops = schedule.hops_of(range(row, row + 1), copy)[["link", "cycle", "depart_ns", "arrive_ns"]]
    return [Hop(*network.ends(link), *times) for link, *times in hops.tolist()]


def refused(
    demand: Demand, reason: str, network: Network, warnings: Iterable[str] = ()
) -> Admission:
    """The admission of a demand that is refused."""
    return Admission(Stream.of(demand), reason, tuple(warnings), network, Schedule.unrouted(0, 1))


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
