"""Antennas that choose by `toward`, or by the user's own function."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from orbitgate import load_scenario, plan
from orbitgate.controller.routing.latency import shortest_paths
from orbitgate.topologies import InputError
from orbitgate.topologies.space.choosing.delays import delays_to_ns, link_delays_ns
from tests.support.scenarios import MS, contact, demand, load_beside, station

WALKER = {"planes": 24, "per_plane": 20, "altitude_km": 800, "inclination_deg": 53}


def scenario(london=None, york=None, **ground):
    return {
        "duration_s": 400,
        "cycle_ms": 100,
        "network": {"walker": WALKER},
        "ground_links": {"min_elevation_deg": 20} | ground,
        "stations": [
            station("London", 51.5, -0.13) | (london or {}),
            station("York", 40.7, -74.0) | (york or {}),
        ],
    }


def delays_ms(data, target="York", step_ms=500):
    paths = shortest_paths(load_scenario(data).network, "London", target, step_ms * MS)
    return np.array([one.delay_ns or np.nan for one in paths]) / MS


def test_the_delays_that_antennas_go_by_are_those_of_routing():
    data = scenario({"antennas": 1}, antennas=2)
    network = load_scenario(data).network
    found = link_delays_ns(network.links, np.arange(1, network.cycles, 73))
    found = delays_to_ns(network.links, found, network.index["York"])[:, network.index["London"]]
    assert found / MS == pytest.approx(delays_ms(data, step_ms=7300), abs=1e-4)


@pytest.mark.parametrize(
    ("target", "york"),
    [
        ("York", {}),
        ("York", {"antennas": 1, "choose": "highest"}),
        ("York", {"antennas": 1, "choose": "highest", "acquire_ms": 300}),
        ("sat-9-3", {}),
    ],
)
def test_toward_is_within_its_margin_of_an_antenna_for_each_satellite(target, york):
    least = delays_ms(scenario({"antennas": 99}, york), target)
    toward = delays_ms(scenario({"antennas": 1, "toward": target}, york), target)
    highest = delays_ms(scenario({"antennas": 1, "choose": "highest"}, york), target)
    assert np.array_equal(np.isnan(toward), np.isnan(least))
    assert np.nanmax(toward - least) < 1.1
    assert np.nanmax(highest - least) > 3


def test_two_stations_toward_each_other_agree_though_one_moves(tmp_path):
    (tmp_path / "flight.csv").write_text("time_s,lat_deg,lon_deg\n0,40.7,-74\n400,41.2,-73\n")
    york = {"lat_deg": None, "lon_deg": None, "track": str(tmp_path / "flight.csv")}
    data = scenario({"toward": "York"}, york | {"toward": "London"}, antennas=1)
    assert (delays_ms(data) - delays_ms(scenario({}, york))).max() < 2.2
    assert not load_scenario(data).warnings


def test_toward_finds_a_bent_pipe_to_a_gateway_and_its_fibre():
    data = scenario({"antennas": 1, "toward": "York"}, {"antennas": 0})
    data["stations"].append(station("Gate", 40.4, -3.7, relay=True))
    fibre = contact("Gate", "York", 30, both_ways=True)
    data["network"] = {"walker": WALKER, "isls": "none", "contacts": [fibre]}
    toward = delays_ms(data)
    data["stations"][0] = station("London", 51.5, -0.13)
    least = delays_ms(data)
    assert np.isfinite(least).mean() > 0.5
    assert np.isfinite(toward).mean() > np.isfinite(least).mean() - 0.02
    assert np.nanmax(toward - least) < 1.1


def test_a_costly_choice_is_warned_of_with_its_figures():
    data = scenario(antennas=1, choose="highest")
    (warning,) = load_scenario(data).warnings
    found = re.search(r"at ([\d.]+) s, London to York takes (\d+) ms .* (\d+) ms is", warning)
    step = round(float(found[1]) * 10)
    assert int(found[2]) == round(delays_ms(data, step_ms=100)[step])
    assert int(found[3]) == round(delays_ms(scenario(), step_ms=100)[step])
    assert "give London `toward: York` and York `toward: London`" in warning
    others = [demand("f", "sat-0-0", "sat-0-1")]
    assert not load_scenario(data | {"demands": others}).warnings


@pytest.mark.parametrize(
    ("london", "message"),
    [
        ({"toward": "Yrok"}, r"stations\[0\].toward: unknown node 'Yrok'. Did you mean 'York'"),
        ({"toward": "London"}, "this is the station itself"),
        ({"toward": "York", "choose": "highest"}, "choose: toward is given too"),
        ({"choose": "best"}, "choose: 'best' is not allowed here. Give 'longest'"),
        ({"choose": "absent.py:f"}, "choose: there is no file"),
    ],
)
def test_a_faulty_choice(london, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario(london, antennas=1))


def test_the_example_of_a_flight_loads_without_a_warning():
    loaded = load_scenario(Path(__file__).parents[3] / "examples/video/flight.yaml")
    assert not loaded.warnings
    assert [loaded.network.nodes[one.station] for one in loaded.network.handovers] == [
        "Aircraft"
    ] * 2


def test_toward_without_antennas_is_warned_of():
    (warning,) = load_scenario(scenario({"toward": "York"})).warnings
    assert "toward: this has no effect on London" in warning


def with_function(folder, body, data=None, **ground):
    files = {"own.py": f"def choose(view):\n    {body}\n"}
    data = data or scenario(**{"antennas": 1, "choose": "own.py:choose"} | ground)
    return load_beside(folder, files, data)


@pytest.mark.parametrize(
    ("body", "built_in"),
    [
        ("return max(view.candidates, key=lambda c: (c.is_current, c.remaining_s))", "longest"),
        ("return [c for c in view.candidates if c.remaining_s >= 15]", "highest"),
        ("return min(view.candidates, key=lambda c: (c.remaining_s < 15, c.range_km))", "nearest"),
    ],
)
def test_a_function_can_do_what_the_built_in_choices_do(tmp_path, body, built_in):
    timing = {"acquire_ms": 200, "slot_s": None if built_in == "longest" else 15}
    own = pickle.loads(pickle.dumps(with_function(tmp_path, body, **timing).network))
    expected = load_scenario(scenario(antennas=1, choose=built_in, **timing)).network
    assert own.handovers == expected.handovers != ()


def test_a_function_may_keep_antennas_off_a_part_of_the_sky(tmp_path):
    body = (
        "return [c for c in view.candidates if 90 < c.azimuth_deg < 180 and c.elevation_deg > 25]"
    )
    network = with_function(tmp_path, body, antennas=2).network
    places = []
    for link in network.links_from(network.index["York"]):
        for first, _ in network.up_ranges(link, 1, network.cycles):
            time_s = np.array((first - 1) / 10)
            position = network.sky.locate(network.links.target[link], time_s)
            places.append(network.sky.stations.points_below(position, time_s))
    assert places
    assert all(lat_deg < 40.7 and lon_deg > -74 for lat_deg, lon_deg in places)


def test_a_function_chooses_the_stand_in_and_its_refusals_are_explained(tmp_path):
    data = scenario({"antennas": 1, "choose": "own.py:choose"}) | {"duration_s": 2, "cycle_ms": 5}
    body = "return view.candidates[-1]"
    network = with_function(tmp_path, body, data).network
    (link,) = network.links_from(network.index["London"])
    data["events"] = [{"at_s": 1, "node_down": network.ends(link)[1]}]
    (turn,) = with_function(tmp_path, body, data).network.handovers
    data["demands"] = [demand("f", "London", network.nodes[turn.taken], deadline_ms=9)]
    refusal = plan(with_function(tmp_path, body, data)).admissions[0].reason
    assert "by choose: own.py:choose its antenna is on" in refusal


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", r"choose: for London at 0 s, the function failed at .*own.py:2: ZeroDiv"),
        ("pass", "the function chose None. Return one of view.candidates"),
        ("return [view.candidates[0].name]", "the function chose 'sat-"),
        ("return (", "cannot load .*own.py"),
    ],
)
def test_a_faulty_function(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        with_function(tmp_path, body)
