"""Shells, published elements, GEO and listed contacts in one network."""

import numpy as np
import pytest

from orbitgate.base.errors import InputError
from orbitgate.controller import plan
from orbitgate.controller.routing.latency import shortest_paths
from orbitgate.topologies import load_scenario
from orbitgate.topologies.impairments import loss_of
from tests.support import command
from tests.support.scenarios import (
    MS,
    PAPER_WALKER,
    contact,
    demand,
    load_beside,
    save,
    scenario,
    station,
)

GEO = [{"name": "GEO", "lon_deg": 0}]
CITIES = [station("London", 51.5, -0.13), station("Madrid", 40.42, -3.7)]


def loaded(stations=(), duration_s=1, **network):
    return load_scenario({"duration_s": duration_s, "network": network, "stations": list(stations)})


def both(source, target, **keys):
    return {"from": source, "to": target, "both_ways": True, **keys}


def one_way_ms(network, a, b):
    return next(shortest_paths(network, a, b, 10**9)).delay_ns / MS


@pytest.mark.parametrize(("altitude_km", "rtt_ms"), [(600, 12.89), (1200, 20.89), (35786, 270.73)])
def test_the_round_trips_of_3gpp_tr_38_821_at_ten_degrees(altitude_km, rtt_ms):
    mask = np.radians(10)
    lon_deg = np.degrees(np.arccos(6378.137 * np.cos(mask) / (6378.137 + altitude_km)) - mask)
    one = {"planes": 1, "per_plane": 1, "altitude_km": altitude_km, "inclination_deg": 0}
    sky, name = ({"geo": GEO}, "GEO") if altitude_km > 30000 else ({"walker": one}, "sat-0-0")
    network = loaded([station("s", 0, lon_deg, min_elevation_deg=9.9)], **sky).network
    assert 2 * one_way_ms(network, "s", name) == pytest.approx(rtt_ms, abs=0.1)
    assert 2 * network.link_state("s", name, 1).delay_ns / MS == pytest.approx(rtt_ms, abs=0.1)
    assert not loaded([station("s", 0, lon_deg, min_elevation_deg=10.1)], **sky).network.link_index


def test_a_fibre_follows_the_ground_at_two_thirds_of_lights_speed():
    ends = [station("equator", 0, 20), station("pole", 90, 0)]
    network = loaded(ends, contacts=[both("equator", "pole")], switching_us=10).network
    quadrant_km = 10_001.965729
    expected_ms = quadrant_km / 299.792458 * 1.5 + 0.01
    assert one_way_ms(network, "pole", "equator") == pytest.approx(expected_ms, abs=1e-5)


def test_a_line_of_sight_is_down_behind_the_earth_and_outside_its_times():
    one = {"name": "leo", "planes": 1, "per_plane": 1, "altitude_km": 600, "inclination_deg": 0}
    contact = both("leo", "GEO", start_ms=700_005)
    network = loaded(duration_s=3000, walker=one, geo=GEO, contacts=[contact]).network
    ((first, last),) = network.up_ranges(0, 1, network.cycles)
    apart = np.arccos(6458.137 / 6978.137) + np.arccos(6458.137 / 42164.17)
    closing = np.sqrt(398600.4418 / 6978.137**3) - 7.2921158553e-5
    assert (first, last / 200) == (140_002, pytest.approx(apart / closing, abs=0.01))
    for cycle in (first, first + 12345, last):
        angle = closing * (cycle - 1) / 200
        km = np.sqrt(6978.137**2 + 42164.17**2 - 2 * 6978.137 * 42164.17 * np.cos(angle))
        assert network.state(1, cycle).delay_ns == pytest.approx(km / 0.000299792458, abs=2)


def test_shells_elements_and_geo_share_one_earth(tmp_path):
    omm = "OBJECT_NAME,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,"
    omm += "ARG_OF_PERICENTER,MEAN_ANOMALY,NORAD_CAT_ID,BSTAR\n"
    omm += "ISS,2026-04-27T07:00:00,15.5,0,51.6,0,0,0,5,0"
    sky = {"walker": [PAPER_WALKER] * 2, "elements": "iss.csv", "geo": GEO, "isls": "none"}
    data = {"network": sky, "stations": [station("origin", 0, 0)]}
    network = load_beside(tmp_path, {"iss.csv": omm}, data).network
    assert network.nodes[167:169] + network.nodes[-3:] == (
        "sat-11-13",
        "sat2-0-0",
        "ISS",
        "GEO",
        "origin",
    )
    for name, km in (("sat-0-0", 550), ("sat2-0-0", 550), ("GEO", 35786.033)):
        assert network.link_state("origin", name, 1).delay_ns == pytest.approx(
            km / 0.000299792458, abs=2
        )


def test_a_gateway_relays_and_stays_a_station():
    cities = [CITIES[0], CITIES[1] | {"relay": True}]
    data = {
        "duration_s": 1,
        "stations": cities,
        "demands": [demand("f", "London", "core", deadline_ms=300)],
    }
    data["network"] = {"geo": GEO, "contacts": [both("Madrid", "core", delay_ms=2)]}
    routes = plan(data)
    assert [hop.target for hop in routes.admissions[0].hops()] == ["GEO", "Madrid", "core"]
    assert routes.network.stations == ("London", "Madrid")
    assert not plan(data | {"stations": CITIES}).admissions[0].accepted


def test_the_nearest_key_gives_a_links_loss_also_in_tables(tmp_path):
    files = {
        "s.csv": "name;lat;lon;loss (%);relay;antennas\n"
        "London;51,5;0;3;yes;1\nMadrid;40,4;-3,7;;;\n",
        "c.csv": "from,to,loss\nLondon,Madrid,\nMadrid,London,4%\n",
    }
    data = {"network": {"geo": GEO, "loss": 0.01, "contacts": "c.csv"}, "stations": "s.csv"}
    network = load_beside(tmp_path, files, data | {"ground_links": {"loss": 0.02}}).network
    losses = {network.ends(link): round(loss_of(network.impairments, link), 9) for link in range(6)}
    assert [losses[name, "GEO"] for name in ("London", "Madrid")] == [0.03, 0.02]
    assert (losses["London", "Madrid"], losses["Madrid", "London"]) == (0.01, 0.04)


def test_a_listed_link_to_a_satellite_takes_an_antenna():
    london = CITIES[0] | {"antennas": 2, "min_elevation_deg": 0}
    network = loaded(
        [london], walker=PAPER_WALKER, geo=GEO, contacts=[both("London", "GEO")]
    ).network
    assert len(network.links_from(network.index["London"])) == 2
    assert network.link_state("GEO", "London", 1)


@pytest.mark.parametrize("antennas", [{}, {"antennas": 1}])
def test_a_slower_uplink_leaves_the_downlink_as_it_is(antennas):
    uplink = {"from": "Madrid", "to": "GEO", "rate_mbps": 10}
    network = loaded([CITIES[1] | antennas], geo=GEO, contacts=[uplink]).network
    up, down = network.link_state("Madrid", "GEO", 1), network.link_state("GEO", "Madrid", 1)
    assert (up.rate_bps, down.rate_bps, down.delay_ns) == (10**7, 10**9, up.delay_ns)


@pytest.mark.parametrize(
    ("network", "keys", "message"),
    [
        ({"geo": GEO * 2}, {}, "another satellite is named 'GEO'"),
        ({"geo": GEO, "contacts": [both("Londen", "GEO")]}, {}, "unknown node 'Londen'.*London"),
        ({"geo": GEO, "contacts": [both("leo-*", "GEO")]}, {}, "no node fits"),
        ({"geo": GEO, "contacts": [both("London", "GEO")]}, {"antennas": 0}, "needs 1 antennas"),
        ({"geo": GEO}, {"satellites": ["GOE"]}, "no satellite or shell is 'GOE'"),
        ({"geo": GEO, "clock_error_us": 2500}, {}, "half a cycle"),
        ({"geo": GEO, "loss": 5}, {}, "at most 1"),
        ({"walker": [PAPER_WALKER | {"plains": 2}]}, {}, "unknown key 'plains'"),
        (
            {"walker": [PAPER_WALKER | {"planes": 40}] * 2, "contacts": [both("sat", "sat2")]},
            {},
            "over the limit",
        ),
    ],
)
def test_faults(network, keys, message):
    with pytest.raises(InputError, match=message):
        loaded([CITIES[0] | keys], **network)


BENT_PIPE = {
    "duration_s": 1,
    "network": {"geo": [{"name": "G", "lon_deg": 0}], "switching_us": 1000},
    "stations": [{"name": "A", "lat_deg": 10, "lon_deg": 0, "loss": "20%", "rate_mbps": 5}],
}


@pytest.mark.parametrize(
    ("own", "rate_mbps", "loss"), [({}, 5, 0.2), ({"loss": 0, "rate_mbps": 9}, 9, 0)]
)
def test_a_listed_ground_link_has_its_stations_rate_and_loss(own, rate_mbps, loss):
    listed = BENT_PIPE["network"] | {"contacts": [{"from": "A", "to": "G", **own}]}
    network = load_scenario(BENT_PIPE | {"network": listed}).network
    contact = network.links.first_contact[network.link_index[1, 0]]
    assert network.links.steps[network.links.contacts[contact].first_step].bps == rate_mbps * 10**6
    assert loss_of(network.impairments, contact) == pytest.approx(loss)


def test_a_choice_without_antennas_is_warned_of():
    (warning,) = load_scenario(BENT_PIPE | {"ground_links": {"choose": "highest"}}).warnings
    assert "no effect on A" in warning


def test_exported_contacts_leave_the_switching_out(tmp_path):
    command.orbitgate("network", save(BENT_PIPE, tmp_path), "--contacts", tmp_path / "c.csv")
    delay_ns = load_scenario(BENT_PIPE).network.state(0, 1).delay_ns
    assert float(command.read_csv(tmp_path / "c.csv")[0]["delay_ms"]) == delay_ns / 1e6 - 1


def test_a_plan_warns_where_an_early_clock_would_lose_a_burst():
    data = scenario([contact("a", "b", 5, 20)], [demand("f", "a", "b", size_mbit=0.01, start_ms=0)])
    assert not plan(data).admissions[0].warnings
    data["network"]["clock_error_us"] = 1
    assert "clock is early" in plan(data).admissions[0].warnings[0]
    assert not plan(data, "pipelined").admissions[0].warnings


def test_exceptions_name_shells_and_patterns_and_the_narrower_counts():
    shells = [PAPER_WALKER | {"name": name} for name in ("leo", "meo")]
    nodes = {"leo-1-1": {"storage_mbit": 3}, "leo-1-*": {"storage_mbit": 2, "relay": False}}
    network = loaded(walker=shells, nodes=nodes | {"leo": {"storage_mbit": 1}}).network
    names = ["leo-0-0", "leo-1-0", "leo-1-1", "meo-1-1"]
    assert [network.storage_bits(name) / 10**6 for name in names] == [1, 2, 3, 1000]
    assert network.stations == tuple(f"leo-1-{slot}" for slot in range(14))
    with pytest.raises(InputError, match=r"unknown node 'loe'\. Did you mean 'leo'"):
        loaded(walker=shells, nodes={"loe": {"relay": False}})
