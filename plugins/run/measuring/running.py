"""Each demand's counts and delays while the run goes on, from the same stamps as its results."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, joined, records
from orbitgate.base.clock import GRACE_NS, Clock
from orbitgate.base.units import NEVER, NS_PER_S, ms
from orbitgate.controller.planning.services import Service
from orbitgate.plugins.engine.logic.logs import ClassifiedPacket, Delivery
from orbitgate.plugins.probes.streams import Passage, Stamp
from orbitgate.plugins.run.measuring.classified import HostStamps
from orbitgate.plugins.run.measuring.measurements import LOST, by_service
from orbitgate.plugins.system.spill import SpillFile
from orbitgate.results import model
from orbitgate.topologies.demands import Demand

_REPORTED_NS = NS_PER_S
"""In real time, by when every process has told the run of a packet."""


class FreshRows(NamedTuple):
    """What each journal has gained since it was last read."""

    sent: Records[Stamp]
    arrivals: Records[Stamp]
    passages: Records[Passage]
    classified: Records[ClassifiedPacket]
    deliveries: Records[Delivery]


class _UnderWay(NamedTuple):
    """A classified packet that its source has taken, and until when it may arrive."""

    fingerprint: int
    sent_fingerprint: int
    taken_ns: int
    origin: int
    until_ns: int


class BurstTally(Record):
    """One period's packets so far, and the delays of those that have arrived."""

    sent: int
    received: int
    quickest_ns: int
    slowest_ns: int


class DemandTally:
    """One demand's packets so far, by period."""

    def __init__(self) -> None:
        self.bursts = records(0, BurstTally)
        self.sent = self.received = self.late = 0
        self._end = self.latest_period = 0
        """One past the last period that has a packet, and the last of which one has arrived."""
        self._extremes_ns = NEVER, -NEVER
        self._journey_extremes_ns, self._latest_journey = (NEVER, -NEVER), (-1, 0)
        """The extremes of a program's host-to-host times, and its latest piece with its slowest."""

    def add_sent(self, periods: Ints) -> None:
        """Count packets that were sent in these periods."""
        self._make_room(periods)
        np.add.at(self.bursts["sent"], periods, 1)
        self.sent += len(periods)

    def add_received(self, demand: Demand, periods: Ints, delays_ns: Ints) -> None:
        """Count packets of these periods that have arrived with these delays."""
        self._make_room(periods)
        bursts = self.bursts
        firsts = periods[bursts["received"][periods] == 0]
        bursts["quickest_ns"][firsts], bursts["slowest_ns"][firsts] = NEVER, -NEVER
        np.add.at(bursts["received"], periods, 1)
        np.minimum.at(bursts["quickest_ns"], periods, delays_ns)
        np.maximum.at(bursts["slowest_ns"], periods, delays_ns)
        self.received += len(periods)
        self.late += int(np.sum(delays_ns > demand.deadline_ns))
        self.latest_period = max(self.latest_period, int(periods.max()))
        self._extremes_ns = _widened(self._extremes_ns, delays_ns)

    def add_journeys(self, pieces: Ints, times_ns: Ints) -> None:
        """Note how long a program's packets of these pieces took from host to host."""
        if len(pieces):
            latest = int(pieces.max()), int(times_ns[pieces == pieces.max()].max())
            self._latest_journey = max(self._latest_journey, latest)
            self._journey_extremes_ns = _widened(self._journey_extremes_ns, times_ns)

    def view(self, overdue_periods: int) -> model.FiguresSoFar:
        """The figures as the HTTP API gives them. What the first periods still lack is lost."""
        open_ = self.bursts[overdue_periods : self._end]
        missing = open_["sent"] - open_["received"]
        delays_ms, journeys_ms = model.Extremes(latest=None, min=None, max=None), None
        if self.received:
            delays_ms = _figures(
                int(self.bursts[self.latest_period].slowest_ns), *self._extremes_ns
            )
        if self._latest_journey[0] >= 0:
            journeys_ms = _figures(self._latest_journey[1], *self._journey_extremes_ns)
        return {
            # The receiver may have reported a packet before its sender has.
            "sent": self.sent - int(missing[missing < 0].sum()),
            "received": self.received,
            "lost": max(0, self.sent - self.received - int(missing.sum())),
            "missed_deadline": self.late,
            "delay_ms": delays_ms,
            "host_to_host_ms": journeys_ms,
        }

    def to_disk(self, spill_file: SpillFile) -> None:
        """Move the periods out of memory. A packet that is counted later brings them back."""
        self.bursts = cast(
            Records[BurstTally], spill_file.put(np.asarray(self.bursts[: self._end]))
        )

    def _make_room(self, periods: Ints) -> None:
        self._end = max(self._end, int(periods.max()) + 1)
        if self._end > len(self.bursts) or not np.asarray(self.bursts).flags.writeable:
            self.bursts = joined([self.bursts, records(self._end, BurstTally)], BurstTally)


class RunningTally:
    """Adds the journals' rows to each demand's tally."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._stamps = clock, HostStamps(clock)
        self.demands = defaultdict[int, DemandTally](DemandTally)
        """By service, the tally of its demand."""
        self.complete_ns = 0
        """Every packet that had arrived by this time has been counted."""
        self.is_final = False
        self._under_way: dict[int, _UnderWay] = {}
        """By a classified packet's number."""
        self._unstamped = records(0, Delivery)
        """Classified packets that were delivered, and whose stamps have yet to be reported."""
        self._last_arrivals = records(0, Stamp)
        self._spill_file, self._in_memory = SpillFile(), set[int]()

    def add(self, rows: FreshRows, services: Mapping[int, Service], now_ns: int) -> None:
        """Take in the rows that had come by a time."""
        self.complete_ns = now_ns - int(_REPORTED_NS / self._clock.slowdown)
        for sent in (rows.sent, rows.classified):
            for service, these in _split(sent, services):
                self.demands[service.id].add_sent(service.stream.period_of(these["piece"]))
                self._in_memory.add(service.id)
        probes = self._without_copies(rows.arrivals)
        probes["at"] = np.rint(self._clock.modelled_ns(probes["at"]))
        for service, these in _split(probes, services):
            these = these[these["piece"] < service.stream.pieces]  # any other is not ours
            if len(these):
                periods = service.stream.period_of(these["piece"])
                delays_ns = these["at"] - service.demand.due_ns(periods)
                self.demands[service.id].add_received(service.demand, periods, delays_ns)
        self._add_programs(rows, services)
        for service in [services[position] for position in self._in_memory]:
            if service.ends_ns + service.stream.deadline_ns < self.complete_ns:
                self._in_memory.remove(service.id)
                self.demands[service.id].to_disk(self._spill_file)

    def overdue_periods(self, service: Service) -> int:
        """How many periods are past their deadline, with all their arrivals known."""
        demand = service.demand
        if self.is_final:
            return demand.periods
        return demand.first_period_from(self.complete_ns - demand.deadline_ns)

    def _without_copies(self, arrivals: Records[Stamp]) -> Records[Stamp]:
        """Arrivals without the later copies of a probe that a user's rule has duplicated."""
        earlier, both = len(self._last_arrivals), joined([self._last_arrivals, arrivals], Stamp)
        keys = both["service"] << 44 ^ both["piece"] << 16 ^ both["seq"]
        firsts = np.sort(np.unique(keys, return_index=True)[1])
        self._last_arrivals = arrivals if len(arrivals) else self._last_arrivals
        return both.take(firsts[firsts >= earlier])

    def _add_programs(self, rows: FreshRows, services: Mapping[int, Service]) -> None:
        """Count the classified packets that have now got a stamp at their destination."""
        self._stamps.add(rows.passages)
        taken = rows.classified[rows.classified["is_policed"] == 0]
        for service, these in _split(taken, services):
            stream = service.stream
            until_ns = stream.due_ns(these["piece"]) + stream.deadline_ns + GRACE_NS
            columns = (
                *(these[field].tolist() for field in _UnderWay._fields[:-1]),
                until_ns.tolist(),
            )
            self._under_way.update(
                zip(these["number"].tolist(), map(_UnderWay, *columns), strict=True)
            )
        programs = [one.id for one in services.values() if one.demand.port]
        delivered = rows.deliveries[np.isin(rows.deliveries["service"], programs)]
        self._stamp(services, joined([self._unstamped, delivered], Delivery))
        self._under_way = {
            number: one
            for number, one in self._under_way.items()
            if one.until_ns > self.complete_ns
        }
        oldest_ns = min((one.taken_ns for one in self._under_way.values()), default=NEVER)
        self._stamps.forget_before(min(oldest_ns, self.complete_ns) - GRACE_NS)

    def _stamp(self, services: Mapping[int, Service], delivered: Records[Delivery]) -> None:
        """Give classified packets their hosts' stamps. Those that lack an arrival wait for it."""
        unknown = _UnderWay(LOST, LOST, 0, 0, 0)
        known = [self._under_way.get(number, unknown) for number in delivered["seq"].tolist()]
        fingerprints, *departure, _ = np.array(known, np.int64).reshape(-1, len(unknown)).T
        received_ns = self._stamps.take_arrivals(fingerprints, delivered["time_ns"])
        has_come = received_ns != LOST
        self._unstamped = delivered[
            ~has_come & (delivered["time_ns"] > self.complete_ns - GRACE_NS)
        ]
        arrived, received_ns = delivered[has_come], received_ns[has_come]
        sent_ns = self._stamps.take_departures(*(column[has_come] for column in departure))
        left_ns = np.where(sent_ns == LOST, departure[1][has_come], sent_ns)
        for service, _ in _split(arrived, services):
            tally, these = self.demands[service.id], arrived["service"] == service.id
            demand, periods = service.demand, service.stream.period_of(arrived["piece"][these])
            due_ns = demand.due_ns(periods) if demand.is_reserved else left_ns[these]
            tally.add_received(demand, periods, received_ns[these] - due_ns)
            these &= sent_ns != LOST
            tally.add_journeys(arrived["piece"][these], (received_ns - sent_ns)[these])
        for number in arrived["seq"].tolist():
            self._under_way.pop(number, None)


def _widened(extremes_ns: tuple[int, int], times_ns: Ints) -> tuple[int, int]:
    return min(extremes_ns[0], int(times_ns.min())), max(extremes_ns[1], int(times_ns.max()))


def _figures(latest_ns: int, least_ns: int, most_ns: int) -> model.Extremes:
    return {"latest": ms(latest_ns), "min": ms(least_ns), "max": ms(most_ns)}


def _split(
    rows: Records[Any], services: Mapping[int, Service]
) -> Iterator[tuple[Service, Records[Any]]]:
    rows_of = by_service(rows)
    for position in np.unique(rows["service"]).tolist():
        if position in services:
            yield services[position], rows_of(position)
