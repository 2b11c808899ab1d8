"""Contact plans: CSV here, and those of other programs in `plans`. The content tells which."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS
from orbitgate.topologies.formats.contact_plan import BY_GEOMETRY, FOREVER_NS, ListedContact
from orbitgate.topologies.formats.lists import BOTH_WAYS, SOURCE, START, TARGET
from orbitgate.topologies.formats.plans.hdtn import read_hdtn
from orbitgate.topologies.formats.plans.ion import is_ion, read_ion
from orbitgate.topologies.formats.table import read_table
from orbitgate.topologies.formats.tables.layout import Layout
from orbitgate.topologies.schema.document import Document, parse_document
from orbitgate.topologies.schema.network_keys import ContactSpec, NetworkSpec
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.schema.values import Instant

CSV_HEADER = ["from", "to", "start_s", "end_s", "delay_ms", "rate_mbps"]

_ROUNDING_MS = Decimal(1000)
"""By so much may a duration differ from the times beside it, which are often whole seconds."""
_FORMATS = "a contact plan as CSV, as HDTN's JSON or as ION's commands"
_TABLE = Layout(
    columns={
        "from": SOURCE,
        "to": TARGET,
        "start_ms": f"{START} contact_start",
        "end_ms": "end_time end_at stop stop_time contact_end",
        "duration_ms": "contact_duration",
        "delay_ms": "owlt latency one_way_delay propagation_delay",
        "rate_mbps": "data_rate bit_rate",
        "both_ways": BOTH_WAYS,
        "loss": "",
        "queue": "",
        "trace": "",
    },
    required=["from", "to", "delay_ms"],
    alternatives=["end_ms|duration_ms"],
    vital=["start_ms", "end_ms"],
    rare=["loss", "queue", "trace"],
    text=["from", "to", "both_ways", "queue", "trace"],
    implied_units={"owlt": "s"},
    blanks={"end_ms": r"[-\u2212]1([.,]0*)?|[Ii]nf"},
    without_header=lambda lines: CSV_HEADER if len(lines[0].cells) == len(CSV_HEADER) else None,
)

_TABLE_WITH_PLACES = replace(_TABLE, required=["from", "to"])


class _Row(ContactSpec):
    duration_ms: Instant | None = None


def read_contacts(
    name: str, text: str, network: NetworkSpec, has_places: bool, warnings: list[str]
) -> list[ListedContact]:
    """The contacts of a plan in any format. If nodes have places, a table may lack delays."""
    epoch, rate_mbps = network.epoch, network.rate_mbps
    if re.match(r"\s*(\{(?!\\)|\[\s*\{)", text):
        listed = read_hdtn(parse_document(name, text), epoch, warnings)
    elif is_ion(text):
        listed = read_ion(name, text, epoch, warnings)
    else:
        rows = read_table(
            name, text, _TABLE_WITH_PLACES if has_places else _TABLE, warnings, _FORMATS
        )
        _warn_of_gaps(rows, rate_mbps, warnings)
        listed = [one for row in rows for one in _both(_spec(row), row.place())]
    contacts = [one for one in listed if one.start_ns < one.end_ns]
    empty = list(dict.fromkeys(one.place for one in listed if one.start_ns >= one.end_ns))
    if empty and not contacts:
        raise _backwards(empty[0])
    if not contacts:
        remedy = "Add one: a node's contact with itself is no link, nor is a hypothetical one."
        raise InputError(name, "there is no contact between two nodes in it", remedy)
    if empty:
        warnings.append(
            f"{empty[0]}: {len(empty):,} contacts are empty, and are skipped: they do not "
            "end after they start."
        )
    return contacts


def directions(spec: ContactSpec, place: str) -> Iterator[ListedContact]:
    """A contact's one or two directions."""
    if spec.end_ms is not None and spec.end_ms <= spec.start_ms:
        raise _backwards(place)
    return _both(spec, place)


def _both(spec: ContactSpec, place: str) -> Iterator[ListedContact]:
    if spec.source == spec.target:
        raise InputError(place, f"it links {spec.source} to itself", "Name two nodes.")
    start_ns = round(spec.start_ms * NS_PER_MS)
    delay_ns = BY_GEOMETRY if spec.delay_ms is None else round(spec.delay_ms * NS_PER_MS)
    end_ns = FOREVER_NS if spec.end_ms is None else round(spec.end_ms * NS_PER_MS)
    rate_bps = None if spec.rate_mbps is None else round(spec.rate_mbps * BITS_PER_MBIT)
    values, own = (start_ns, end_ns, delay_ns, rate_bps, place), (spec.loss, spec.queue, spec.trace)
    yield ListedContact(spec.source, spec.target, *values, *own)
    if spec.both_ways:
        yield ListedContact(spec.target, spec.source, *values, *own)


def _warn_of_gaps(rows: list[Document], rate_mbps: Decimal, warnings: list[str]) -> None:
    """Warn of rows that lack a value which others have, since a default then takes its place."""
    for key, what, default in (
        ("start_ms", "start", "0"),
        ("rate_mbps", "rate", f"{rate_mbps} Mbit/s"),
    ):
        if 0 < len(lacking := [row for row in rows if key not in row.data]) < len(rows):
            count = f"{len(lacking):,} contacts have no {what}"
            warnings.append(f"{lacking[0].place()}: {count}, so it is taken as {default}.")


def _spec(row: Document) -> ContactSpec:
    read = validate(_Row, row)
    if read.end_ms is not None and read.end_ms < read.start_ms:
        raise _backwards(row.place())
    if read.end_ms is None and read.duration_ms is not None:
        return read.model_copy(update={"end_ms": read.start_ms + read.duration_ms})
    if read.end_ms is not None and read.duration_ms is not None:
        off_ms = abs(read.end_ms - read.start_ms - read.duration_ms)
        if off_ms > max(_ROUNDING_MS, read.duration_ms / 100):
            cause = "its duration is not the time from its start to its end"
            raise InputError(row.place(), cause, "Correct it, or remove one of the columns.")
    return read


def _backwards(place: str) -> InputError:
    return InputError(place, "it ends before it starts", "Put its end after its start.")
