"""ION's contact plan: the `a contact`, `a range` and `@` commands of an ionrc file."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.base.units import NS_PER_S
from orbitgate.topologies.formats.contact_plan import ListedContact
from orbitgate.topologies.schema.keys import MAX_RATE_BPS

_FORMS = {
    "contact": "a contact START STOP FROM TO BYTES_PER_S [CONFIDENCE]",
    "range": "a range START STOP FROM TO LIGHT_SECONDS",
}
_AMOUNT = r"\d{1,15}(\.\d{1,15})?"
_DATE = re.compile(r"\d{4}/\d\d?/\d\d?-\d\d?:\d\d?:\d\d?")


class _Span(NamedTuple):
    start_ns: int
    end_ns: int
    value: Decimal
    place: str


_Spans = dict[tuple[int, int], list[_Span]]


def read_ion(
    name: str, text: str, epoch: datetime | None, warnings: list[str]
) -> list[ListedContact]:
    """The contacts of an ionrc file, each with the delay of its range."""
    numbered = enumerate(text.lower().split("\n"), 1)
    commands = [(f"{name}:{n}", line.partition("#")[0].split()) for n, line in numbered]
    commands = [
        (place, words)
        for place, words in commands
        if words[:1] == ["@"]
        or (len(words) > 1 and words[0] in ("a", "c", "d") and words[1] in _FORMS)
    ]
    clock = _Clock(epoch or _time_zero(commands))
    spans: dict[str, _Spans] = {kind: defaultdict(list) for kind in _FORMS}
    doubtful = []
    for place, words in commands:
        if words[0] == "@":
            clock.move(place, " ".join(words[1:]))
        elif words[0] != "a":
            cause = f"`{words[0]} {words[1]}` alters the plan as ION runs, which is not supported"
            raise InputError(place, cause, "List the contacts as they end up.")
        elif words[2:3] != ["-1"]:  # which only registers a node
            ends, span = _span(place, words, clock)
            spans[words[1]][ends].append(span)
            if len(words) == 8 and Decimal(words[7]) < 1:
                doubtful.append(place)
    if doubtful:
        count = f"{len(doubtful)} contacts have a confidence below 1"
        warnings.append(f"{doubtful[0]}: {count}, and are taken as certain.")
    return list(_with_delays(spans["contact"], spans["range"], warnings))


class _Clock:
    def __init__(self, zero: datetime | None) -> None:
        self._zero, self._reference_ns = zero, 0

    def move(self, place: str, word: str) -> None:
        self._reference_ns = self.time_ns(place, word)

    def time_ns(self, place: str, word: str) -> int:
        if word == "0":  # ION's "now"
            return 0
        if re.fullmatch(rf"\+{_AMOUNT}", word):
            return self._reference_ns + round(Decimal(word) * NS_PER_S)
        date = _date(place, word)
        return (date - (self._zero or date)) // timedelta(microseconds=1) * 1000


def _date(place: str, word: str) -> datetime:
    try:
        return datetime.strptime(word, "%Y/%m/%d-%H:%M:%S").replace(tzinfo=UTC)
    except ValueError:
        remedy = "Write +SECONDS, or yyyy/mm/dd-hh:mm:ss."
        raise InputError(place, f"{word!r} is not a time", remedy) from None


def _time_zero(commands: list[tuple[str, list[str]]]) -> datetime | None:
    """The earliest date, unless relative times count from a start of ION that has no date."""
    dates, floating, is_anchored = [], None, False
    for place, words in commands:
        times = words[1:2] if words[0] == "@" else words[2:4]
        dated = [_date(place, word) for word in times if _DATE.fullmatch(word)]
        dates += dated
        is_anchored |= words[0] == "@" and bool(dated)
        if not is_anchored and any(word.startswith("+") for word in times):
            floating = floating or place
    if dates and floating:
        cause = "this time is relative, others are dates, and nothing says when the plan starts"
        raise InputError(floating, cause, "Set network.epoch, or begin with an `@` and a date.")
    return min(dates, default=None)


def _span(place: str, words: list[str], clock: _Clock) -> tuple[tuple[int, int], _Span]:
    confidence = rf"( {_AMOUNT})?" if words[1] == "contact" else ""
    if not re.fullmatch(rf"\d{{1,20}} \d{{1,20}} {_AMOUNT}{confidence}", " ".join(words[4:])):
        raise InputError(place, "this command is not readable", f"Write `{_FORMS[words[1]]}`.")
    start_ns, end_ns = (clock.time_ns(place, word) for word in words[2:4])
    if end_ns <= start_ns:
        raise InputError(place, "it ends before it starts", "Put its end after its start.")
    if words[1] == "range" and Decimal(words[6]) > 10**8:
        raise InputError(place, "this range is over 10⁸ light seconds", "Correct it.")
    return (int(words[4]), int(words[5])), _Span(start_ns, end_ns, Decimal(words[6]), place)


def _with_delays(contacts: _Spans, ranges: _Spans, warnings: list[str]) -> Iterator[ListedContact]:
    """A range from a lower to a higher node also holds the other way, unless that has its own."""
    unranged = []
    for (source, target), spans in contacts.items():
        delays = ranges[source, target] + (ranges[target, source] if target < source else [])
        for contact in (span for span in spans if span.value and source != target):
            rate_bps = max(1, min(round(8 * contact.value), MAX_RATE_BPS))
            overlapping = [
                d for d in delays if d.start_ns < contact.end_ns and contact.start_ns < d.end_ns
            ]
            cuts = {time_ns for span in (contact, *overlapping) for time_ns in span[:2]}
            times_ns = sorted(t for t in cuts if contact.start_ns <= t <= contact.end_ns)
            for start_ns, end_ns in pairwise(times_ns):
                delay = next((d for d in overlapping if d.start_ns <= start_ns < d.end_ns), None)
                if delay is None:
                    unranged.append(contact.place)
                    continue
                values = start_ns, end_ns, round(delay.value * NS_PER_S), rate_bps, contact.place
                yield ListedContact(str(source), str(target), *values)
    if unranged:
        count = f"{len(set(unranged))} of {sum(map(len, contacts.values()))} contacts"
        warnings.append(
            f"{unranged[0]}: {count} have no range for some or all of their time. "
            "As in ION, they are not used then."
        )
