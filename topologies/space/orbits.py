"""Satellites from published elements, moved by SGP4. Positions are in its TEME frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import WGS72, Satrec

from orbitgate.base.arrays import Floats, Ints

DAY_S = 86_400
_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)


class Elements(NamedTuple):
    """One object's mean orbital elements, as a TLE or an OMM gives them."""

    name: str
    number: int | None
    epoch: datetime
    revolutions_a_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    anomaly_deg: float
    bstar: float

    def model(self) -> Any:
        """SGP4's model of the orbit. It uses WGS 72's constants, with which elements are fitted."""
        model, days = Satrec(), (self.epoch - _SGP4_EPOCH) / timedelta(1)
        angles = self.perigee_deg, self.inclination_deg, self.anomaly_deg, self.node_deg
        *first_angles, node = map(math.radians, angles)
        motion = self.revolutions_a_day * math.pi / 720
        model.sgp4init(
            WGS72, "i", 0, days, self.bstar, 0, 0, self.eccentricity, *first_angles, motion, node
        )
        return model


@dataclass(frozen=True)
class Orbits:
    """The motion of several objects, by SGP4."""

    elements: Sequence[Elements]
    epoch: datetime
    """Time 0."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Orbits, (self.elements, self.epoch)  # SGP4's own records cannot be pickled

    @cached_property
    def _models(self) -> list[Any]:
        return [one.model() for one in self.elements]

    @property
    def altitudes_km(self) -> Floats:
        """Each orbit's mean semi-major axis, less the Earth's equatorial radius."""
        return np.array([(model.a - 1) * model.radiusearthkm for model in self._models])

    def locate(self, satellites: Ints, time_s: Floats) -> Floats:
        """The positions of satellites at some times, in km. NaN once a satellite has decayed."""
        satellites, time_s = np.broadcast_arrays(satellites, time_s)
        order = np.argsort(satellites, axis=None, kind="stable")
        distinct, starts = np.unique(satellites.ravel()[order], return_index=True)
        positions, times_s = np.empty((len(order), 3)), time_s.ravel()
        for satellite, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
            model = self._models[satellite]
            age_s = (self.epoch - self.elements[satellite].epoch).total_seconds()
            days = model.jdsatepochF + (age_s + times_s[rows]) / DAY_S
            faults, found, _ = model.sgp4_array(np.full(len(rows), model.jdsatepoch), days)
            positions[rows] = np.where(faults[:, None], np.nan, found)
        return positions.reshape(*satellites.shape, 3)
