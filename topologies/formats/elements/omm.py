"""Orbit Mean-Elements Messages (OMM, CCSDS 502.0), in each of their four notations."""

import re
from calendar import isleap
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Annotated, Any
from xml.parsers import expat

from pydantic import BeforeValidator, ConfigDict, Field
from sgp4.alpha5 import from_alpha5

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.elements.theory import check_theory
from orbitgate.topologies.formats.table import read_table
from orbitgate.topologies.formats.tables.layout import Layout
from orbitgate.topologies.schema.document import Document, Keys, parse_document
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.schema.values import Moment, Name, Spec
from orbitgate.topologies.space.orbits import Elements

_THEORY_KEYS = ["MEAN_ELEMENT_THEORY", "EPHEMERIS_TYPE"]
_ANGLE_KEYS = ["INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"]
_ORBIT_KEYS = ["EPOCH", "MEAN_MOTION", "ECCENTRICITY", *_ANGLE_KEYS]
_ASSUMED = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
"""What SGP4 takes for granted."""
_UNITS = {"MEAN_MOTION": "rev/day"} | dict.fromkeys(_ANGLE_KEYS, "deg")


def _with_month(text: object) -> object:
    """`2026-117T12:00` is `2026-04-27T12:00`."""
    found = re.fullmatch(r"(\d{4})-(\d{3})(\D.*)?", str(text).strip())
    if not found:
        return text
    year, day = int(found[1]), int(found[2])
    if not 1 <= day <= 365 + isleap(year):
        raise ValueError(f"{year} has no day {day}")
    return f"{date(year, 1, 1) + timedelta(day - 1)}{found[3] or ''}"


def _without_letter(number: object) -> object:
    """The Alpha-5 number `A0001` is 100001."""
    text = str(number).strip()
    return from_alpha5(text) if re.fullmatch(r"[A-HJ-NP-Z]\d{4}", text) else number


class _Omm(Spec):
    model_config = ConfigDict(extra="ignore", alias_generator=str.upper)

    object_name: Name | None = None
    norad_cat_id: Annotated[int | None, BeforeValidator(_without_letter)] = None
    epoch: Annotated[Moment, BeforeValidator(_with_month)]
    mean_motion: float = Field(gt=0, le=20)
    eccentricity: float = Field(ge=0, lt=1)
    inclination: float = Field(ge=0, le=180)
    ra_of_asc_node: float
    arg_of_pericenter: float
    mean_anomaly: float
    bstar: float


_OMM_TABLE = Layout(
    columns=dict.fromkeys([*_Omm.keys(), *_THEORY_KEYS, *_ASSUMED], ""),
    required=["EPOCH", "MEAN_MOTION", "INCLINATION"],
    text=["OBJECT_NAME", "EPOCH", "MEAN_ELEMENT_THEORY", *_ASSUMED],
    others="ignore",
)


def read_omm(records: Iterable[Document]) -> tuple[list[Elements], list[str]]:
    """The elements of these records, and the places of the records that have no orbit."""
    found, empty = [], []
    for record in map(_without_blanks, records):
        if isinstance(record.data, dict) and record.data.keys().isdisjoint(_ORBIT_KEYS):
            empty.append(record)
        else:
            found.append(_elements(record))
    for record in (one for one in empty if one.data and not found):
        keys = ", ".join(list(record.data)[:8]) + (", ..." if len(record.data) > 8 else "")
        cause = f"this record has no orbital elements, such as EPOCH and MEAN_MOTION, but {keys}"
        raise InputError(record.place(), cause, "Give a TLE file, or records with OMM's keys.")
    return found, [record.place() for record in empty]


def _without_blanks(record: Document) -> Document:
    if not isinstance(record.data, dict | None):
        return record
    items = (record.data or {}).items()
    data = {key: value for key, value in items if value is not None and str(value).strip()}
    return Document(record.name, data, record.lines)


def _elements(record: Document) -> Elements:
    for key in _THEORY_KEYS:
        if isinstance(record.data, dict) and key in record.data:
            check_theory(record.place(key), str(record.data[key]))
    for key, assumed in _ASSUMED.items() if isinstance(record.data, dict) else ():
        if (given := str(record.data.get(key, assumed))).upper().split()[0] != assumed:
            remedy = (
                f"Get elements that are for {assumed}: a change of this label converts nothing."
            )
            raise InputError(record.place(key), f"{given!r} is not SGP4's {assumed}", remedy)
    omm = validate(_Omm, record)
    angles = omm.inclination, omm.ra_of_asc_node, omm.arg_of_pericenter, omm.mean_anomaly
    name = omm.object_name or str(omm.norad_cat_id or f"line {record.lines[()]}")
    values = omm.epoch, omm.mean_motion, omm.eccentricity, *angles, omm.bstar
    return Elements(name, omm.norad_cat_id, *values)


def csv_records(name: str, text: str, warnings: list[str]) -> list[Document]:
    """The records of OMM as CSV: one for each row."""
    return read_table(name, text, _OMM_TABLE, warnings)


def json_records(name: str, text: str) -> Iterator[Document]:
    """The records of OMM as JSON: a list of objects, or one alone. Other objects may wrap them."""
    document = parse_document(name, text)
    tops = (
        list(_parts(document.data, ()))
        if isinstance(document.data, list)
        else [((), document.data)]
    )
    for path, item in (one for top in tops for one in list(_unwrapped(document, *top)) or [top]):
        record = Document(name, item, {(): document.lines.get(path, 1)})
        if isinstance(item, dict):
            for key in item:
                record.lines[key.upper(),] = document.lines.get((*path, key), record.lines[()])
            record = Document(name, {key.upper(): item[key] for key in item}, record.lines)
        yield record


def _unwrapped(document: Document, path: Keys, item: Any) -> Iterator[tuple[Keys, Any]]:
    """The objects within an item that have a mean motion, each with the keys that lead to it."""
    keys = {key.upper() for key in item} if isinstance(item, dict) else set()
    if "MEAN_MOTION" not in keys:
        for part in _parts(item, path):
            yield from _unwrapped(document, *part)
    elif "BSTAR" in keys or not any(isinstance(key, str) for key in path):
        yield path, item
    else:  # its name and its theory would be elsewhere too
        cause = "the elements are nested here, apart from their BSTAR"
        raise InputError(document.place(*path), cause, "Give each satellite's keys in one object.")


def _parts(item: Any, path: Keys) -> Iterator[tuple[Keys, Any]]:
    if isinstance(item, dict | list):
        for key, value in item.items() if isinstance(item, dict) else enumerate(item):
            yield (*path, key), value


def kvn_records(name: str, text: str) -> list[Document]:
    """The records of OMM as lines of `KEY = value`. One ends where a key comes again."""
    records: list[Document] = []
    for number, line in enumerate(text.split("\n"), 1):
        if re.match(r"\s*($|#|COMMENT\b|[A-Z]+_(START|STOP)\s*$)", line, re.IGNORECASE):
            continue
        key, equals, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if not equals:
            cause = f"{line.strip()[:60]!r} is not of the form KEY = value"
            raise InputError(f"{name}:{number}", cause, "Put COMMENT before it, or remove it.")
        if not records or key == "CCSDS_OMM_VERS" or key in records[-1].data:
            records.append(Document(name, {}, {(): number}))
        if key != "OBJECT_NAME" and value.endswith("]"):
            value, _, unit = value.removesuffix("]").partition("[")
            _check_unit(f"{name}:{number}", key, unit)
        records[-1].data[key], records[-1].lines[key,] = value.strip(), number
    return records


def _check_unit(place: str, key: str, unit: str) -> None:
    if key in _UNITS and not unit.strip().lower().startswith(_UNITS[key]):
        raise InputError(
            place, f"{key} is in {unit}", f"Convert it to {_UNITS[key]}, as OMM has it."
        )


def xml_records(name: str, text: str) -> list[Document]:
    """The records of OMM as XML: one for each segment."""
    parser = expat.ParserCreate("utf-8")
    records: list[Document] = []
    content: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        content.clear()
        key = tag.rpartition(":")[2].upper()
        if key == "SEGMENT":
            records.append(Document(name, {}, {(): parser.CurrentLineNumber}))
        if "units" in attributes:
            _check_unit(f"{name}:{parser.CurrentLineNumber}", key, attributes["units"])

    def end(tag: str) -> None:
        if records and (value := "".join(content).strip()):
            key = tag.rpartition(":")[2].upper()
            records[-1].data[key], records[-1].lines[key,] = value, parser.CurrentLineNumber
        content.clear()

    def refuse_entities(*_: object) -> None:
        place = f"{name}:{parser.CurrentLineNumber}"
        raise InputError(place, "it declares XML entities, which OMM has not", "Remove them.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = content.append, refuse_entities
    try:
        # The text is decoded already. Blanking the declaration keeps the line numbers.
        parser.Parse(re.sub(r"<\?xml .*?\?>", "", text, count=1).encode(), True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML ({expat.ErrorString(error.code)})"
        raise InputError(f"{name}:{error.lineno}", cause, "Download it again.") from None
    return records
