"""Traces of a link: our own table, Mahimahi's times of delivery, and LeoReplayer's delays."""

import io
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError

from orbitgate.base.arrays import Floats, Ints
from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, NS_PER_S
from orbitgate.topologies.formats.foreign import refuse_other_text
from orbitgate.topologies.formats.table import Layout, read_table
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.schema.values import MAX_RATE_BPS, Chance, Spec
from orbitgate.topologies.traces import Series, Trace

MAX_ROWS, MAX_LINES = 1_000_000, 30_000_000
"""The most rows in a table, and the most lines in a file of Mahimahi's or LeoReplayer's."""
_MOST_MS = 10**11
_DELIVERY_BITS, _DELAY_STEP_NS = 8 * 1500, 10 * NS_PER_MS
_MS_PER_S = NS_PER_S // NS_PER_MS
_VALUES = {
    "rate_mbps": BITS_PER_MBIT,
    "delay_ms": NS_PER_MS,
    "extra_delay_ms": NS_PER_MS,
    "loss": 1,
}
_TABLE = Layout(
    columns={
        "time_s": "t timestamp start start_time elapsed",
        "rate_mbps": "data_rate bit_rate bandwidth bw capacity throughput",
        "delay_ms": "owlt latency one_way_delay propagation_delay",
        "extra_delay_ms": "added_delay",
        "loss": "loss_rate packet_loss",
    },
    required=["time_s", "|".join(_VALUES)],
    text=[],
    others="warn",
    blanks=dict.fromkeys(_VALUES, "(?i)nan|na|n/a"),
)


class _Row(Spec):
    time_s: Annotated[Decimal, Field(ge=0, le=10**8)]
    rate_mbps: float | None = Field(None, ge=0, le=MAX_RATE_BPS // BITS_PER_MBIT)
    delay_ms: float | None = Field(None, ge=0, le=_MOST_MS)
    extra_delay_ms: float | None = Field(None, ge=0, le=_MOST_MS)
    loss: Chance | None = None


def read_trace(name: str, text: str, warnings: list[str]) -> Trace:
    """A table of a link's values over time or, if it has one number a line, Mahimahi's trace."""
    if re.match(r"\s*\d+[ \t]*(\n|$)", re.sub(r"(?m)^#.*", "", text[:5000])):
        return read_deliveries(name, text)
    _check_length(name, text, MAX_ROWS)
    documents = read_table(name, text, _TABLE, warnings, "a trace as CSV, or one of Mahimahi")
    rows = [_row(one) for one in documents]
    times_ns = np.array([round(row.time_s * NS_PER_S) for row in rows], np.int64)
    for at in np.flatnonzero(np.diff(times_ns) <= 0)[:1].tolist():
        cause = f"{rows[at + 1].time_s} s is not after the row before"
        raise InputError(
            documents[at + 1].place("time_s"), cause, "Sort the rows by time, one for each."
        )
    rate, delay, extra_delay, loss = (
        _series(times_ns, np.array([getattr(row, key) for row in rows], float) * unit)
        for key, unit in _VALUES.items()
    )
    if not (rate or delay or extra_delay or loss):
        raise InputError(name, "it gives no rate, delay or loss", "Add a row with one of them.")
    full_bps = round(float(np.nanmax(rate.values))) if rate else 0
    return Trace(rate, full_bps, delay, extra_delay, loss)


def read_deliveries(name: str, text: str) -> Trace:
    """Mahimahi's trace: each line is a millisecond in which 1,500 bytes may leave.

    It begins again at the time of its last line.
    """
    times_ms = _numbers(name, text, "a time in whole milliseconds")
    for at in np.flatnonzero(times_ms % 1)[:1].tolist():
        remedy = "Give whole milliseconds, as Mahimahi needs."
        raise InputError(_place(name, text, at), f"{times_ms[at]:g} is no whole number", remedy)
    for at in np.flatnonzero(np.diff(times_ms) < 0)[:1].tolist():
        remedy = "Sort the lines. If they are delays, name the file under `delay`."
        raise InputError(_place(name, text, at + 1), "this time is before the one above", remedy)
    if not (period_ms := int(times_ms[-1])):
        raise InputError(
            name, "it ends at time 0", "Give a trace that lasts a millisecond or more."
        )
    used_ms, counts = np.unique(times_ms.astype(np.int64) % period_ms, return_counts=True)
    starts_ms = np.union1d(np.append(used_ms, 0), (used_ms + 1) % period_ms)
    rates_bps = np.zeros(len(starts_ms))
    rates_bps[np.searchsorted(starts_ms, used_ms)] = counts * _DELIVERY_BITS * _MS_PER_S
    rate = Series(starts_ms * NS_PER_MS, rates_bps, period_ms * NS_PER_MS)
    seconds_ns = np.arange(max(1, min(period_ms // _MS_PER_S, MAX_ROWS)) + 1) * NS_PER_S
    return Trace(rate, round(float(rate.means(seconds_ns, np.zeros(len(seconds_ns) - 1)).max())))


def read_delays(name: str, text: str) -> Series:
    """LeoReplayer's delays: each line is the one-way delay in ms for 10 ms. They repeat."""
    delays_ns = _numbers(name, text, "a delay in milliseconds") * NS_PER_MS
    count = len(delays_ns)
    return Series(np.arange(count) * _DELAY_STEP_NS, delays_ns, count * _DELAY_STEP_NS)


def _row(document: Document) -> _Row:
    try:
        return _Row.model_validate(document.data)
    except ValidationError:
        return validate(_Row, document)  # which is slower, and names the fault


def _series(times_ns: Ints, values: Floats) -> Series | None:
    if np.isnan(values).all():
        return None
    if times_ns[0] > 0:
        return Series(np.append(0, times_ns), np.append(np.nan, values))
    return Series(times_ns, values)


def _check_length(name: str, text: str, most: int) -> None:
    if (lines := text.count("\n")) > most + 1:
        cause = f"it has {lines:,} lines, over the limit of {most:,}"
        raise InputError(name, cause, "Use a shorter or a coarser trace.")


def _numbers(name: str, text: str, wanted: str) -> Floats:
    """The one number on each line. Blank lines and comments are passed over."""
    _check_length(name, text, MAX_LINES)
    numbers = np.fromiter((_number(line) for line in _lines(text) if line), float)
    for at in np.flatnonzero(~((numbers >= 0) & (numbers <= _MOST_MS)))[:1].tolist():
        refuse_other_text(name, text, f"{wanted} on each line")
        line = [line for line in _lines(text) if line][at]
        remedy = f"Give {wanted} on each line, from 0 to {_MOST_MS:,}, and no heading."
        raise InputError(_place(name, text, at), f"{line[:60]!r} is not allowed here", remedy)
    if not len(numbers):
        raise InputError(name, "it is empty", f"Give {wanted} on each line.")
    return numbers


def _lines(text: str) -> Iterator[str]:
    """Each line, without a comment and without the quotes and delimiters of a spreadsheet."""
    return (line.partition("#")[0].strip(' \t\n",;') for line in io.StringIO(text))


def _number(line: str) -> float:
    try:
        return float(line)
    except ValueError:
        is_decimal_comma = re.fullmatch(r"\d+,(\d{1,2}|\d{4,})", line)
        return float(line.replace(",", ".")) if is_decimal_comma else np.nan


def _place(name: str, text: str, position: int) -> str:
    """Where the number at a position stands."""
    numbered = (number for number, line in enumerate(_lines(text), 1) if line)
    return f"{name}:{next(islice(numbered, position, None))}"
