"""Gives ION's contacts the delays of its ranges."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from decimal import Decimal
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from orbitgate.base.units import NS_PER_S
from orbitgate.topologies.formats.contact_plan import ListedContact
from orbitgate.topologies.schema.values import MAX_RATE_BPS


class Span(NamedTuple):
    """A contact or a range of one link: its times, and its bytes a second or light seconds."""

    start_ns: int
    end_ns: int
    value: Decimal
    place: str


Ends = tuple[int, int]
Spans = dict[Ends, list[Span]]


def listed_contact(ends: Ends, contact: Span, delay_s: Decimal) -> ListedContact:
    """An ION contact with its delay, in our units."""
    rate_bps = max(1, min(round(8 * contact.value), MAX_RATE_BPS))
    values = contact.start_ns, contact.end_ns, round(delay_s * NS_PER_S), rate_bps, contact.place
    return ListedContact(str(ends[0]), str(ends[1]), *values)


def with_delays(contacts: Spans, ranges: Spans, warnings: list[str]) -> list[ListedContact]:
    """The contacts that have a range, cut wherever their range changes.

    As in ION, a contact that has a range at its start is used whole. ION's routers differ over a
    range that begins later, so the contact is used from then on.
    A range from a lower to a higher node also holds the other way, unless that has its own.
    """
    listed, unranged, late, stretched = [], [], [], []
    for ends, spans in contacts.items():
        mirrored = ranges.get((ends[1], ends[0]), []) if ends[1] < ends[0] else []
        timeline = list(_in_force(ranges.get(ends, []) + mirrored))
        for contact in spans:
            if contact.end_ns <= contact.start_ns:  # for the caller to count
                listed.append(listed_contact(ends, contact, Decimal(0)))
                continue
            applying = _applying(contact, timeline)
            if not applying:
                unranged.append(contact.place)
                continue
            begins_ns = max(contact.start_ns, applying[0].start_ns)
            cuts_ns = [begins_ns, *(one.start_ns for one in applying[1:]), contact.end_ns]
            if begins_ns > contact.start_ns:
                late.append(contact.place)
            if any(one.end_ns < cut_ns for one, cut_ns in zip(applying, cuts_ns[1:], strict=True)):
                stretched.append(contact.place)
            for (start_ns, end_ns), one in zip(pairwise(cuts_ns), applying, strict=True):
                part = contact._replace(start_ns=start_ns, end_ns=end_ns)
                listed.append(listed_contact(ends, part, one.value))
    total = sum(map(len, contacts.values()))
    for places, remark in (
        (unranged, "have no range, and are not used."),
        (late, "begin before their range, and are not used until it does."),
        (stretched, "outlast their range. As in ION, they keep its delay."),
    ):
        if places:
            warnings.append(f"{places[0]}: {len(places)} of {total} contacts {remark}")
    return listed


def _in_force(ranges: list[Span]) -> Iterator[Span]:
    """Ranges in the order of time and without overlaps, of which the first listed wins."""
    waiting = sorted(range(len(ranges)), key=lambda at: -ranges[at].start_ns)
    begun: list[int] = []
    for start_ns, end_ns in pairwise(sorted({time_ns for one in ranges for time_ns in one[:2]})):
        while waiting and ranges[waiting[-1]].start_ns <= start_ns:
            heappush(begun, waiting.pop())
        while begun and ranges[begun[0]].end_ns <= start_ns:
            heappop(begun)
        if begun:
            yield ranges[begun[0]]._replace(start_ns=start_ns, end_ns=end_ns)


def _applying(contact: Span, timeline: list[Span]) -> list[Span]:
    """The ranges that are in force during a contact."""
    first = bisect_right(timeline, contact.start_ns, key=lambda one: one.end_ns)
    return timeline[first : bisect_left(timeline, contact.end_ns, key=lambda one: one.start_ns)]
