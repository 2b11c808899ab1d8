"""The points of a map as rows of the table of stations."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.lists import STATIONS
from orbitgate.topologies.schema.document import Document


class MapFeature(NamedTuple):
    """Something on a map: its line in the file, its properties, and its points, if any."""

    line: int
    properties: Mapping[str, Any]
    points: Sequence[Any]
    """Each is a longitude, a latitude and perhaps a height in metres."""


def station_rows(name: str, features: Sequence[MapFeature], warnings: list[str]) -> list[Document]:
    """A row for each point. Properties give its name, and a height that the point lacks."""
    rows: list[Document] = []
    unnamed = []
    for line, properties, points in features:
        known = _known(properties)
        for point in points:
            if not isinstance(point, list) or not 2 <= len(point) <= 4:
                remedy = "Give a longitude, a latitude and perhaps a height."
                raise InputError(f"{name}:{line}", "these coordinates are not a point", remedy)
            data = dict(zip(("lon_deg", "lat_deg", "alt_m"), point, strict=False))
            if "alt_m" in known and not str(data.get("alt_m", "")).strip("0."):
                data["alt_m"] = known["alt_m"]
            data["name"] = known.get("name") or properties.get("id")
            if not data["name"]:
                data["name"] = f"station-{len(rows) + 1}"
                unnamed.append((line, data["name"]))
            rows.append(Document(name, data, {(): line}))
    if not rows:
        raise InputError(name, "there is no point on this map", "Mark each station with a point.")
    if skipped := [one.line for one in features if not one.points]:
        warnings.append(
            f"{name}:{skipped[0]}: {len(skipped):,} features are no points, and are skipped."
        )
    if unnamed:
        line, example = unnamed[0]
        warnings.append(
            f"{name}:{line}: {len(unnamed):,} points have no name, so are numbered, as {example}."
        )
    return rows


def _known(properties: Mapping[str, Any]) -> dict[str, str]:
    """The properties that are columns of a station, by key. A key's own name wins."""
    texts = {key: " ".join(text.split()) for key, text in properties.items() if type(text) is str}
    columns = [column for key in texts if texts[key] and (column := STATIONS.column(key))]
    known: dict[str, str] = {}
    for column in sorted(columns, key=lambda column: column.is_alias):
        known.setdefault(column.key, column.convert(texts[column.heading]))
    return known
