"""A program's classified packets: the link engine's record of each, matched with the hosts' stamps.

The packets carry no number of ours, so they are known by a fingerprint. Equal packets are told
apart by their order and their times.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.clock import Clock
from orbitgate.controller.planning.services import Service
from orbitgate.plugins.engine.logic.logs import AS_SENT, ClassifiedPacket, Delivery
from orbitgate.plugins.probes.streams import Passage
from orbitgate.plugins.run.measuring.measurements import (
    LOST,
    MeasuredPacket,
    Policing,
    by_service,
    with_plan,
)

_CLOCKS_DIFFER_NS = 20_000
"""In real time, how far a stamp may be off after its conversion to the monotonic clock."""


class HostStamps:
    """The times at which programs' packets left and reached hosts. Each is given to one packet."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._slack_ns = clock, round(_CLOCKS_DIFFER_NS / clock.slowdown)
        self._unused = defaultdict[tuple[int, int], list[int]](list)
        """By fingerprint and whether it was leaving, in order."""
        self._left_ns: dict[int, int] = {}
        """By origin, the stamp that the pieces of one frame share."""

    def add(self, passages: Records[Passage]) -> None:
        """Take in the receiver's next rows."""
        passages = passages.take(np.argsort(passages["at"], kind="stable"))
        times_ns = np.rint(self._clock.modelled_ns(passages["at"])).astype(np.int64).tolist()
        keys = passages[["fingerprint", "is_leaving"]].tolist()
        for key, time_ns in zip(keys, times_ns, strict=True):
            self._unused[key].append(time_ns)

    def take_leaving(self, fingerprints: Ints, taken_ns: Ints) -> Ints:
        """For each packet, the last stamp before its source took it, or LOST."""
        return self._take(True, fingerprints, taken_ns + self._slack_ns)

    def take_departures(self, fingerprints: Ints, taken_ns: Ints, origins: Ints) -> Ints:
        """As `take_leaving`, but the pieces of a frame that was cut up all get its one stamp."""
        is_piece, known = origins != AS_SENT, self._left_ns
        is_first = ~is_piece
        is_first[np.unique(origins, return_index=True)[1]] = True
        is_first[is_piece] &= ~np.isin(origins[is_piece], list(known))
        left_ns = np.full(len(origins), LOST)
        left_ns[is_first] = self.take_leaving(fingerprints[is_first], taken_ns[is_first])
        are_new = is_first & is_piece & (left_ns != LOST)
        known.update(zip(origins[are_new].tolist(), left_ns[are_new].tolist(), strict=True))
        left_ns[is_piece] = [known.get(origin, LOST) for origin in origins[is_piece].tolist()]
        return left_ns

    def take_arrivals(self, fingerprints: Ints, modelled_ns: Ints) -> Ints:
        """For each packet, the first stamp from its modelled arrival on, or LOST."""
        return self._take(False, fingerprints, modelled_ns - self._slack_ns)

    def forget_before(self, time_ns: int) -> None:
        """Drop the stamps that no packet has been given by some time."""
        self._left_ns = {origin: ns for origin, ns in self._left_ns.items() if ns >= time_ns}
        for key, stamps in list(self._unused.items()):
            del stamps[: bisect_left(stamps, time_ns)]
            if not stamps:
                del self._unused[key]

    def _take(self, is_leaving: bool, fingerprints: Ints, bounds_ns: Ints) -> Ints:
        """Give out stamps in one sweep: backwards in time for departures, forwards for arrivals.

        They are removed only afterwards, since any number of packets may share a fingerprint.
        """
        order = np.argsort(bounds_ns, kind="stable")[:: -1 if is_leaving else 1]
        found_ns, swept_to = [], dict[int, int]()
        for key, bound_ns in zip(
            fingerprints[order].tolist(), bounds_ns[order].tolist(), strict=True
        ):
            stamps = self._unused.get((key, is_leaving), [])
            if is_leaving:
                at = bisect_right(stamps, bound_ns, hi=swept_to.get(key, len(stamps))) - 1
            else:
                at = bisect_left(stamps, bound_ns, lo=swept_to.get(key, -1) + 1)
            if 0 <= at < len(stamps):
                found_ns.append(stamps[at])
                stamps[at], swept_to[key] = LOST, at
            else:
                found_ns.append(LOST)
        for key in swept_to:
            stamps = self._unused[key, is_leaving]
            stamps[:] = [one for one in stamps if one != LOST]
        times_ns = np.empty(len(order), np.int64)
        times_ns[order] = found_ns
        return times_ns


class ClassifiedPackets:
    """Makes each program's table of packets, and says which demands were too small."""

    def __init__(
        self,
        clock: Clock,
        classified: Records[ClassifiedPacket],
        deliveries: Records[Delivery],
        passages: Records[Passage],
    ) -> None:
        self._classified, self._deliveries = by_service(classified), by_service(deliveries)
        self._stamps = HostStamps(clock)
        self._stamps.add(passages)

    def tables(self, services: Sequence[Service]) -> dict[int, Records[MeasuredPacket]]:
        """By service, each packet that was taken for it or policed."""
        programs = (one for one in services if one.demand.port and len(self._classified(one.id)))
        return {one.id: self._table(one) for one in programs}

    def policing(self, services: Sequence[Service]) -> dict[int, Policing]:
        """By service, those that were too small: a packet was policed, or most were deferred.

        A few deferred packets are what a rate is for. If most are, they form a standing queue.
        """
        found = {}
        for service in services:
            rows = self._classified(service.id)
            if not len(rows):
                continue
            sent_for = np.searchsorted(service.demand.dues_ns(), rows["taken_ns"])
            is_policed = rows["is_policed"].astype(bool)
            is_deferred = ~is_policed & (service.stream.period_of(rows["piece"]) > sent_for)
            policed, deferred = int(is_policed.sum()), int(is_deferred.sum())
            if policed or 2 * deferred > len(rows):
                most_bits = int(np.bincount(sent_for, rows["bits"]).max())
                found[service.id] = Policing(policed, most_bits, deferred)
        return found

    def _table(self, service: Service) -> Records[MeasuredPacket]:
        rows = self._classified(service.id)
        packets = records(len(rows), MeasuredPacket)
        packets["modelled_ns"] = packets["received_ns"] = LOST
        delivered = self._deliveries(service.id)
        _, these, those = np.intersect1d(rows["number"], delivered["seq"], return_indices=True)
        packets["modelled_ns"][these] = delivered["time_ns"][those]
        packets["spilled"][these] = delivered["spilled"][those]
        packets["sent_ns"] = self._stamps.take_departures(
            rows["sent_fingerprint"], rows["taken_ns"], rows["origin"]
        )
        packets["received_ns"][these] = self._stamps.take_arrivals(
            rows["fingerprint"][these], packets["modelled_ns"][these]
        )
        order = np.lexsort((rows["is_policed"], rows["piece"]))  # policed ones last
        packets = with_plan(service, rows["piece"][order], packets.take(order))
        if not service.demand.is_reserved:  # each is due as it is sent
            left_ns = np.where(
                packets["sent_ns"] == LOST, rows["taken_ns"][order], packets["sent_ns"]
            )
            has_plan = packets["planned_ns"] != LOST
            packets["planned_ns"][has_plan] += (left_ns - packets["due_ns"])[has_plan]
            packets["due_ns"] = left_ns
        return packets
