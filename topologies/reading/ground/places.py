"""Builds the places of a scenario's stations: where they stand, or the tracks that they follow."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from orbitgate.topologies.formats.tracks import Recording, read_track
from orbitgate.topologies.reading.source import Source
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.network_keys import StationSpec
from orbitgate.topologies.space.earth import Stations
from orbitgate.topologies.space.tracks import Track

_Written = Sequence[tuple[StationSpec, Document]]


def read_places(
    stations: _Written,
    epoch: datetime | None,
    greenwich_rad: float,
    duration_s: float,
    source: Source,
) -> Stations:
    """The stations' places. Without an epoch, time 0 is the first dated point of any track."""
    recordings = {
        at: _recording(station.track, station.alt_m, document.place("track"), source)
        for at, (station, document) in enumerate(stations)
        if station.track
    }
    epoch = epoch or min((one.start for one in recordings.values() if one.start), default=None)
    tracks = {}
    for at, (track, start) in recordings.items():
        if start and epoch:
            track = replace(track, times_s=track.times_s + (start - epoch).total_seconds())
        if doubt := _out_of_time(track, duration_s, epoch if start else None):
            source.warnings.append(f"{stations[at][1].place('track')}: {doubt}")
        tracks[at] = track
    sites = np.array([(one.lat_deg, one.lon_deg, one.alt_m) for one, _ in stations], float)
    lat_deg, lon_deg, alt_m = sites.reshape(-1, 3).T
    return Stations(lat_deg, lon_deg, alt_m, greenwich_rad, tracks)


def _recording(written: str, alt_m: float, place: str, source: Source) -> Recording:
    return read_track(*source.file_at(written, place, may_be_gzip=True), alt_m, source.warnings)


def _out_of_time(track: Track, duration_s: float, epoch: datetime | None) -> str | None:
    """The warning for a track that has no part in the modelled time."""
    first_s, last_s = track.times_s[[0, -1]].tolist()
    if first_s == last_s or (first_s < duration_s and last_s > 0):
        return None
    fact, end = (
        (f"ends {abs(last_s):,.0f} s before time 0", "last")
        if last_s <= 0
        else (f"begins at {first_s:,.0f} s, after the modelled time", "first")
    )
    doubt = f"it {fact}, so the station stands still at its {end} point."
    if epoch:
        doubt += f" Time 0 is {epoch.isoformat()}: set network.epoch to a time on the track."
    return doubt
