"""Works out each link's quality from the keys of its contact, station, shell and network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS
from orbitgate.topologies.formats.contact_plan import BY_GEOMETRY, ListedContact
from orbitgate.topologies.formats.traces import read_delays, read_deliveries, read_trace
from orbitgate.topologies.quality import QUEUE_NS, Discipline, Loss, Quality, QueueRule
from orbitgate.topologies.reading.source import Source
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import ScenarioSpec
from orbitgate.topologies.schema.link_keys import (
    LIMIT_KEYS,
    BurstLossSpec,
    LossKey,
    QueueSpec,
    TraceKey,
)
from orbitgate.topologies.schema.network_keys import GroundLinksSpec, StationSpec, WalkerSpec
from orbitgate.topologies.space.sky import Sky
from orbitgate.topologies.traces import Trace

_CODEL_KEYS = ("ecn", "target_ms", "interval_ms")


class Qualities:
    """The qualities of one scenario's links. The keys that are nearest to a link count."""

    def __init__(self, scenario: ScenarioSpec, source: Source) -> None:
        self._scenario, self._source = scenario, source
        self._traces: dict[TraceKey, Trace] = {}
        spec, place = scenario.network, source.document.place("network", "queue")
        self._usual = Quality(_bps(spec.rate_mbps), _loss(spec.loss), _queue(spec.queue, place))
        self._warn_if_total(spec.loss, source.document.place("network", "loss"))
        self._satellites = 0
        self._shells: list[tuple[range, Quality]] = []
        self.of_stations: dict[int, tuple[Quality, Quality]] = {}
        """By station: those of its uplinks and of its downlinks."""

    def add_sky(self, sky: Sky, stations: Sequence[tuple[StationSpec, Document]]) -> None:
        """Take in the shells and the stations."""
        self._satellites, shells, first = sky.satellites, self._scenario.network.walker or [], 0
        for shell in [shells] if isinstance(shells, WalkerSpec) else shells:
            members = range(first, first := first + shell.planes * shell.per_plane)
            if shell.rate_mbps:
                self._shells.append((members, self._usual._replace(rate_bps=_bps(shell.rate_mbps))))
        usual = self._scenario.ground_links, partial(self._source.document.place, "ground_links")
        for at, ((station, document), rule) in enumerate(zip(stations, sky.rules, strict=True)):
            mask_deg = rule.in_view.min_elevation_deg
            up, down = (
                self._ground((usual, (station, document.place)), way, mask_deg)
                for way in ("up", "down")
            )
            self.of_stations[sky.satellites + at] = up, down

    def of_link(self, source: int, target: int) -> Quality:
        """The quality of a link, unless a listed contact says otherwise."""
        low, high = min(source, target), max(source, target)
        if low < self._satellites and high in self.of_stations:
            return self.of_stations[high][source < target]
        for members, quality in self._shells:
            if low in members and high in members:
                return quality
        return self._usual

    def of_listed(self, contact: ListedContact, index: Mapping[str, int]) -> Quality:
        """The quality of a listed contact."""
        quality = self.of_link(index[contact.source], index[contact.target])
        if contact.rate_bps is not None:
            quality = quality._replace(rate_bps=contact.rate_bps, by_elevation=())
        if contact.loss is not None:
            quality = quality._replace(loss=_loss(contact.loss))
        if contact.queue:
            quality = quality._replace(queue=_queue(contact.queue, f"{contact.place}: queue"))
        if contact.trace:
            quality = quality._replace(trace=self._trace(contact.trace, f"{contact.place}: trace"))
        return quality

    def with_traced_delay(self, contact: ListedContact) -> ListedContact:
        """A contact that, if its trace gives all of its delays, needs none from geometry."""
        if contact.trace and contact.delay_ns == BY_GEOMETRY:
            delays = self._trace(contact.trace, f"{contact.place}: trace").delay_ns
            if delays and delays.is_complete:
                return replace(contact, delay_ns=0)
        return contact

    def _ground(
        self,
        layers: Sequence[tuple[GroundLinksSpec, Callable[[str], str]]],
        way: str,
        mask_deg: float,
    ) -> Quality:
        """The quality of a station's links one way. Each layer of keys overrides those before."""
        quality = self._usual
        for spec, place in layers:
            rate, trace = (
                getattr(spec, f"{way}_mbps") or spec.rate_mbps,
                getattr(spec, f"{way}_trace"),
            )
            if isinstance(rate, dict):
                rates = tuple(sorted((degrees, _bps(mbps)) for degrees, mbps in rate.items()))
                quality = quality._replace(
                    rate_bps=max(bps for _, bps in rates), by_elevation=rates
                )
                rates_place = place(f"{way}_mbps")
            elif rate:
                quality = quality._replace(rate_bps=_bps(rate), by_elevation=())
            if spec.loss is not None:
                quality = quality._replace(loss=_loss(spec.loss))
                self._warn_if_total(spec.loss, place("loss"))
            if spec.queue:
                quality = quality._replace(queue=_queue(spec.queue, place("queue")))
            if trace:
                quality = quality._replace(trace=self._trace(trace, place(f"{way}_trace")))
            if "in_gap" in spec.model_fields_set:
                quality = quality._replace(holds_in_gaps=spec.in_gap == "hold")
        if quality.by_elevation and (lowest_deg := quality.by_elevation[0][0]) > mask_deg:
            cause = f"there is no rate below {lowest_deg:g}°, and links work from {mask_deg:g}°"
            remedy = f"Add a rate for {mask_deg:g}, or set min_elevation_deg to {lowest_deg:g}."
            raise InputError(rates_place, cause, remedy)
        if quality.by_elevation and quality.trace:
            self._warn_if_raised(quality.trace, quality.by_elevation, rates_place)
        return quality

    def _warn_if_raised(self, trace: Trace, rates: Sequence[tuple[float, int]], place: str) -> None:
        """Warn of a trace that, in parts, gives more than the elevation may. Rain would not."""
        if trace.rate_bps and not trace.rate_bps.is_complete:
            least_bps = min(bps for _, bps in rates)
            said = (
                f"{place}: where its trace has a rate, that replaces the elevation's, even where "
                f"it is above the lowest of {least_bps / BITS_PER_MBIT:g} Mbit/s."
            )
            if trace.full_bps > least_bps and said not in self._source.warnings:
                self._source.warnings.append(said)

    def _warn_if_total(self, loss: LossKey, place: str) -> None:
        said = f"{place}: a loss of 1 is every packet. For one in a hundred, write 1%."
        if _loss(loss).chance == 1 and said not in self._source.warnings:
            self._source.warnings.append(said)

    def _trace(self, given: TraceKey, place: str) -> Trace:
        """A trace, which is read once however many links follow it."""
        if given not in self._traces:
            if isinstance(given, str):
                trace = read_trace(*self._file(given, place), self._source.warnings)
            elif not (given.capacity or given.delay):
                raise InputError(place, "it names no file", "Give capacity, delay or both.")
            else:
                trace = (
                    read_deliveries(*self._file(given.capacity, place))
                    if given.capacity
                    else Trace()
                )
                if given.delay:
                    trace = replace(trace, delay_ns=read_delays(*self._file(given.delay, place)))
            self._traces[given] = trace
        return self._traces[given]

    def _file(self, written: str, place: str) -> tuple[str, str]:
        return self._source.file_at(written, place, may_be_gzip=True)


def _bps(mbps: Decimal) -> int:
    return round(mbps * BITS_PER_MBIT)


def _loss(given: LossKey) -> Loss:
    if isinstance(given, BurstLossSpec):
        return Loss(given.rate, round((given.burst_ms or 0) * NS_PER_MS))
    return Loss(given)


def _queue(spec: QueueSpec | None, place: str) -> QueueRule:
    if spec is None:
        return QueueRule()
    limits = [key for key in LIMIT_KEYS if getattr(spec, key)]
    if len(limits) > 1:
        raise InputError(place, "it has both {} and {}".format(*limits), "Keep one of them.")
    discipline = Discipline[spec.discipline.upper()]
    rule = QueueRule(
        discipline,
        limit_ns=round((spec.limit_ms or 0) * NS_PER_MS) if limits else QUEUE_NS,
        limit_packets=spec.limit_packets or 0,
        limit_bits=8 * (spec.limit_bytes or 0),
    )
    if discipline in (Discipline.CODEL, Discipline.FQ_CODEL):
        target_ns, interval_ns = (
            round(ms * NS_PER_MS) for ms in (spec.target_ms, spec.interval_ms)
        )
        return rule._replace(marks=spec.ecn, target_ns=target_ns, interval_ns=interval_ns)
    for key in (key for key in _CODEL_KEYS if key in spec.model_fields_set and getattr(spec, key)):
        remedy = "Remove it, or set discipline to codel or fq_codel."
        raise InputError(place, f"{key} has no meaning with {spec.discipline}", remedy)
    return rule
