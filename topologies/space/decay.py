"""Tells which satellites have come down.

SGP4 cannot be asked about one instant alone. Its drag is a polynomial in time, so an orbit that has
shrunk into the Earth grows again, and is then returned without an error. The whole way from the
elements' own epoch is therefore searched.
"""

import math
from typing import Any

import numpy as np

from orbitgate.base.arrays import Floats
from orbitgate.topologies.space.geometry import AIR_KM, EARTH_RADIUS_KM, length_km
from orbitgate.topologies.space.orbits import DAY_S, Elements

_FIRST_STEP_S, _STEP_GROWTH = 300, 1.15
"""An orbit stays inside the Earth for a share of the time that it took to get there."""
_GRAZING_KM, _GRAZING_STEP_S, _MOST_GRAZING_STEPS = 150, 30, 5000
"""An orbit that comes this low may be in the air only at its perigee, so it is followed closely."""
_DRAG_BELOW_KM, _MOST_SWELLING = 2000, 1.1
"""Drag that is negative, or is run backwards, blows an orbit up without taking it down first."""


def has_decayed(elements: Elements, start_s: float, end_s: float) -> bool:
    """Whether an object is lost anywhere from its epoch to a span of seconds after or before it."""
    model = elements.model()
    times_s = np.concatenate([_way_to(min(start_s, 0)), _way_to(max(end_s, 0)), [start_s, end_s]])
    positions, velocities = _states(model, times_s)
    if _is_lost(model, positions):
        return True
    if _perigees_km(model, positions, velocities).min() > EARTH_RADIUS_KM + _GRAZING_KM:
        return False
    for first_s, last_s in ((min(start_s, 0), max(end_s, 0)), (start_s, end_s)):
        steps = min(math.ceil((last_s - first_s) / _GRAZING_STEP_S), _MOST_GRAZING_STEPS)
        if _is_lost(model, _states(model, np.linspace(first_s, last_s, steps + 1))[0]):
            return True
    return False


def _way_to(time_s: float) -> Floats:
    """Times from the epoch towards this one, in steps that grow."""
    steps = math.ceil(math.log(max(abs(time_s) / _FIRST_STEP_S, 1), _STEP_GROWTH))
    return np.append(0.0, time_s * _STEP_GROWTH ** np.arange(-steps, 0.0))


def _states(model: Any, times_s: Floats) -> tuple[Floats, Floats]:
    """Positions and velocities at some seconds from the epoch. NaN where SGP4 fails."""
    days = np.full(len(times_s), model.jdsatepoch), model.jdsatepochF + times_s / DAY_S
    faults, positions, velocities = model.sgp4_array(*days)
    positions[faults != 0] = np.nan
    return positions, velocities


def _is_lost(model: Any, positions: Floats) -> bool:
    most_km = math.inf
    if model.altp * model.radiusearthkm < _DRAG_BELOW_KM:
        most_km = _MOST_SWELLING * (model.alta + 1) * model.radiusearthkm
    radii_km = length_km(positions)
    return not (radii_km.min() > EARTH_RADIUS_KM + AIR_KM and radii_km.max() < most_km)


def _perigees_km(model: Any, positions: Floats, velocities: Floats) -> Floats:
    """The least distance from the Earth's centre of the ellipse through each state."""
    radii, speeds = length_km(positions), length_km(velocities)
    latus_km = ((radii * speeds) ** 2 - np.sum(positions * velocities, axis=-1) ** 2) / model.mu
    eccentricities = np.sqrt(np.abs(1 - latus_km * (2 / radii - speeds**2 / model.mu)))
    perigees_km: Floats = latus_km / (1 + eccentricities)
    return perigees_km
