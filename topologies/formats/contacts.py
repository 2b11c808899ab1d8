"""Contact plans: HDTN's JSON and CSV here, and ION's in `ion`. The content tells which."""

import re
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Annotated

from pydantic import ConfigDict, Field

from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS
from orbitgate.topologies.formats.contact_plan import ListedContact
from orbitgate.topologies.formats.ion import read_ion
from orbitgate.topologies.formats.lists import SOURCE, TARGET
from orbitgate.topologies.formats.table import Layout, read_table
from orbitgate.topologies.schema.document import Document, parse_document
from orbitgate.topologies.schema.keys import MAX_RATE_BPS, ContactSpec, Name, Spec
from orbitgate.topologies.schema.validation import validate

CSV_HEADER = ["from", "to", "start_s", "end_s", "delay_ms", "rate_mbps"]

_Seconds = Annotated[Decimal, Field(ge=0, le=10**8)]
_OTHER_UNITS = {
    "start_s": ("start_ms", 1000),
    "end_s": ("end_ms", 1000),
    "delay_s": ("delay_ms", 1000),
    "rate_bps": ("rate_mbps", Decimal(1) / BITS_PER_MBIT),
}
_TABLE = Layout(
    columns={
        "from": SOURCE,
        "to": TARGET,
        "start_s": "start_time_s start_sec start_seconds",
        "end_s": "end_time_s end_sec end_seconds stop_s",
        "delay_s": "owlt owlt_s",
        "rate_bps": "rate_bits_per_sec",
        "start_ms": "",
        "end_ms": "stop_ms",
        "delay_ms": "owlt_ms latency_ms",
        "rate_mbps": "rate_mbit_s",
        "both_ways": "",
    },
    required=["from", "to", "delay_ms|delay_s"],
    text=["from", "to", "both_ways"],
    without_header=lambda lines: CSV_HEADER if len(lines[0].cells) == len(CSV_HEADER) else None,
)


class _Row(ContactSpec):
    delay_ms: Annotated[Decimal, Field(ge=0, le=10**11)] | None = None  # type: ignore[assignment]
    start_s: _Seconds | None = None
    end_s: _Seconds | None = None
    delay_s: _Seconds | None = None
    rate_bps: Annotated[Decimal, Field(ge=1, le=MAX_RATE_BPS)] | None = None


class _HdtnContact(Spec):
    model_config = ConfigDict(extra="ignore")

    source: Name
    dest: Name
    start_s: _Seconds = Field(alias="startTime")
    end_s: Decimal = Field(alias="endTime", ge=0, le=2**64)
    rate_bps: Decimal = Field(alias="rateBitsPerSec", ge=0, le=2**64)
    owlt: _Seconds = Decimal(0)


class _HdtnPlan(Spec):
    model_config = ConfigDict(extra="ignore")

    contacts: list[_HdtnContact]


def read_contacts(
    name: str, text: str, epoch: datetime | None, rate_mbps: Decimal, warnings: list[str]
) -> list[ListedContact]:
    """The contacts of a plan in any format. `rate_mbps` is for those that state no rate."""
    if text.lstrip().startswith("{"):
        contacts = list(_from_hdtn(parse_document(name, text)))
    elif re.search(r"^[ \t]*a[ \t]+(contact|range)[ \t]", text, re.MULTILINE | re.IGNORECASE):
        contacts = read_ion(name, text, epoch, warnings)
    else:
        rows = read_table(name, text, _TABLE, warnings)
        contacts = [one for row in rows for one in directions(_in_ms(row), row.place(), rate_mbps)]
    if not contacts:
        raise InputError(name, "there is no contact between two nodes in it", "Check the file.")
    return contacts


def directions(spec: ContactSpec, place: str, rate_mbps: Decimal) -> Iterator[ListedContact]:
    """A contact's one or two directions. `rate_mbps` is for one that has no rate of its own."""
    if spec.source == spec.target:
        raise InputError(place, f"it links {spec.source} to itself", "Name two nodes.")
    end_ms = Decimal(10**11) if spec.end_ms is None else spec.end_ms
    if end_ms <= spec.start_ms:
        raise InputError(place, "it ends before it starts", "Put its end after its start.")
    start_ns, end_ns, delay_ns = (
        round(t * NS_PER_MS) for t in (spec.start_ms, end_ms, spec.delay_ms)
    )
    values = start_ns, end_ns, delay_ns, round((spec.rate_mbps or rate_mbps) * BITS_PER_MBIT), place
    yield ListedContact(spec.source, spec.target, *values)
    if spec.both_ways:
        yield ListedContact(spec.target, spec.source, *values)


def _in_ms(row: Document) -> ContactSpec:
    read, converted = validate(_Row, row), {}
    for key, (own_key, factor) in _OTHER_UNITS.items():
        if key in row.data and own_key in row.data:
            raise InputError(row.place(key), f"{own_key} is given too", "Keep one of them.")
        if key in row.data:
            converted[own_key] = getattr(read, key) * factor
    if read.delay_ms is None and read.delay_s is None:
        raise InputError(row.place("delay_ms"), "this is required but missing", "Add it.")
    return read.model_copy(update=converted)


def _from_hdtn(document: Document) -> Iterator[ListedContact]:
    """HDTN's rate of 0 means unlimited. A node's contact with itself is no link."""
    for at, contact in enumerate(validate(_HdtnPlan, document).contacts):
        if contact.source != contact.dest:
            spec = ContactSpec.model_construct(
                source=contact.source,
                target=contact.dest,
                start_ms=1000 * contact.start_s,
                end_ms=1000 * contact.end_s,
                delay_ms=1000 * contact.owlt,
            )
            rate_bps = Decimal(max(1, min(contact.rate_bps or MAX_RATE_BPS, MAX_RATE_BPS)))
            yield from directions(spec, document.place("contacts", at), rate_bps / BITS_PER_MBIT)
