"""Orbital elements from TLE, or from OMM as JSON, CSV or XML. The content tells which."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Literal
from xml.parsers import expat

from pydantic import ConfigDict, Field
from sgp4.alpha5 import from_alpha5
from sgp4.api import Satrec
from sgp4.io import compute_checksum

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.table import Layout, read_table
from orbitgate.topologies.schema.document import Document, parse_document
from orbitgate.topologies.schema.keys import Moment, Name, Spec
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.space.orbits import Elements

_NUMBER, _POWER, _ANGLE = r"[ 0-9A-HJ-NP-Z][ \d]{3}\d", r"[-+ ][ \d]{5}[-+ ]\d", r"[ \d]{3}\.\d{4}"
_TLE_LINES = {
    "1": re.compile(
        rf"1 {_NUMBER}. .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [-+ 0]\.\d{{8}} "
        rf"{_POWER} {_POWER} [ 02] .{{4}}\d"
    ),
    "2": re.compile(
        rf"2 {_NUMBER} {_ANGLE} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d"
    ),
}
_LOOKS_LIKE_TLE = re.compile(r"^[ \t]*[12] .{30}", re.MULTILINE)
_JULIAN_DATE_OF_1970 = 2440587.5


class _Omm(Spec):
    model_config = ConfigDict(extra="ignore", alias_generator=str.upper)

    object_name: Name | None = None
    norad_cat_id: int | None = None
    epoch: Moment
    mean_motion: float = Field(gt=0, le=20)
    eccentricity: float = Field(ge=0, lt=1)
    inclination: float = Field(ge=0, le=180)
    ra_of_asc_node: float
    arg_of_pericenter: float
    mean_anomaly: float
    bstar: float
    mean_element_theory: Literal["SGP4", "SGP/SGP4"] = "SGP4"


_OMM_TABLE = Layout(
    columns=dict.fromkeys(_Omm.keys(), ""),
    required=["EPOCH", "MEAN_MOTION", "INCLINATION"],
    text=["OBJECT_NAME", "EPOCH", "MEAN_ELEMENT_THEORY"],
    others="ignore",
)


def read_elements(name: str, text: str, warnings: list[str]) -> list[Elements]:
    """The orbital elements in a file of any format."""
    if text.lstrip().startswith("<"):
        found = [_from_omm(record) for record in _xml_records(name, text)]
    elif re.match(r'\s*(\[\s*[{\]]|{\s*")', text):
        found = [_from_omm(record) for record in _json_records(name, text)]
    elif re.search("mean.?motion", text[:10_000], re.IGNORECASE):
        found = [_from_omm(record) for record in read_table(name, text, _OMM_TABLE, warnings)]
    else:
        found = list(_from_tle(name, text)) if _LOOKS_LIKE_TLE.search(text) else []
    if not found:
        remedy = "Give a TLE file, or OMM as JSON, CSV or XML."
        raise InputError(name, "there are no orbital elements in it", remedy)
    return found


def _from_omm(record: Document) -> Elements:
    omm = validate(_Omm, record)
    angles = omm.inclination, omm.ra_of_asc_node, omm.arg_of_pericenter, omm.mean_anomaly
    name = omm.object_name or str(omm.norad_cat_id or f"line {record.lines[()]}")
    values = omm.epoch, omm.mean_motion, omm.eccentricity, *angles, omm.bstar
    return Elements(name, omm.norad_cat_id, *values)


def _json_records(name: str, text: str) -> Iterator[Document]:
    document = parse_document(name, text)
    for at, item in enumerate(
        document.data if isinstance(document.data, list) else [document.data]
    ):
        data = (
            {key.upper(): value for key, value in item.items()} if isinstance(item, dict) else item
        )
        yield Document(name, data, {(): document.lines.get((at,), 1)})


def _xml_records(name: str, text: str) -> list[Document]:
    parser = expat.ParserCreate("utf-8")
    records: list[Document] = []
    content: list[str] = []

    def start(tag: str, _attributes: object) -> None:
        content.clear()
        if tag.rpartition(":")[2].lower() == "segment":
            records.append(Document(name, {}, {(): parser.CurrentLineNumber}))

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


def _from_tle(name: str, text: str) -> Iterator[Elements]:
    lines = [(f"{name}:{n}", line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(place, line) for place, line in lines if line and not line.startswith("#")]
    sets: list[tuple[str | None, str, str]] = []
    title: tuple[str, str] | None = None
    remaining = iter(lines)
    for place, line in remaining:
        if _LOOKS_LIKE_TLE.match(line):
            _check_tle_line(place, line, "1")
            second_place, second = next(remaining, (place, ""))
            _check_tle_line(second_place, second, "2")
            if line[2:7] != second[2:7]:
                cause = f"it is for object {second[2:7]}, and the line before for {line[2:7]}"
                raise InputError(second_place, cause, "Keep each object's lines together.")
            sets.append((title[1] if title else None, line, second))
            title = None
        elif title and sets:
            break
        else:
            title = place, line.removeprefix("0 ")
    if title:
        raise InputError(title[0], "no elements follow this name", "Add its lines, or remove it.")
    is_unnamed = len(sets) > 1 and not any(title for title, _, _ in sets[1:])
    for heading, first, second in sets:
        yield _tle_elements(None if is_unnamed else heading, first, second)


def _check_tle_line(place: str, line: str, which: str) -> None:
    if not line.startswith(f"{which} "):
        remedy = "Each object needs its line 1 and then its line 2."
        raise InputError(place, f"line {which} of a TLE belongs here", remedy)
    remedy = "Download the file again: every space in it counts."
    if len(line) != 69:
        raise InputError(place, f"this TLE line has {len(line)} characters, and not 69", remedy)
    if not line.isascii() or not _TLE_LINES[which].fullmatch(line):
        raise InputError(place, "this TLE line's fields are not in their columns", remedy)
    if int(line[-1]) != compute_checksum(line):
        cause = f"the checksum is {line[-1]}, but the line adds up to {compute_checksum(line)}"
        raise InputError(place, cause, "The line was changed or damaged. Download it again.")


def _tle_elements(title: str | None, first: str, second: str) -> Elements:
    read, number = Satrec.twoline2rv(first, second), first[2:7].strip()
    epoch = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(read.jdsatepoch - _JULIAN_DATE_OF_1970)
    epoch += timedelta(read.jdsatepochF)
    inclination, node, perigee, anomaly = map(
        math.degrees, (read.inclo, read.nodeo, read.argpo, read.mo)
    )
    name = " ".join(title.split()) if title else str(from_alpha5(number))
    values = read.no_kozai * 720 / math.pi, read.ecco, inclination, node, perigee, anomaly
    return Elements(name, from_alpha5(number), epoch, *values, read.bstar)
