"""Moves a flight on, a step of time at once.

Nothing that leaves a node in a step arrives within it, and storage is freed only between steps,
which never cross the end of a cycle. So within a step no queue affects another, and the lanes can
be worked side by side.
"""

from orbitgate.base.arrays import Ints
from orbitgate.base.cycles import cycle_from
from orbitgate.base.heap import first_key, pop, push
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NEVER
from orbitgate.results.drops import Cause
from orbitgate.simulator.queues import next_step
from orbitgate.simulator.state import (
    FOLLOWS,
    NONE,
    QUEUED,
    TO_SEND,
    TO_STORE,
    Flight,
    Lanes,
    Model,
    lane_of,
)
from orbitgate.simulator.trains import push_head, remind, work_lane

DONE, NO_ROOM = -1, -2
"""What `advance` returns in place of the end of a step."""


@kernel
def line_up(model: Model, flight: Flight, lanes: Lanes, first_new: int) -> None:
    """Fill the heaps of heads anew. The bursts from `first_new` on are put at their sources."""
    for number in range(len(lanes.counters)):
        lanes.counters[number, 0].heads = 0
    lane = lane_of(lanes, 0)
    for index in range(len(flight.bursts)):
        burst, place = flight.bursts[index], flight.places[index]
        first = place.first_packet
        packets = flight.packets[first : first + burst.packets]
        if index < first_new:
            for at, packet in enumerate(packets):
                packet.burst = index
                if packet.fate == TO_STORE or packet.fate == TO_SEND:
                    segment = flight.segments[place.first_segment + packet.hop]
                    push_head(model, flight, lane, first + at, packet.hop, segment, packet.fate)
            continue
        due_ns, fate = burst.due_ns, FOLLOWS if burst.segments else Cause.NO_ROUTE.value
        for packet in packets:
            packet.time_ns, packet.burst, packet.fate, packet.spilled = due_ns, index, fate, 0
        if burst.segments:
            segment = flight.segments[place.first_segment]
            push_head(
                model, flight, lane, first, 0, segment, next_step(model, segment, due_ns, True)
            )
    for link in range(len(model.transmitters)):
        model.has_reminder[link] = False
        remind(model, lane_of(lanes, model.lanes[link]), link)


@kernel
def advance(model: Model, flight: Flight, lanes: Lanes, until_ns: int, most_hops: int) -> int:
    """Work step after step up to a time, and return DONE, or NO_ROOM if the lanes must grow.

    After a step of more than `most_hops`, this returns the end of the next one, whose lanes are
    the caller's to work. With a negative number, it does so at once.
    """
    count, cycle_ns, latest_hops = len(lanes.counters), model.links.cycle_ns, 0
    while True:
        now_ns, hops_before = _next_ns(model, lanes), 0
        if now_ns >= until_ns:
            return DONE
        for number in range(count):
            lane = lane_of(lanes, number)
            counters = lane.counters[0]
            if counters.heads > min(len(lane.trains), len(lane.releases) - counters.releases):
                return NO_ROOM
            while first_key(lane.releases, counters.releases) <= now_ns:
                model.stored_bits[lane.releases[0].tie] -= lane.releases[0].index
                counters.releases = pop(lane.releases, counters.releases)
            hops_before += counters.packet_hops
        end_ns = min(until_ns, now_ns + model.least_hop_ns, cycle_from(now_ns, cycle_ns) * cycle_ns)
        if latest_hops > most_hops:
            return end_ns
        latest_hops = -hops_before
        for number in range(count):
            work_lane(model, flight, lanes, number, end_ns)
            latest_hops += lanes.counters[number, 0].packet_hops


@inline
def _next_ns(model: Model, lanes: Lanes) -> int:
    """Give each lane the heads that the others have passed on, and say when the first is ready."""
    for number in range(len(lanes.counters)):
        lane = lane_of(lanes, number)
        for entry in lane.outbox[: lane.counters[0].outbox]:
            other = lane_of(lanes, model.lanes[entry.tie])
            other.counters[0].heads = push(
                other.heads, other.counters[0].heads, entry.key, entry.tie, entry.index
            )
        lane.counters[0].outbox = 0
    first_ns = NEVER
    for number in range(len(lanes.counters)):
        lane = lane_of(lanes, number)
        first_ns = min(first_ns, first_key(lane.heads, lane.counters[0].heads))
    return first_ns


@kernel
def find_ready(model: Model, flight: Flight, lanes: Lanes, ready_ns: Ints) -> None:
    """Lower each burst's time to when a packet of it is next to be worked. In a queue, it is 0."""
    for number in range(len(lanes.counters)):
        lane = lane_of(lanes, number)
        for entry in lane.heads[: lane.counters[0].heads]:
            if entry.index != NONE:
                burst = flight.packets[entry.index].burst
                ready_ns[burst] = min(ready_ns[burst], entry.key)
    for packet in flight.packets[: len(flight.queued)]:
        if packet.fate == QUEUED:
            ready_ns[packet.burst] = 0
