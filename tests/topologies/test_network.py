import math
from collections import Counter

import pytest

from orbitgate.topologies import InputError, LinkState
from orbitgate.topologies.space.walker import Walker
from tests.support.scenarios import MS, constellation, contact, load, scenario

LIGHT_KM_PER_MS = 299.792458


def position_km(plane, slot, time_s, planes=12, per_plane=14, altitude_km=550):
    """From the orbital elements, by spherical trigonometry."""
    radius = 6378.137 + altitude_km
    angle = 2 * math.pi * slot / per_plane + time_s * math.sqrt(398600.4418 / radius**3)
    tilt = math.radians(53)
    latitude = math.asin(math.sin(tilt) * math.sin(angle))
    longitude = 2 * math.pi * plane / planes
    longitude += math.atan2(math.cos(tilt) * math.sin(angle), math.cos(angle))
    across = radius * math.cos(latitude)
    return across * math.cos(longitude), across * math.sin(longitude), radius * math.sin(latitude)


def up_cycles(network, source, target):
    cycles = range(network.cycles + 2)
    return [cycle for cycle in cycles if network.link_state(source, target, cycle)]


def test_the_papers_grid_has_four_links_a_satellite_within_its_table():
    network = load(constellation()).network
    assert len(network.nodes) == 168
    assert set(Counter(source for source, _ in network.link_index).values()) == {4}
    states = [network.state(link, 1) for link in range(672)]
    assert {state.capacity_bits for state in states} == {5_000_000}
    assert all(7 * MS < state.delay_ns < 12 * MS for state in states)


@pytest.mark.parametrize("cycle", [1, 2, 77, 129, 31_415, 60_000])
def test_a_links_delay_is_its_light_time_at_the_start_of_the_cycle(cycle):
    network = load(constellation(duration_s=300)).network
    time_s = (cycle - 1) * 0.005
    for a, b in [((0, 0), (1, 0)), ((11, 3), (0, 3)), ((4, 13), (4, 0))]:
        distance_km = math.dist(position_km(*a, time_s), position_km(*b, time_s))
        state = network.link_state("sat-{}-{}".format(*a), "sat-{}-{}".format(*b), cycle)
        assert state.delay_ns == pytest.approx(distance_km / LIGHT_KM_PER_MS * MS, abs=2)


@pytest.mark.parametrize(("planes", "per_plane", "pairs"), [(1, 6, 6), (2, 6, 18), (3, 6, 36)])
def test_small_constellations_have_each_link_once(planes, per_plane, pairs):
    walker = {"planes": planes, "per_plane": per_plane, "altitude_km": 20_000}
    grid = Walker(inclination_deg=53, **walker).grid().tolist()
    assert len(grid) == len({frozenset(pair) for pair in grid}) == pairs
    assert all(a != b for a, b in grid)
    network = load(constellation(**walker)).network
    assert len(network.links.contacts) == len(network.link_index)


def test_a_link_is_down_exactly_while_the_earth_is_in_the_way():
    loaded = load(constellation(duration_s=1500, planes=6) | {"cycle_ms": 1000})

    def is_clear(time_s):
        a, b = (position_km(plane, 0, time_s, planes=6) for plane in (0, 1))
        return math.dist([0, 0, 0], [(x + y) / 2 for x, y in zip(a, b, strict=True)]) >= 6458.137

    expected = [cycle for cycle in range(1, 1501) if is_clear(cycle - 1) and is_clear(cycle)]
    assert 0 < len(expected) < 1500
    assert up_cycles(loaded.network, "sat-0-0", "sat-1-0") == expected


def test_links_that_the_earth_always_blocks_are_reported():
    (warning,) = load(constellation(planes=1, per_plane=4)).warnings
    assert "blocks 4 of the 4 links" in warning


def test_a_link_serves_only_cycles_for_all_of_which_it_is_up():
    network = load(scenario([contact("a", "b", 3, 4, 21), contact("a", "b", 3, 31, 39)])).network
    assert up_cycles(network, "a", "b") == [2, 3, 4]
    assert up_cycles(network, "b", "a") == []


def test_a_cycle_shared_by_two_contacts_gets_the_worse_of_each():
    contacts = [contact("a", "b", 3, 0, 7, rate_mbps=10), contact("a", "b", 4, 7, 15)]
    network = load(scenario(contacts)).network
    assert [network.link_state("a", "b", cycle) for cycle in (1, 2, 3)] == [
        LinkState(3 * MS, 10**7, 50_000),
        LinkState(4 * MS, 10**7, 50_000),
        LinkState(4 * MS, 10**9, 5_000_000),
    ]


def test_contacts_that_disagree_are_refused():
    with pytest.raises(InputError, match=r"contacts\[1\].*overlaps"):
        load(scenario([contact("a", "b", 3, 0, 20), contact("a", "b", 4, 10, 30)]))


def test_both_ways_and_storage_exceptions():
    data = scenario([contact("a", "b", 3, both_ways=True)], nodes={"a": {"storage_mbit": 0}})
    network = load(data).network
    assert up_cycles(network, "b", "a") == list(range(1, 21))
    assert [network.storage_bits(node) for node in "ab"] == [0, 10**9]
