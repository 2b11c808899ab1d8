"""The tables of stations, demands and links."""

import re
from collections.abc import Sequence

from orbitgate.topologies.formats.table import Layout, Line

SOURCE = "from source src origin tx sender"
TARGET = "to destination dest dst target rx receiver"


def _station_columns(lines: Sequence[Line]) -> list[str] | None:
    """A name, latitude, longitude and perhaps altitude, with perhaps a number before them."""
    width = max(len(line.cells) for line in lines)
    has_text = [
        any(re.search(r"[^\W\d_]{2}|^[^\W\d_]", "".join(one.cells[at : at + 1])) for one in lines)
        for at in (0, 1)
    ]
    columns = ["name", "lat_deg", "lon_deg", "alt_m"]
    if has_text[1] or (width == 5 and not has_text[0]):
        return ["id", *columns] if width <= 5 else None
    return columns if width == 3 or (width == 4 and has_text[0]) else None


STATIONS = Layout(
    columns={
        "name": "station station_name ground_station city site place",
        "lat_deg": "lat latitude latitude_deg latitude_degrees lat_n",
        "lon_deg": "lon long lng longitude longitude_deg longitude_degrees lon_e",
        "alt_m": "alt altitude altitude_m elevation elevation_m elev height height_m",
    },
    required=["name", "lat_deg", "lon_deg"],
    text=["name"],
    without_header=_station_columns,
    others="warn",
)

_DEMAND_COLUMNS = {
    "name": "demand flow id",
    "source": SOURCE,
    "destination": TARGET,
    "start_ms": "",
    "period_ms": "",
    "size_mbit": "",
    "deadline_ms": "",
    "duration_s": "",
    "jitter_ms": "",
    "port": "udp_port",
    "protocol": "proto",
}
DEMANDS = Layout(
    columns=_DEMAND_COLUMNS,
    required=["source", "destination", "size_mbit", "deadline_ms"],
    text=["name", "source", "destination", "protocol"],
    without_header=lambda lines: (
        list(_DEMAND_COLUMNS) if max(len(line.cells) for line in lines) >= 7 else None
    ),
)

LINKS = Layout(
    columns={"a": f"{SOURCE} sat_a sat1 node1", "b": f"{TARGET} sat_b sat2 node2"},
    required=["a", "b"],
    text=["a", "b"],
    without_header=lambda _: ["a", "b"],
    others="warn",
)
