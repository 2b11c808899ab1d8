"""Walker constellations on circular orbits, and their +Grid of links."""

from dataclasses import dataclass

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.topologies.space.geometry import EARTH_RADIUS_KM

EARTH_MU_KM3_PER_S2 = 398_600.4418  # WGS 84


@dataclass(frozen=True)
class Walker:
    """Walker i:T/P/F. Satellite `plane * per_plane + slot` is named `NAME-PLANE-SLOT`."""

    planes: int
    per_plane: int
    altitude_km: float
    inclination_deg: float
    phasing: int = 0
    star: bool = False
    """The planes spread over half a turn, and no link crosses the seam where they meet."""
    plane_spacing_deg: float | None = None
    elapsed_s: float = 0
    """How long the satellites have been moving by time 0."""
    name: str = "sat"
    greenwich_rad: float = 0
    """At time 0."""
    raan_deg: float = 0
    """The longitude of the first plane's ascending node at time 0."""

    @property
    def names(self) -> list[str]:
        """The satellites' names, by plane and slot."""
        return [f"{self.name}-{p}-{s}" for p in range(self.planes) for s in range(self.per_plane)]

    def locate(self, satellites: Ints, time_s: Floats) -> Floats:
        """Inertial positions in km. The first sets out northwards from its plane's node."""
        plane, slot = np.divmod(satellites, self.per_plane)
        radius_km = EARTH_RADIUS_KM + self.altitude_km
        spacing_deg = self.plane_spacing_deg or (180 if self.star else 360) / self.planes
        node = np.radians(spacing_deg) * plane + self.greenwich_rad + np.radians(self.raan_deg)
        phase = 2 * np.pi * (slot + self.phasing * plane / self.planes) / self.per_plane
        phase = phase + np.sqrt(EARTH_MU_KM3_PER_S2 / radius_km**3) * (time_s + self.elapsed_s)
        along, across = radius_km * np.cos(phase), radius_km * np.sin(phase)
        tilt = np.radians(self.inclination_deg)
        x = along * np.cos(node) - across * np.cos(tilt) * np.sin(node)
        y = along * np.sin(node) + across * np.cos(tilt) * np.cos(node)
        return np.stack([x, y, across * np.sin(tilt)], axis=-1)

    def grid(self) -> Ints:
        """The linked pairs, each once: neighbours in a plane, and like slots of nearby planes."""
        pairs = set()
        for plane in range(self.planes):
            for slot in range(self.per_plane):
                neighbours = [(plane, slot + 1)]
                if plane + 1 < self.planes:
                    neighbours.append((plane + 1, slot))
                elif plane > 0 and not self.star:
                    # Once around the Earth, the phasing has added up to whole slots.
                    neighbours.append((0, slot + self.phasing))
                here = plane * self.per_plane + slot
                for other_plane, other_slot in neighbours:
                    there = other_plane * self.per_plane + other_slot % self.per_plane
                    if here != there:
                        pairs.add((min(here, there), max(here, there)))
        return np.array(sorted(pairs), np.int64).reshape(-1, 2)
