"""Services with two copies: both are flown, and the destination's work is then done in one go."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, joined, records
from orbitgate.base.units import NEVER
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.controller.simulation.bursts import Burst, Bursts, Leg, bursts_of, members
from orbitgate.controller.simulation.flying import Landed, flight_of
from orbitgate.controller.simulation.state import Packet, Standing
from orbitgate.topologies.flaws import SECOND_COPY

_ABSENT = Standing.FOLLOWS
"""In place of the fate of a second copy that has no route."""


class Merged(NamedTuple):
    """A service's reported packets as its host gets them, and the fates of their other copies."""

    service: int
    landed: Landed
    other_fates: Ints


class Copies:
    """Keeps the packets of services with two copies until all have landed."""

    def __init__(self) -> None:
        self._services: dict[int, tuple[Records[Burst], Ints]] = {}
        """By service: its first copy's bursts, and the `give_up_ns` of each."""
        self._landed = defaultdict[int, list[tuple[Records[Burst], Records[Packet]]]](list)

    def __bool__(self) -> bool:
        return bool(self._services)

    def bursts_of(self, traffic: Traffic, periods: range, reported: range) -> Iterator[Bursts]:
        """The bursts of both copies. All are to land, as earlier packets hold later ones up."""
        service = traffic.service
        first, second = (
            bursts_of(replace(traffic, service=replace(service, admission=one)), periods, reported)
            for one in service.admission.copies
        )
        give_up_ns = service.admission.give_up_ns[periods.start : periods.stop]
        if service.admission.crosses_cycles:
            first.rows["spills_after_ns"] = give_up_ns
        self._services[service.id] = first.rows.copy(), give_up_ns
        first.rows["is_reported"] = second.rows["is_reported"] = 1
        second.rows["service"] = service.id + SECOND_COPY
        yield first
        if second.rows["segments"].any():
            yield second.take(np.flatnonzero(second.rows["segments"]))

    def sift(self, landed: Landed) -> Landed:
        """Keep the copies among some bursts, and return the rest."""
        if not self._services:
            return landed
        flows = landed.bursts["service"]
        is_copy = np.isin(flows % SECOND_COPY, list(self._services))
        for flow in np.unique(flows[is_copy]).tolist():
            these = landed._replace(positions=landed.positions[flows == flow])
            self._landed[flow].append((these.bursts, these.packets))
        return landed._replace(positions=landed.positions[~is_copy])

    def merged(self) -> Iterator[Merged]:
        """Each service's packets, once all have landed."""
        for service, (rows, give_up_ns) in self._services.items():
            copies = [self._packets(rows, flow) for flow in (service, service + SECOND_COPY)]
            flight = flight_of(Bursts(rows, records(0, Leg)), 0)
            limits_ns = np.repeat(give_up_ns, rows["packets"])
            flight.packets[:], other_fates = _eliminate(copies[0], copies[1], limits_ns)
            reported = np.flatnonzero(rows["is_reported"])
            other_fates = other_fates[members(rows["packets"], reported)]
            yield Merged(service, Landed(flight, reported), other_fates[other_fates != _ABSENT])

    def _packets(self, rows: Records[Burst], flow: int) -> Records[Packet]:
        """One copy's packets, in the order of their numbers."""
        parts, packets = self._landed.pop(flow, []), records(int(rows["packets"].sum()), Packet)
        bursts = joined((bursts for bursts, _ in parts), Burst)
        places = members(rows["packets"], bursts["period"] - rows[0].period)
        np.put(packets, places, joined((some for _, some in parts), Packet))
        return packets


def _eliminate(
    first: Records[Packet], second: Records[Packet], give_up_ns: Ints
) -> tuple[Records[Packet], Ints]:
    """Each packet as the destination passes it on, and the fate of its other copy.

    A packet is given up once a later one has both arrived and waited until its `give_up_ns`.
    """
    times_ns = [
        np.where(one["stage"] == Standing.DELIVERED, one["time_ns"], NEVER)
        for one in (first, second)
    ]
    is_second, arrival_ns = times_ns[1] < times_ns[0], np.minimum(*times_ns)
    packets, other_fates = first.copy(), np.where(is_second, first["stage"], second["stage"])
    np.put(packets, np.flatnonzero(is_second), second[is_second])
    forcing_ns = np.append(np.maximum(arrival_ns, give_up_ns)[1:], NEVER)
    given_up_ns = np.minimum.accumulate(forcing_ns[::-1])[::-1]
    has_number = first["stage"] != Standing.NO_ROUTE
    passed_ns = np.maximum.accumulate(np.where(has_number, np.minimum(arrival_ns, given_up_ns), 0))
    has_come, is_in_time = arrival_ns < NEVER, arrival_ns <= given_up_ns
    packets["time_ns"] = np.where(has_come & is_in_time, passed_ns, packets["time_ns"])
    packets["stage"][has_come & ~is_in_time] = Standing.OUT_OF_SEQUENCE
    spare = np.where(is_in_time, Standing.ELIMINATED, Standing.OUT_OF_SEQUENCE)
    return packets, np.where(other_fates == Standing.DELIVERED, spare, other_fates)
