import math

import numpy as np
import pytest

from orbitgate.topologies import InputError, load_scenario
from tests.support.scenarios import MS, constellation, contact, link_states, load, scenario, station

LIGHT_KM_PER_MS = 299.792458
RADIUS_KM = 6378.137 + 550
MOTION, TURN = math.sqrt(398600.4418 / RADIUS_KM**3), 2 * math.pi / 86164.0905


def overhead(**ground_links):
    """One satellite over the equator, which starts right above a station."""
    data = constellation(duration_s=400, planes=1, per_plane=1, inclination_deg=0)
    return load(data | {"stations": [station("s", 0, 0)], "ground_links": ground_links}).network


def range_km(time_s):
    angle = (MOTION - TURN) * time_s
    return math.sqrt(RADIUS_KM**2 + 6378.137**2 - 2 * RADIUS_KM * 6378.137 * math.cos(angle))


@pytest.mark.parametrize("mask_deg", [0, 25, 60])
def test_a_pass_ends_in_the_cycle_in_which_the_satellite_sinks_below_the_mask(mask_deg):
    mask = math.radians(mask_deg)
    sets_s = (math.acos(6378.137 * math.cos(mask) / RADIUS_KM) - mask) / (MOTION - TURN)
    network = overhead(min_elevation_deg=mask_deg)
    for link in (0, 1):
        assert list(network.up_ranges(link, 1, network.cycles)) == [(1, int(sets_s * 200))]


def test_a_ground_links_delay_and_range():
    network = overhead(max_range_km=2000, rate_mbps=50)
    ((_, last),) = network.up_ranges(0, 1, network.cycles)
    assert range_km(last / 200) <= 2000 < range_km((last + 1) / 200)
    for cycle in (1, 18, 777, last):
        state = network.link_state("s", "sat-0-0", cycle)
        assert state.delay_ns == pytest.approx(
            range_km((cycle - 1) / 200) / LIGHT_KM_PER_MS * MS, abs=2
        )
        assert state.rate_bps == 50_000_000


def test_stations_stand_on_wgs_84():
    stations = [station("pole", 90, 0), station("hill", 45, 90, alt_m=1000)]
    sky = load(constellation() | {"stations": stations}).network.sky
    pole, hill = sky.locate(np.array([168, 169]), np.array(0.0))
    assert pole == pytest.approx([0, 0, 6356.752314], abs=1e-6)
    assert hill == pytest.approx([0, 4517.590879 + 0.707107, 4487.348409 + 0.707107], abs=1e-5)


def test_no_pass_is_missed():
    stations = [station(f"s{n}", 13 * n - 50, 47 * n - 170) for n in range(8)]
    network = load(constellation(duration_s=900) | {"stations": stations, "cycle_ms": 1000}).network
    sky, times_s = network.sky, np.arange(901.0)
    satellites = sky.locate(np.arange(168)[:, None], times_s)
    for node, name in enumerate(network.stations, 168):
        seen = sky.rules[0].in_view(sky.locate(np.array(node), times_s), satellites)
        expected = {
            (s, c + 1) for s, c in zip(*np.nonzero(seen[:, 1:] & seen[:, :-1]), strict=True)
        }
        found = {
            (network.links.target[link], cycle)
            for link in network.links_from(node)
            for first, last in network.up_ranges(link, 1, 900)
            for cycle in range(first, last + 1)
        }
        assert found == expected != set(), name


def test_the_seam_and_the_latitude_limit():
    network = load_scenario("iridium").network
    planes = {name: name.split("-")[1] for name in network.nodes[:66]}
    shut_down = 0
    for cycle in (1, network.cycles):
        positions = network.sky.locate(np.arange(66), np.array(cycle / 200))
        latitudes = np.degrees(np.arcsin(positions[:, 2] / np.linalg.norm(positions, axis=1)))
        for (a, b), state in link_states(network, cycle).items():
            if a in planes and b in planes:
                assert {planes[a], planes[b]} != {"0", "5"}
                is_low = all(abs(latitudes[network.index[end]]) <= 60 for end in (a, b))
                assert bool(state) == (is_low or planes[a] == planes[b])
                shut_down += not state
    assert shut_down


def test_a_maximum_range():
    data = constellation()
    data["network"]["max_isl_range_km"] = 3000
    delays_ns = [state.delay_ns for state in link_states(load(data).network).values() if state]
    assert 0 < len(delays_ns) < 672
    assert max(delays_ns) <= 3000 / LIGHT_KM_PER_MS * MS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (constellation(planes=1000, per_plane=1000), "the node count is 1,000,000"),
        (constellation(duration_s=400_000), "satellites times seconds is over the limit"),
        (constellation(duration_s=10**7), "whole cycles"),
        (
            constellation(duration_s=200_000)
            | {"stations": [station(n, 0, 0) for n in range(999)]},
            "stations times satellites times seconds",
        ),
        (scenario([contact("a", "s", None)]) | {"stations": [station("s", 0, 0)]}, "unknown node"),
        (scenario([contact("a", "b", 1)], isls="grid"), "no meaning with contacts"),
    ],
    ids=range(6),
)
def test_what_cannot_be_built_is_refused_before_any_work(data, message):
    with pytest.raises(InputError, match=message):
        load(data)
