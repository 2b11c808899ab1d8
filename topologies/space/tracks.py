"""The track of a station that moves: timed points, joined by great circles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitgate.base.arrays import Floats
from orbitgate.topologies.space.geometry import EARTH_RADIUS_KM, length_km

_LARGEST_CURVATURE_RADIUS_KM = EARTH_RADIUS_KM * 1.0034
"""That of WGS 84 at its poles, where an angle of latitude spans the most ground."""


@dataclass(frozen=True, eq=False)
class Track:
    """A station's places at rising times. It stands still before the first and after the last."""

    times_s: Floats
    lat_deg: Floats
    lon_deg: Floats
    alt_m: Floats

    @cached_property
    def _normals(self) -> Floats:
        """The unit vector that points up at each point. It has no seam, and no pole."""
        lat, lon = np.radians(self.lat_deg), np.radians(self.lon_deg)
        return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)

    @cached_property
    def arcs_rad(self) -> Floats:
        """The angle from each point to the next. For the last point it is 0."""
        here, there = self._normals[:-1], self._normals[1:]
        arcs = np.arctan2(length_km(np.cross(here, there)), np.sum(here * there, axis=-1))
        return np.append(arcs, 0)

    @cached_property
    def speeds_km_per_s(self) -> Floats:
        """An upper bound on the speed from each point to the next, within 2%."""
        radius_km = _LARGEST_CURVATURE_RADIUS_KM + self.alt_m.max() / 1000
        ways_km = np.hypot(self.arcs_rad[:-1] * radius_km, np.diff(self.alt_m) / 1000)
        speeds: Floats = ways_km / np.diff(self.times_s)
        return speeds

    def at(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        """The latitudes, longitudes and altitudes at some times."""
        last = len(self.times_s) - 1
        before = (np.searchsorted(self.times_s, times_s, side="right") - 1).clip(0)
        after = np.minimum(before + 1, last)
        span_s = np.where(after > before, self.times_s[after] - self.times_s[before], 1)
        share = ((times_s - self.times_s[before]) / span_s).clip(0, 1)
        normals = np.zeros((*share.shape, 3))
        for point, part in ((before, 1 - share), (after, share)):
            # This is sin(part * arc) / arc, which stays finite where the station does not move.
            weight = part * np.sinc(part * self.arcs_rad[before] / np.pi)
            normals += weight[..., None] * self._normals[point]
        x, y, z = np.moveaxis(normals, -1, 0)
        alt_m = self.alt_m[before] + share * (self.alt_m[after] - self.alt_m[before])
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), alt_m
