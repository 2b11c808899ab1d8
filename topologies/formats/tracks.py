"""The track of a station that moves, from a table or from GPX."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.maps.gpx import is_gpx, read_gpx
from orbitgate.topologies.formats.table import Layout, read_table
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.schema.values import Altitude, Latitude, Longitude, Spec, moment_of
from orbitgate.topologies.space.tracks import Track

MAX_POINTS = 200_000
MAX_KM_PER_S = 10
_DOUBTFUL_KM_PER_S, _DOUBTFUL_ALT_M = 1, 20_000
_MOST_S = 10**8
"""No scenario lasts longer, so a larger number is Unix time."""
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_VALUE = "(?i)nan|na|n/a|null|none"
_TABLE = Layout(
    columns={
        "time_s": "t elapsed timestamp",
        "timestamp": "time t date_time base_date_time utc time_utc timestamp_utc date_time_utc",
        "date": "date_utc",
        "lat_deg": "latitude",
        "lon_deg": "long lng longitude",
        "alt_m": "altitude elevation elev ele height geo_altitude",
        "vehicle": "mmsi icao24",
    },
    required=["time_s|timestamp|date", "lat_deg", "lon_deg"],
    text=["timestamp", "date", "vehicle"],
    others="warn",
    # AIS writes 91 and 181 where it has no position.
    blanks={"lat_deg": rf"{_NO_VALUE}|91(\.0*)?", "lon_deg": _NO_VALUE, "alt_m": _NO_VALUE},
)


class Recording(NamedTuple):
    """A track as its file has it."""

    track: Track
    start: datetime | None
    """If its points have dates: that of the first, from which the track's times count."""


class _Position(Spec):
    lat_deg: Latitude
    lon_deg: Longitude
    alt_m: Altitude | None = None


class _Point(NamedTuple):
    time_s: float
    """From time 0 or, if it is dated, from 1970."""
    is_dated: bool
    position: _Position
    row: Document


def read_track(name: str, text: str, alt_m: float, warnings: list[str]) -> Recording:
    """Read a track, whose points may be in any order. If none has an altitude, it is `alt_m`."""
    if is_gpx(text):
        _check_count(name, len(re.findall(r"<(?:\w+:)?(?:trkpt|rtept|wpt)\b", text)))
        parts = read_gpx(name, text)
    else:
        _check_count(name, text.rstrip().count("\n"))
        parts = [read_table(name, text, _TABLE, warnings, "a track as CSV or GPX")]
        _check_one_vehicle(parts[0])
    points = _one_for_each_time(_points(name, parts, warnings), warnings)
    times_s = np.array([point.time_s for point in points])
    start = _UNIX_EPOCH + timedelta(seconds=times_s[0]) if points[0].is_dated else None
    if start:
        times_s = (times_s - times_s[0]).round(6)
    lat_deg, lon_deg, alts_m = (
        np.array([getattr(point.position, key) for point in points], float)
        for key in _Position.keys()  # noqa: SIM118
    )
    known = ~np.isnan(alts_m)
    if known.any():
        alts_m = np.interp(times_s, times_s[known], alts_m[known])
    track = Track(times_s, lat_deg, lon_deg, np.nan_to_num(alts_m, nan=alt_m))
    _check_motion(track, points, warnings)
    if (highest_m := alts_m[known].max(initial=0)) > _DOUBTFUL_ALT_M:
        warnings.append(
            f"{name}: it rises to {highest_m:,.0f} m. If those are feet, head them `alt (ft)`."
        )
    return Recording(track, start)


def _check_count(name: str, points: int) -> None:
    if points > MAX_POINTS:
        cause = f"it has {points:,} points, over the limit of {MAX_POINTS:,}"
        raise InputError(name, cause, "Use a shorter or a coarser track.")


def _check_one_vehicle(rows: Sequence[Document]) -> None:
    named = (row for row in rows if "vehicle" in row.data and _is_whole(row))
    for before, row in pairwise(named):
        if row.data["vehicle"] != before.data["vehicle"]:
            cause = "it has the rows of both {vehicle}".format(**before.data)
            cause += " and {vehicle}".format(**row.data)
            raise InputError(row.place(), cause, "Keep the rows of one vehicle in each file.")


def _points(name: str, parts: list[list[Document]], warnings: list[str]) -> list[_Point]:
    """The whole points of all parts of a track, in the order of their times."""
    skipped = [row for part in parts for row in part if not _is_whole(row)]
    timed = [sorted(map(_point, filter(_is_whole, part)), key=_time_s) for part in parts]
    timed = sorted(filter(None, timed), key=lambda part: part[0].time_s)
    if not timed:
        raise InputError(name, "no point has both a time and a position", "Give at least one.")
    if skipped:
        warnings.append(
            f"{skipped[0].place()}: {len(skipped):,} points lack a time or a position, and are "
            "skipped."
        )
    for earlier, later in pairwise(timed):
        if later[0].time_s < earlier[-1].time_s:
            cause = "this track begins before another one in the file ends"
            raise InputError(later[0].row.place(), cause, "Keep one vehicle in each file.")
    points = [point for part in timed for point in part]
    for point in (one for one in points if one.is_dated != points[0].is_dated):
        cause = "this point has a date, and others have seconds from time 0"
        raise InputError(point.row.place(), cause, "Give all times in one way.")
    return points


def _time_s(point: _Point) -> float:
    return point.time_s


def _is_whole(row: Document) -> bool:
    has_time = not row.data.keys().isdisjoint(("time_s", "timestamp", "date"))
    return has_time and "lat_deg" in row.data and "lon_deg" in row.data


def _point(row: Document) -> _Point:
    data = {key: row.data.get(key) for key in ("lat_deg", "lon_deg", "alt_m")}
    try:
        position = _Position.model_validate(data)
    except ValidationError:  # `validate` is slower, and names the fault
        position = validate(_Position, Document(row.name, data, row.lines))
    return _Point(*_time_of(row), position, row)


def _time_of(row: Document) -> tuple[float, bool]:
    """A row's time in seconds, and whether those count from 1970."""
    key = next(key for key in ("time_s", "timestamp", "date") if key in row.data)
    cell = row.data[key]
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell):
        number = float(cell)
        if key == "time_s" and abs(number) <= _MOST_S:
            return number, False
        for per_s in (1, 1000):
            if _MOST_S < number / per_s < 100 * _MOST_S:
                return number / per_s, True
        cause = f"{cell[:60]!r} is no date and no Unix time, and has no unit or is out of range"
        remedy = f"For times from time 0, up to {_MOST_S:,} s, head the column `time_s`."
        raise InputError(row.place(key), cause, remedy)
    if "date" in row.data and re.match(r"\d\d?:", cell):
        cell = f"{row.data['date']} {cell}"
    try:
        return moment_of(cell).timestamp(), True
    except (ValueError, OverflowError):
        remedy = "Give seconds, or a date and time as 2026-04-27T00:00:00Z."
        raise InputError(row.place(key), f"{cell[:60]!r} is not allowed here", remedy) from None


def _one_for_each_time(points: list[_Point], warnings: list[str]) -> list[_Point]:
    """The first point of each time. Receivers often report the same one twice."""
    kept, others = points[:1], []
    for point in points[1:]:
        if point.time_s > kept[-1].time_s:
            kept.append(point)
        elif point.position != kept[-1].position:
            others.append(point)
    if others:
        warnings.append(
            f"{others[0].row.place()}: {len(others):,} points have the time of an earlier one but "
            "another position, and are skipped."
        )
    return kept


def _check_motion(track: Track, points: Sequence[_Point], warnings: list[str]) -> None:
    for at in np.flatnonzero(track.arcs_rad > np.pi - 1e-4)[:1].tolist():
        cause = "it is opposite the point before on the Earth, so any great circle joins them"
        raise InputError(points[at + 1].row.place(), cause, "Add a point between them.")
    speeds = track.speeds_km_per_s
    if speeds.max(initial=0) > _DOUBTFUL_KM_PER_S:
        place = points[int(speeds.argmax()) + 1].row.place()
        fact = f"the station moves at {speeds.max():,.1f} km/s to get here"
        remedy = "Remove a faulty point, or check the unit of the times."
        if speeds.max() > MAX_KM_PER_S:
            raise InputError(place, f"{fact}, over the limit of {MAX_KM_PER_S}", remedy)
        warnings.append(f"{place}: {fact}, which is faster than any aircraft. {remedy}")
