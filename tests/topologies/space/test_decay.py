from datetime import datetime, timedelta

import numpy as np
import pytest

from orbitgate.topologies import InputError
from orbitgate.topologies.formats.elements import read_elements
from orbitgate.topologies.space.decay import has_decayed
from orbitgate.topologies.space.orbits import DAY_S, Orbits
from tests.support.orbit_files import EPOCH, as_json, element, read, shell

FALLING = element("falling", 900, 10, 0, 15.9, 98, BSTAR=0.05)


def elements_of(record):
    return read_elements("", as_json([record]), [])[0]


def heights_km(one, times_s):
    return np.linalg.norm(Orbits([one], one.epoch).locate(np.array(0), times_s), axis=-1) - 6378


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("revolutions", [15.2, 15.9, 16.3])
@pytest.mark.parametrize("bstar", [0.5, 0.05, -0.05])
def test_what_has_decayed_stays_decayed(direction, revolutions, bstar):
    one = elements_of(FALLING | {"MEAN_MOTION": revolutions, "BSTAR": bstar})
    times_s = direction * np.arange(0, 60 * DAY_S, 300.0)
    found_km = heights_km(one, times_s)
    is_lost = np.logical_or.accumulate(~((found_km > 79) & (found_km < 2000)))
    assert not has_decayed(one, 0, 1)
    assert all(has_decayed(one, time_s, time_s + 1) for time_s in times_s[is_lost][::100])


def test_a_satellite_that_sgp4_brings_back_is_left_out(tmp_path):
    assert heights_km(elements_of(FALLING), np.array(9.0 * DAY_S)) > 10_000
    epoch = str(datetime.fromisoformat(EPOCH) + timedelta(9))
    network = read(tmp_path, as_json([*shell(), FALLING]), isls="none", epoch=epoch).network
    assert network.left_out == {"decayed": ["falling"]}
    with pytest.raises(InputError, match="every satellite has decayed"):
        read(tmp_path, as_json([FALLING]), isls="none", epoch=epoch)


def test_a_dip_into_the_air_within_the_modelled_time_is_a_decay():
    grazing = elements_of(element("grazing", 1, 0, 180, 8, 30, ECCENTRICITY=0.3905))
    assert 0 < heights_km(grazing, np.arange(0, 10_800.0)).min() < 80
    assert not has_decayed(grazing, 0, 3000)
    assert has_decayed(grazing, 0, 8000)
    assert has_decayed(grazing, 8000, 8001)


def test_a_lasting_orbit_has_not_decayed_years_away():
    for record in (shell(BSTAR=1e-4)[0], element("high", 1, 0, 0, 2.006, 63.4, ECCENTRICITY=0.68)):
        for age_s in (-700 * DAY_S, 700 * DAY_S):
            assert not has_decayed(elements_of(record), age_s, age_s + 100)
