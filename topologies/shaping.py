"""Gives contacts what their qualities make of them: rates by elevation, traces and held gaps.

A rate and a loss are constant within a cycle, at the trace's mean. A delay is that at its start.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.base.cycles import cycle_from
from orbitgate.topologies.links import Contact, Steps
from orbitgate.topologies.space.choosing.failover import StandIn
from orbitgate.topologies.space.earth import InView
from orbitgate.topologies.space.geometry import Survey
from orbitgate.topologies.traces import Trace

_LEAD_NS = 500_000_000
"""The next link's queue opens so long before the gap, for packets that come by a shorter way."""
_Runs = dict[tuple[float, int, int], list[tuple[int, int]]]
"""By elevation, station and satellite: the first and last cycles in which it is that high."""


def shaped(
    contacts: Sequence[Contact],
    cycle_ns: int,
    survey: Survey | None,
    stand_ins: Iterable[StandIn] = (),
) -> list[Contact]:
    """The contacts, with steps where they vary. Those that go by elevation need a survey."""
    runs = _runs_above(contacts, survey) if survey else {}
    held, found = dict(_held_gaps(contacts, cycle_ns, stand_ins)), []
    for at, contact in enumerate(contacts):
        if contact.quality.by_elevation:
            contact = contact._replace(steps=_steps_by_elevation(contact, runs))
        if contact.quality.trace:
            contact = _traced(contact, contact.quality.trace, cycle_ns)
        found.append(contact._replace(held_cycles=held[at]) if at in held else contact)
    return found


def _station_and_satellite(contact: Contact) -> tuple[int, int]:
    return max(contact[:2]), min(contact[:2])


def _held_gaps(
    contacts: Sequence[Contact], cycle_ns: int, stand_ins: Iterable[StandIn]
) -> Iterator[tuple[int, int]]:
    """The position of each contact that ends a station's gap, and for how long it holds packets."""
    failed_ns = {one[:3]: one.cause.from_ns for one in stand_ins}
    by_station = defaultdict[tuple[int, bool], list[int]](list)
    for at, contact in enumerate(contacts):
        if not contact.quality.holds_in_gaps:
            continue
        if (key := (*_station_and_satellite(contact), contact.first_cycle)) in failed_ns:
            yield at, contact.first_cycle - cycle_from(failed_ns[key], cycle_ns)
        else:
            by_station[max(contact[:2]), contact.source > contact.target].append(at)
    for positions in by_station.values():
        first, *later = sorted(
            positions, key=lambda at: (contacts[at].first_cycle, contacts[at][:2])
        )
        linked_through = contacts[first].last_cycle
        for at in later:
            if (gap := contacts[at].first_cycle - 1 - linked_through) >= 0:
                yield at, gap + _LEAD_NS // cycle_ns
            linked_through = max(linked_through, contacts[at].last_cycle)


def _runs_above(contacts: Sequence[Contact], survey: Survey) -> _Runs:
    spans = defaultdict[float, set[tuple[int, ...]]](set)
    for contact in contacts:
        for degrees, _ in contact.quality.by_elevation[1:]:
            spans[degrees].add((*_station_and_satellite(contact), *contact[2:4]))
    runs: _Runs = defaultdict(list)
    for degrees, rows in spans.items():
        table, is_above = np.array(sorted(rows)), InView(degrees, math.inf)
        for *ends, first, last in survey.runs_within(table[:, :2], table[:, 2:], is_above):
            runs[degrees, ends[0], ends[1]].append((first, last))
    return runs


def _steps_by_elevation(contact: Contact, runs: _Runs) -> Steps:
    """A cycle has the rate of the highest elevation that the satellite keeps throughout it."""
    (_, lowest_bps), *higher = contact.quality.by_elevation
    spans = [
        (max(first, contact.first_cycle), last, bps)
        for degrees, bps in higher
        for first, last in runs.get((degrees, *_station_and_satellite(contact)), ())
    ]
    edges = [edge for first, last, _ in spans for edge in (first, last + 1)]
    cycles = np.unique([contact.first_cycle, *edges])
    cycles = cycles[(contact.first_cycle <= cycles) & (cycles <= contact.last_cycle)]
    rates_bps = np.full(len(cycles), lowest_bps)
    for first, last, bps in spans:
        rates_bps[(first <= cycles) & (cycles <= last)] = bps
    return _without_repeats(cycles, rates_bps, np.full(len(cycles), contact.quality.loss.chance))


def _traced(contact: Contact, trace: Trace, cycle_ns: int) -> Contact:
    boundaries = np.arange(contact.first_cycle - 1, contact.last_cycle + 1)
    cycles, times_ns = boundaries[1:], boundaries * cycle_ns
    rates_bps: Floats = np.full(len(cycles), float(contact.quality.rate_bps))
    losses: Floats = np.full(len(cycles), float(contact.quality.loss.chance))
    if own := contact.steps:
        rates_bps[:] = own.bps[np.searchsorted(own.first_cycle, cycles, side="right") - 1]
    if trace.rate_bps:
        rates_bps = trace.rate_bps.means(times_ns, rates_bps)
    if trace.loss:
        losses = trace.loss.means(times_ns, losses).clip(0, 1)
    steps = _without_repeats(cycles, np.rint(rates_bps).astype(np.int64), losses)
    if not (trace.delay_ns or trace.extra_delay_ns):
        return contact._replace(steps=steps)
    samples = np.arange(len(contact.delay_samples_ns)) + (boundaries[0] >> contact.sample_shift)
    delays_ns: Floats = np.interp(
        boundaries, samples << contact.sample_shift, contact.delay_samples_ns
    )
    if trace.delay_ns:
        delays_ns = trace.delay_ns.at(times_ns, delays_ns)
    if trace.extra_delay_ns:
        delays_ns += trace.extra_delay_ns.at(times_ns, np.zeros(1))
    return contact._replace(steps=steps, delay_samples_ns=delays_ns, sample_shift=0)


def _without_repeats(cycles: Ints, rates_bps: Ints, losses: Floats) -> Steps:
    is_new = np.append(True, (np.diff(rates_bps) != 0) | (np.diff(losses) != 0))
    return Steps(cycles[is_new], rates_bps[is_new], losses[is_new])
