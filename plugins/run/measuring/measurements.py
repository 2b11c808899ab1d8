"""What hosts, switches and link engine each saw, put together into times and drops. No I/O."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints, Record, Records, Row, joined, records
from orbitgate.base.clock import Clock
from orbitgate.base.errors import OrbitgateError
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.controller.planning.services import Event, Service
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.plugins.engine.logic.logs import Delivery
from orbitgate.plugins.engine.messages import Counts, FinalCounts
from orbitgate.plugins.probes.streams import Stamp
from orbitgate.plugins.run.measuring.drops import Drop
from orbitgate.plugins.run.traffic.counts import TrafficCounts
from orbitgate.results import model
from orbitgate.results.drops import DROP_CAUSES
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage

LOST = -(1 << 62)
"""In place of a time: it never came."""


class MeasuredPacket(Record):
    """One packet's times. `sent_ns` and `received_ns` are measured on the hosts.

    `modelled_ns` is when the link engine's model had it arrive. That serves only to tell host lag
    from the network's delay.
    """

    period: int
    seq: int
    due_ns: int
    sent_ns: int
    received_ns: int
    planned_ns: int
    modelled_ns: int
    spilled: int


MOST_LAG_NS = 2_500_000
"""Timing is trusted while the 99th percentile of host lag is within this, and half a cycle."""
_USUAL_STALLS_FACTOR = 20
"""A slowdown that hides the stalls that any shared machine has all the time."""
_CLOCK_STEP_NS = 200_000


class Policing(NamedTuple):
    """How a program's packets exceeded its demand's size."""

    packets: int
    """How many were dropped."""
    most_bits: int
    """The most that the program sent in a period."""
    deferred: int
    """How many found their period full and took a later one, as `payload_mbps` allows."""


@dataclass(frozen=True)
class Measurements:
    """All that a run has measured and counted, and whether its timing can be trusted."""

    network: Network
    strategy: str
    services: Sequence[Service]
    """The services as they stood at the end, with those that were requested on the way."""
    encapsulation: Encapsulation
    packets: dict[int, Records[MeasuredPacket]]
    """By a demand's position in the scenario: each probe or classified packet that was sent."""
    drops: dict[str, int]
    drops_by_switch: dict[str, dict[str, int]]
    counts: Counts
    events: Sequence[Event]
    outages: Sequence[Outage]
    datapath: str
    switches: int
    """How many were built."""
    slowdown: float
    startup_s: float
    ended_ns: int
    out_of_order: int
    clock_step_ns: int
    interrupted: bool
    noccs: Mapping[str, int] = field(default_factory=dict)
    """By name, how many switches each had."""
    eliminated: Mapping[int, int] = field(default_factory=dict)
    """By service, the second copies that were not needed."""
    policing: Mapping[int, Policing] = field(default_factory=dict)
    dropped: Sequence[Drop] = ()
    """The first drops, one by one."""
    partial_causes: Sequence[str] = ()
    """Why the run or its capture ended early."""
    failure: OrbitgateError | None = None
    """What to tell the user, once the results are safe."""
    had_backlog: bool = False
    """Whether best effort came faster, or stayed longer, than the machine could hold it."""
    longest_stall_ns: int = 0
    """The longest that the machine is known to have held a frame up, in modelled time."""
    drops_after_stalls: int = 0
    """Frames that found a queue or a period full just after a long stall."""
    udp_overflows: Mapping[str, int] = field(default_factory=dict)
    """By host: datagrams that were delivered to it, and found their socket's buffer full."""
    background: model.Background | None = None
    """Not measured, but simulated."""
    traffic: TrafficCounts | None = None

    @cached_property
    def lags_ns(self) -> Ints:
        """The host lag of every probe that arrived."""
        return np.concatenate([np.empty(0, np.int64), *map(lags_ns, self.packets.values())])

    @property
    def lag_limit_ns(self) -> int:
        """The most host lag, at the 99th percentile, with which timing is trusted."""
        return min(MOST_LAG_NS, self.network.cycle_ns // 2)

    @property
    def kept_up(self) -> bool:
        """Whether the machine lost no packet, and kept host lag within its limit."""
        return self._lag_ns(99) <= self.lag_limit_ns and not self.drops["host_overload"]

    @property
    def best_effort_limited(self) -> bool:
        """Whether the machine, and not the network, set the pace of programs' traffic."""
        return self.had_backlog or self.drops["best_effort_limit"] > 0

    @property
    def clock_stepped(self) -> bool:
        """Whether the machine's date, in which packets are stamped, jumped during the run."""
        return self.clock_step_ns > _CLOCK_STEP_NS

    @property
    def suggested_slowdown(self) -> int | None:
        """A slowdown at which this machine should keep up, or None if it did."""
        if self.kept_up:
            return None
        # Lag in modelled time shrinks at least as fast as the clock slows.
        enough = 2 * self.slowdown * self._lag_ns(99) / self.lag_limit_ns
        # A long stall is rare. It need not shrink, but only touch under 1% of the packets.
        percent_over = 100 * np.sum(self.lags_ns > self.lag_limit_ns) / max(1, len(self.lags_ns))
        enough = min(enough, self.slowdown * max(_USUAL_STALLS_FACTOR, 2 * float(percent_over)))
        # A backlog grows without end, so its size says little. The rate achieved says more.
        if self.drops["host_overload"] or self._lag_ns(50) > 10 * self.lag_limit_ns:
            # This needs Linux, and a simulation, which shares this module, does not.
            from orbitgate.plugins.run.measuring.sizing import peak_passes_per_s

            traffic = [Traffic(one, self.encapsulation) for one in self.services if one.pieces]
            by_rate = 2.5 * peak_passes_per_s(traffic) / self._achieved_passes_per_s()
            enough = by_rate if self.drops["host_overload"] else min(enough, by_rate)
        return math.ceil(max(enough, 2 * self.slowdown))

    @property
    def accepted_bits(self) -> int:
        """One burst of each accepted demand."""
        return sum(one.demand.size_bits for one in self.services if one.admission.accepted)

    def pieces_run(self, service: Service) -> range:
        """The pieces of the bursts that were sent by the end of the run or, of a program, begun."""
        periods = int(self.packets[service.id][-1].period) + 1 if service.id in self.packets else 0
        if service.demand.port or not periods:
            periods = max(periods, service.demand.first_period_from(self.ended_ns))
        return range(min(periods * service.stream.cut.pieces, len(service.schedule.routes)))

    def _lag_ns(self, percentile: float) -> float:
        return float(np.percentile(self.lags_ns, percentile)) if len(self.lags_ns) else 0.0

    def _achieved_passes_per_s(self) -> float:
        everything = joined(self.packets.values(), MeasuredPacket)
        last_ns = max(everything[key].max(initial=0) for key in ("sent_ns", "received_ns"))
        busy_ns = last_ns - everything["sent_ns"].min(initial=last_ns)
        return float(max(1, self.counts.switch_passes) * NS_PER_S / max(1, busy_ns * self.slowdown))


def lags_ns(packets: Records[MeasuredPacket]) -> Ints:
    """How long after its modelled arrival each packet reached its host."""
    arrived: Records[MeasuredPacket] = packets[
        (packets["received_ns"] != LOST) & (packets["modelled_ns"] != LOST)
    ]
    return arrived["received_ns"] - arrived["modelled_ns"]


def packet_tables(
    services: Sequence[Service],
    clock: Clock,
    sent: Records[Stamp],
    arrivals: Records[Stamp],
    deliveries: Records[Delivery],
) -> dict[int, Records[MeasuredPacket]]:
    """By service, each probe that was sent, with what the receiver and the engine saw of it."""
    left, arrived, delivered = by_service(sent), by_service(arrivals), by_service(deliveries)
    return {
        one.id: _packet_table(one, clock, left(one.id), arrived(one.id), delivered(one.id))
        for one in services
        if len(left(one.id))
    }


def by_service(rows: Records[Row]) -> Callable[[int], Records[Row]]:
    """A function that gives a service's rows, in their order."""
    rows = rows.take(np.argsort(rows["service"], kind="stable"))
    keys = rows["service"].copy()
    return lambda service: rows[slice(*np.searchsorted(keys, [service, service + 1]))]


def _packet_table(
    service: Service,
    clock: Clock,
    sent: Records[Stamp],
    arrivals: Records[Stamp],
    deliveries: Records[Delivery],
) -> Records[MeasuredPacket]:
    counts = np.bincount(sent["piece"])
    starts = np.cumsum(counts) - counts
    packets = records(len(sent), MeasuredPacket)
    packets["sent_ns"] = np.rint(clock.modelled_ns(sent["at"]))
    packets["received_ns"] = packets["modelled_ns"] = LOST

    def fill(field: str, pieces: Ints, seqs: Ints, values: Ints | Floats) -> None:
        """Set a field of the packets. Only a packet's first copy counts, and no stranger."""
        known = np.minimum(pieces, len(counts) - 1)
        rows = starts[known] + seqs
        ours = (pieces == known) & (seqs < counts[known])
        rows, first = np.unique(rows[ours], return_index=True)
        packets[field][rows] = values[ours][first]

    fill(
        "received_ns",
        arrivals["piece"],
        arrivals["seq"],
        np.rint(clock.modelled_ns(arrivals["at"])),
    )
    fill("modelled_ns", deliveries["piece"], deliveries["seq"], deliveries["time_ns"])
    fill("spilled", deliveries["piece"], deliveries["seq"], deliveries["spilled"])
    return with_plan(service, sent["piece"], packets)


def with_plan(
    service: Service, pieces: Ints, packets: Records[MeasuredPacket]
) -> Records[MeasuredPacket]:
    """Number a service's packets, which are in order of their pieces, and add the planned times.

    Where windows cross the ends of cycles, only a packet that is later than its plan has spilled.
    """
    if service.admission.crosses_cycles:
        packets["spilled"] &= packets["modelled_ns"] > service.admission.on_time_until_ns[pieces]
    period = packets["period"] = service.stream.period_of(pieces)
    packets["seq"] = np.arange(len(packets)) - np.searchsorted(period, period)
    packets["due_ns"] = service.demand.due_ns(period)
    is_routed = service.schedule.routes["delivered_ns"][pieces, 0] < NEVER
    planned_ns = service.planned_ns(range(period.max(initial=0) + 1))
    packets["planned_ns"] = np.where(is_routed, planned_ns[period], LOST)
    return packets


def switch_drops(
    counters: dict[str, Counter[str]],
    engine: FinalCounts,
    events: Sequence[Event],
    network: Network,
) -> dict[str, dict[str, int]]:
    """What each switch dropped: its drop rules' counters, but no more than it really kept.

    When a rule is removed, Open vSwitch credits its last packets to the rule that now matches.
    And a switch that lost its controller may have lost its rules, and their counters with them.
    """
    drops: dict[str, dict[str, int]] = {}
    reset = {event.names[0] for event in events if event.kind == "switch_lost"}
    for name, counted in counters.items():
        left = int(engine.swallowed[network.index[name]])
        for cause in ("no_reservation", "no_rule"):
            is_unknown = cause == "no_rule" and name in reset
            if count := left if is_unknown else min(left, counted[cause]):
                drops.setdefault(name, {})[cause] = count
                left -= count
    return drops


def balance(
    engine: FinalCounts,
    by_switch: dict[str, dict[str, int]],
    packets: Sequence[Records[MeasuredPacket]],
    corrupted: int,
    has_failed: bool,
) -> tuple[Counts, dict[str, int]]:
    """The frames that were sent and delivered, and by cause all that were not.

    What vanished uncounted was lost to the run's failure, or else to a full buffer in the machine.
    """
    at_switches = sum(map(Counter, by_switch.values()), Counter[str]())
    drops = Counter(engine.counts.drops) + at_switches + Counter(corrupted=corrupted)
    unheard = sum(
        int(np.sum((one["modelled_ns"] != LOST) & (one["received_ns"] == LOST))) for one in packets
    )
    at_hosts = max(engine.undeliverable, unheard - corrupted)
    vanished = int(engine.swallowed.sum()) - at_switches.total() + at_hosts
    if has_failed:
        drops["run_failed"] += vanished + drops.pop("in_flight_at_stop", 0)
    else:
        drops["host_overload"] += vanished
    counts = engine.counts._replace(to_hosts=engine.counts.to_hosts - at_hosts)
    return counts, {cause: drops[cause] for cause in DROP_CAUSES}
