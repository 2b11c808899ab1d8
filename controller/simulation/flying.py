"""Flies lot after lot of bursts, and keeps only those that are still under way."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.heap import HeapEntry
from orbitgate.controller.simulation.bursts import Burst, Bursts, Leg, join, members
from orbitgate.controller.simulation.spool import Lot
from orbitgate.controller.simulation.state import Flight, Model, Packet, Place, Train
from orbitgate.controller.simulation.steps import advance, line_up

LOT_PACKETS = 1 << 19
"""A size of lot at which carrying the bursts in flight over to the next costs little."""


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


def fly(model: Model, lots: Iterable[Lot]) -> Iterator[Landed]:
    """Send all these bursts through a network, and yield what has landed after each lot."""
    kept, packets = join([]), records(0, Packet)
    under_way: Ints = np.empty(0, np.int64)
    releases = records(0, HeapEntry)
    for lot in lots:
        flight = flight_of(join([kept, lot.bursts]), len(releases))
        flight.packets[: len(packets)].view(np.uint8)[:] = packets.view(np.uint8)
        flight.places["under_way"][: len(under_way)] = under_way
        flight.releases[: len(releases)] = releases
        line_up(model, flight, len(kept.rows))
        advance(model, flight, lot.complete_until_ns)
        under_way = flight.places["under_way"]
        yield Landed(flight, np.flatnonzero((under_way == 0) & (flight.bursts["is_reported"] > 0)))
        flying = np.flatnonzero(under_way)
        kept, under_way = Bursts(flight.bursts, flight.segments).take(flying), under_way[flying]
        packets = flight.packets.take(members(flight.bursts["packets"], flying))
        releases = flight.releases[: model.counters[0].releases]


def flight_of(bursts: Bursts, releases: int) -> Flight:
    """Room for some bursts' packets, and for each to be a train of its own, which few will be."""
    rows, count = bursts.rows, int(bursts.rows["packets"].sum())
    places = records(len(rows), Place)
    places["first_packet"] = np.cumsum(rows["packets"]) - rows["packets"]
    places["first_segment"] = np.cumsum(rows["segments"]) - rows["segments"]
    return Flight(
        bursts=rows,
        segments=bursts.segments,
        places=places,
        packets=records(count, Packet),
        heads=records(count, HeapEntry),
        releases=records(releases + count, HeapEntry),
        trains=records(count, Train),
        onward=records(count, Leg),
        turns=records(count, HeapEntry),
    )
