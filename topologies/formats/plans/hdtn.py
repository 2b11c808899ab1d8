"""HDTN's contact plan: a JSON list of contacts, with times in seconds."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from pydantic import Field

from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_S
from orbitgate.topologies.formats.contact_plan import ListedContact
from orbitgate.topologies.formats.tables.layout import Layout, plain
from orbitgate.topologies.formats.tables.unknown import missed_key
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.schema.values import MAX_RATE_BPS, Name, Spec

_LATEST_RELATIVE_S = 10**8
"""A later start is a Unix time."""


class _Contact(Spec):
    source: Name
    dest: Name
    start_s: Decimal = Field(alias="startTime", ge=0, le=2**32)
    end_s: Decimal = Field(alias="endTime", ge=0, le=2**64)
    rate_bps: Decimal | None = Field(None, alias="rateBitsPerSec", ge=0, le=2**64)
    old_rate_mbps: Decimal | None = Field(None, alias="rate", ge=0, le=2**64)
    owlt: Decimal | None = Field(None, ge=0, le=10**8)


_KEYS = {plain(key): key for key in _Contact.keys()}  # noqa: SIM118
_DEFAULTED = Layout(
    columns={"delay_s": "", "rate_bps": ""}, required=[], text=[], vital=["delay_s"]
)


def read_hdtn(
    document: Document, epoch: datetime | None, warnings: list[str]
) -> list[ListedContact]:
    """The contacts of an HDTN plan. A node's contact with itself is no link."""
    records = _records(document)
    if blank := [record for record in records if not record.data]:
        warnings.append(f"{blank[0].place()}: {len(blank):,} records are empty, and are skipped.")
    read = [(_contact(record), record.place()) for record in records if record.data]
    read = [(one, place) for one, place in read if one.source != one.dest]
    for lack, places in (
        ("owlt, so as in HDTN their delay is 0", [at for one, at in read if one.owlt is None]),
        ("rate, so as in HDTN it is unlimited", [at for one, at in read if _rate(one) is None]),
    ):
        if places:
            warnings.append(f"{places[0]}: {len(places):,} contacts have no {lack}.")
    zero_s = _time_zero_s(read, epoch)
    return [
        ListedContact(
            one.source,
            one.dest,
            start_ns=round((one.start_s - zero_s) * NS_PER_S),
            end_ns=round((one.end_s - zero_s) * NS_PER_S),
            delay_ns=round((one.owlt or 0) * NS_PER_S),
            rate_bps=max(1, round(min(_rate(one) or MAX_RATE_BPS, MAX_RATE_BPS))),  # 0 is unlimited
            place=place,
        )
        for one, place in read
    ]


def _records(document: Document) -> list[Document]:
    items: Any = document.data
    keys: tuple[str, ...] = ()
    if isinstance(items, dict):
        keys = tuple(key for key in items if plain(key) == "contacts")[:1]
        items = items[keys[0]] if keys else None
    if not isinstance(items, list):
        cause = "this is JSON, but it has no list of `contacts` as HDTN's plans have"
        raise InputError(document.name, cause, "Give such a plan, or one as CSV or ION's commands.")
    return [
        Document(document.name, item, document.lines, (*keys, at)) for at, item in enumerate(items)
    ]


def _contact(record: Document) -> _Contact:
    """A record with its keys in any case. An unknown key must not be what it lacks."""
    if not isinstance(record.data, dict):
        return validate(_Contact, record)
    given = {key: value for key, value in record.data.items() if value is not None}
    known = {_KEYS[plain(key)]: value for key, value in given.items() if plain(key) in _KEYS}
    known |= {key: value for key, value in given.items() if key in known}  # HDTN's spelling wins
    contact = validate(_Contact, Document(record.name, known, record.lines, record.prefix))
    stated = {"delay_s": contact.owlt, "rate_bps": _rate(contact)}
    keys = [key for key, value in stated.items() if value is not None]
    unknown = [key for key in given if plain(key) not in _KEYS] if len(keys) < len(stated) else []
    for key in unknown:
        if missed := missed_key(key, [str(given[key])], _DEFAULTED, keys):
            wanted = "owlt, in seconds" if missed == "delay_s" else "rateBitsPerSec"
            cause = f"unknown key {key!r}, which may be what this contact lacks"
            raise InputError(record.place(), cause, f"Give {wanted}.")
    return contact


def _rate(contact: _Contact) -> Decimal | None:
    if contact.rate_bps is None and contact.old_rate_mbps is not None:
        return contact.old_rate_mbps * BITS_PER_MBIT
    return contact.rate_bps


def _time_zero_s(read: list[tuple[_Contact, str]], epoch: datetime | None) -> Decimal:
    """The time in the file that is time 0: of Unix times the epoch, or else the earliest."""
    lasting = [(one, place) for one, place in read if one.start_s < one.end_s]
    unix_s = [one.start_s for one, _ in lasting if one.start_s > _LATEST_RELATIVE_S]
    if not unix_s:
        return Decimal(0)
    for place in (place for one, place in lasting if one.end_s <= _LATEST_RELATIVE_S):
        cause = "these times count from the start, and others are Unix times"
        raise InputError(place, cause, "Write them all in one way.")
    return Decimal(str(epoch.timestamp())) if epoch else min(unix_s)
