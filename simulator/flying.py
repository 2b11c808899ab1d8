"""Flies batch after batch of bursts, and keeps only those that are still under way."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, Row, joined, members, records
from orbitgate.base.jit import kernel
from orbitgate.base.progress import memory_needed_for
from orbitgate.base.units import NEVER
from orbitgate.controller.wire.segments import ANY_CYCLE
from orbitgate.simulator.bursts import Burst, Bursts, join
from orbitgate.simulator.spool import Spool, UnderWay
from orbitgate.simulator.state import Flight, Model, Packet, Place
from orbitgate.topologies.port.waiting import EMPTY, FLOW_QUEUES, FlowQueue, Queue, Queued
from orbitgate.topologies.quality import Discipline

if TYPE_CHECKING:
    from orbitgate.simulator.lanes import Crew

BATCH_PACKETS = 1 << 19
"""A size of batch at which carrying the bursts in flight over to the next costs little."""
_SMALLER_BURSTS = "Send smaller bursts, or use the strategy pipelined, which cuts them into pieces."


class Landed(NamedTuple):
    """The reported bursts of a flight whose packets have all met their fate."""

    flight: Flight
    positions: Ints

    @property
    def bursts(self) -> Records[Burst]:
        """A copy of those bursts."""
        return self.flight.bursts.take(self.positions)

    @property
    def packets(self) -> Records[Packet]:
        """A copy of their packets, end to end."""
        return self.flight.packets.take(members(self.flight.bursts["packets"], self.positions))


def fly(model: Model, crew: "Crew", spool: Spool, batch_packets: int) -> Iterator[Landed]:
    """Send all of a spool's bursts through a network, and yield what has landed after each batch.

    Where many packets wait for a later time, they go back to the spool until then.
    """
    kept, queued, packets = join([]), records(0, Queued), records(0, Packet)
    began_ns = at_once = 0
    with memory_needed_for(lambda: f"{at_once:,} packets that move at once", _SMALLER_BURSTS):
        for fresh, until_ns, resumed in spool.batches(batch_packets):
            bursts = join([kept, *(one.bursts for one in resumed), *fresh])
            at_once, first = int(bursts.rows["packets"].sum()), int(kept.rows["packets"].sum())
            packets = _with_room(packets, first, at_once)
            flight = flight_of(bursts, packets[:at_once])
            _put(packets, first, joined((one.packets for one in resumed), Packet))
            _put(flight.queued, 0, queued)
            first_new = len(bursts.rows) - sum(len(one.rows) for one in fresh)
            ready_ns = crew.fly(flight, first_new, until_ns)
            is_flying = ready_ns < NEVER
            yield Landed(flight, np.flatnonzero(~is_flying & (flight.bursts["is_reported"] > 0)))
            waits = is_flying & (ready_ns - until_ns > until_ns - began_ns)  # past a next batch
            if 4 * flight.bursts["packets"][waits].sum() > batch_packets:
                spool.set_aside(UnderWay(bursts, flight.packets), np.flatnonzero(waits), ready_ns)
                is_flying &= ~waits
            flying, began_ns = np.flatnonzero(is_flying), until_ns
            kept, queued = bursts.take(flying), _still_queued(model, flight, flying)
            _move_to_front(flight, flying)


def flight_of(bursts: Bursts, packets: Records[Packet]) -> Flight:
    """Some bursts, with their packets in an array of just that size."""
    rows = bursts.rows
    places = records(len(rows), Place)
    places["first_packet"] = np.cumsum(rows["packets"]) - rows["packets"]
    places["first_segment"] = np.cumsum(rows["segments"]) - rows["segments"]
    has_best_effort = (bursts.segments["cycle"] == ANY_CYCLE).any()
    queued = records(len(packets) if has_best_effort else 0, Queued)
    return Flight(rows, bursts.segments, places, packets, queued)


def _with_room(packets: Records[Packet], used: int, needed: int) -> Records[Packet]:
    """An array with room for so many packets. Fresh memory is slow, so flights share one."""
    if needed <= len(packets):
        return packets
    larger = records(needed + needed // 8, Packet)
    _put(larger, 0, packets[:used])
    return larger


def _put(table: Records[Row], first: int, rows: Records[Row]) -> None:
    table[first : first + len(rows)].view(np.uint8)[:] = rows.view(np.uint8)


@kernel
def _move_to_front(flight: Flight, positions: Ints) -> None:
    """Put the packets of some bursts, which are in order, end to end at the array's start."""
    count = 0
    for position in positions:
        first = flight.places[position].first_packet
        for at in range(first, first + flight.bursts[position].packets):
            flight.packets[count], count = flight.packets[at], count + 1


def _still_queued(model: Model, flight: Flight, kept: Ints) -> Records[Queued]:
    """The places in the queues of the kept bursts' packets, as the next flight numbers those."""
    if np.all(model.best_effort["head"] == EMPTY):
        return records(0, Queued)
    packets = members(flight.bursts["packets"], kept)
    numbers = np.full(len(flight.packets) + 1, EMPTY)  # the last stands for EMPTY itself
    numbers[packets] = np.arange(len(packets))
    queued = flight.queued.take(packets)
    queued["next"] = numbers[queued["next"]]
    _renumber(model.best_effort, model.flows, numbers)
    return queued


@kernel
def _renumber(queues: Records[Queue], flows: Records[FlowQueue], numbers: Ints) -> None:
    """Give the frames at the ends of all queues their new numbers."""
    for queue in queues:
        if queue.head != EMPTY:
            queue.head = numbers[queue.head]
            count = FLOW_QUEUES if queue.discipline == Discipline.FQ_CODEL else 1
            for flow in flows[queue.first_flow : queue.first_flow + count]:
                if flow.frames:
                    flow.first, flow.last = numbers[flow.first], numbers[flow.last]
