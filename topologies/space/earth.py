"""What turns with the Earth: ground stations on WGS 84, and geostationary satellites."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
from geographiclib.geodesic import Geodesic
from sgp4.propagation import gstime

from orbitgate.base.arrays import Bools, Floats, Ints
from orbitgate.topologies.space.geometry import EARTH_RADIUS_KM, LIGHT_KM_PER_NS, length_km
from orbitgate.topologies.space.tracks import Track

_POLAR_RATIO = 1 - 1 / 298.257223563
_TURN_RAD_PER_S = 7.2921158553e-5
_GEOSTATIONARY_KM = 42_164.17
_FIBRE_KM_PER_NS = LIGHT_KM_PER_NS * 2 / 3
_J2000, _JULIAN_DATE_OF_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC), 2451545.0


def sidereal_angle(moment: datetime) -> float:
    """Greenwich's angle in SGP4's frame. UTC stands in for UT1, which is off by 420 m at most."""
    return float(gstime(_JULIAN_DATE_OF_J2000 + (moment - _J2000) / timedelta(1)))


@dataclass(frozen=True, eq=False)
class Stations:
    """The places of ground stations, as arrays by station. One with a track has NaN in those."""

    lat_deg: Floats
    lon_deg: Floats
    alt_m: Floats
    greenwich_rad: float
    """At time 0."""
    tracks: Mapping[int, Track] = field(default_factory=dict)
    """By station, for those that move."""

    def locate(self, stations: Ints, time_s: Floats) -> Floats:
        """The positions of stations at some times, in km, in the frame of the satellites."""
        lat_deg, lon_deg, alt_m = self._coordinates(stations, time_s)
        latitude, height_km = np.radians(lat_deg), alt_m / 1000
        normal_km = EARTH_RADIUS_KM / np.hypot(np.cos(latitude), _POLAR_RATIO * np.sin(latitude))
        across = (normal_km + height_km) * np.cos(latitude)
        z = (_POLAR_RATIO**2 * normal_km + height_km) * np.sin(latitude)
        angle = np.radians(lon_deg) + self.greenwich_rad + _TURN_RAD_PER_S * time_s
        return np.stack(np.broadcast_arrays(across * np.cos(angle), across * np.sin(angle), z), -1)

    def _coordinates(self, stations: Ints, time_s: Floats) -> Floats:
        """The latitudes, longitudes and altitudes of stations at some times."""
        moving = self.tracks.keys() & np.unique(stations).tolist() if self.tracks else ()
        if moving:
            stations, time_s = np.broadcast_arrays(stations, time_s)
        found = np.array([self.lat_deg[stations], self.lon_deg[stations], self.alt_m[stations]])
        for station in moving:
            own = stations == station
            found[:, own] = self.tracks[station].at(time_s[own])
        return found

    def top_speed_km_per_s(self, station: int) -> float:
        """The fastest that a station ever moves over the ground."""
        track = self.tracks.get(station)
        return float(track.speeds_km_per_s.max(initial=0)) if track else 0

    def points_below(self, positions: Floats, time_s: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes for a map: exact on the ground, within 0.03° in low orbit."""
        x, y, z = np.moveaxis(positions, -1, 0)
        lon_deg = np.degrees(np.arctan2(y, x) - self.greenwich_rad - _TURN_RAD_PER_S * time_s)
        return np.degrees(np.arctan2(z, _POLAR_RATIO**2 * np.hypot(x, y))), (
            lon_deg + 180
        ) % 360 - 180

    def fibre_ns(self, one: int, other: int) -> float:
        """How long light takes in a fibre between two stations, on the shortest way over ground."""
        ends = (float(deg[at]) for at in (one, other) for deg in (self.lat_deg, self.lon_deg))
        return float(Geodesic.WGS84.Inverse(*ends)["s12"]) / 1000 / _FIBRE_KM_PER_NS


@dataclass(frozen=True, eq=False)
class Belt:
    """Geostationary satellites, each over its longitude."""

    lon_deg: Floats
    greenwich_rad: float

    def locate(self, satellites: Ints, time_s: Floats) -> Floats:
        """The positions of satellites at some times, in km."""
        angle = np.radians(self.lon_deg[satellites]) + self.greenwich_rad + _TURN_RAD_PER_S * time_s
        x, y = _GEOSTATIONARY_KM * np.cos(angle), _GEOSTATIONARY_KM * np.sin(angle)
        return np.stack([x, y, 0 * angle], -1)


def sight_of(station: Floats, satellite: Floats) -> tuple[Floats, Floats]:
    """The sine of each satellite's elevation at its station, and its range in km."""
    up, sight = station * [1, 1, _POLAR_RATIO**-2], satellite - station
    range_km = length_km(sight)
    return np.sum(up * sight, axis=-1) / (length_km(up) * range_km), range_km


def azimuth_deg(station: Floats, satellite: Floats) -> Floats:
    """The direction of each satellite from its station, clockwise from north."""
    up, sight = station * [1, 1, _POLAR_RATIO**-2], satellite - station
    east = np.cross([0, 0, 1], up)
    north = np.cross(up / length_km(up)[..., None], east)
    angles: Floats = np.arctan2(np.sum(east * sight, axis=-1), np.sum(north * sight, axis=-1))
    return np.degrees(angles) % 360


@dataclass(frozen=True)
class InView:
    """The rule for a link from a station to a satellite."""

    min_elevation_deg: float
    max_range_km: float

    def __call__(self, station: Floats, satellite: Floats) -> Bools:
        """Whether each satellite is high and near enough for its station."""
        sine, range_km = sight_of(station, satellite)
        is_high: Bools = sine >= math.sin(math.radians(self.min_elevation_deg))
        return is_high & (range_km <= self.max_range_km)

    def reach_km(self, radius_km: Floats) -> Floats:
        """The furthest off that a satellite at this distance from the Earth's centre is in view."""
        # From the lowest ground, with the most that the vertical leans from the radius.
        ground_km, mask = (
            EARTH_RADIUS_KM * _POLAR_RATIO - 1,
            math.radians(self.min_elevation_deg - 0.2),
        )
        slant_km = np.sqrt(np.maximum(0, radius_km**2 - (ground_km * math.cos(mask)) ** 2))
        reach_km: Floats = slant_km - ground_km * math.sin(mask)
        return np.minimum(reach_km, self.max_range_km)
