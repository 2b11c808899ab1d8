"""The tables of stations, demands and links."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from orbitgate.topologies.formats.tables.layout import Layout
from orbitgate.topologies.formats.tables.lines import Line
from orbitgate.topologies.schema.network_keys import GroundLinksSpec

SOURCE = "from source src origin tx sender"
TARGET = "to destination dest dst target rx receiver"
BOTH_WAYS = "bidirectional duplex full_duplex two_way symmetric both_directions"
START = "start_time start_at begin begin_time"


def _station_columns(lines: Sequence[Line]) -> list[str] | None:
    """A name, latitude, longitude and perhaps altitude, with perhaps a number before them."""
    width = max(len(line.cells) for line in lines)
    first, second = ([line.cell(at) for line in lines] for at in (0, 1))
    columns = ["name", "lat_deg", "lon_deg", "alt_m"]
    if width == 8 and _are_whole(first) and _has_text(second):  # Hypatia's extended list
        return ["id", *columns, "x", "y", "z"]
    if _has_text(second) or (width == 5 and _are_whole(first) and _are_whole(second)):
        return ["id", *columns] if width <= 5 else None
    if _has_text(first):
        return columns if width in (3, 4) else None
    return columns if width == 3 and _are_ids(first, second) else None


def _has_text(cells: list[str]) -> bool:
    return any(re.search(r"[^\W\d_]{2}|^[^\W\d_]", cell) for cell in cells)


def _are_whole(cells: list[str]) -> bool:
    return all(re.fullmatch(r"\d{1,20}", cell) for cell in cells)


def _are_ids(cells: list[str], following: list[str]) -> bool:
    """Whether numbers name the stations, and are not their latitudes or longitudes."""
    if not _are_whole(cells):
        return all(re.fullmatch(r"\d+(-\d+|[A-DF-MO-RT-VX-Z])", cell) for cell in cells)
    ids = [int(cell) for cell in cells]
    counts_up = ids[0] <= 1 and all(b == a + 1 for a, b in pairwise(ids))
    return counts_up or max(ids) > 360 or any(re.search(r"[.,]\d", cell) for cell in following)


STATIONS = Layout(
    columns={
        "name": "station station_name ground_station city site place",
        "lat_deg": "latitude",
        "lon_deg": "long lng longitude",
        "alt_m": "altitude elevation elev height",
    }
    | dict.fromkeys([*GroundLinksSpec.keys(), "relay", "weight", "track", "toward"], ""),
    required=["name", "lat_deg", "lon_deg"],
    text=[
        "name",
        "satellites",
        "choose",
        "relay",
        "queue",
        "in_gap",
        "up_trace",
        "down_trace",
        "track",
        "toward",
    ],
    without_header=_station_columns,
    others="warn",
)
STATIONS_WITH_TRACKS = replace(STATIONS, required=["name", "lat_deg|track", "lon_deg|track"])

_DEMANDS_IN_ORDER = {
    "name": "demand flow id",
    "source": SOURCE,
    "destination": TARGET,
    "start_ms": START,
    "period_ms": "interval",
    "size_mbit": "",
    "deadline_ms": "",
    "duration_s": "",
    "jitter_ms": "",
    "port": "udp_port",
    "protocol": "proto",
}
DEMANDS = Layout(
    columns=_DEMANDS_IN_ORDER
    | {"payload_bytes": "", "payload_mbps": "", "rate_hz": "", "both_ways": BOTH_WAYS}
    | {"path": "route", "avoid": "", "copies": "", "reserve": "reserved"},
    required=["source", "destination", "size_mbit|payload_bytes|payload_mbps", "deadline_ms"],
    alternatives=["period_ms|rate_hz"],
    text=["name", "source", "destination", "protocol", "both_ways", "path", "avoid", "reserve"],
    without_header=lambda lines: (
        list(_DEMANDS_IN_ORDER) if max(len(line.cells) for line in lines) >= 7 else None
    ),
)

LINKS = Layout(
    columns={"a": f"{SOURCE} sat_a sat1 node1", "b": f"{TARGET} sat_b sat2 node2"},
    required=["a", "b"],
    text=["a", "b"],
    without_header=lambda _: ["a", "b"],
    others="warn",
    delimiters=",;\t| ",
)
