"""Antennas that leave a failed satellite, and what routing may know of that."""

import pickle
import random
from collections import deque

import numpy as np
import pytest

from orbitgate import load_scenario, plan, simulate
from orbitgate.controller.nocc.deploying.deployment import Deployment
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.nocc.register import Avoid
from orbitgate.controller.routing.latency import shortest_paths
from orbitgate.controller.wire.encapsulation import SRV6
from orbitgate.output.folder.network_file import handover_views
from orbitgate.topologies.outages import as_known, links_of, stand_ins_for
from orbitgate.topologies.reading.scenario import load_lasting
from tests.support.scenarios import MS, demand, station

WALKER = {"planes": 20, "per_plane": 20, "altitude_km": 800, "inclination_deg": 53, "phasing": 3}


def scenario(events=(), demands=(), duration_s=4, cycle_ms=5, **own):
    ground = {"antennas": 1, "choose": "highest", "acquire_ms": 200} | own
    return {
        "duration_s": duration_s,
        "cycle_ms": cycle_ms,
        "network": {"walker": WALKER},
        "ground_links": {"min_elevation_deg": 15},
        "stations": [station("A", 48.2, 16.4, **ground), station("B", 40.4, -3.7)],
        "events": list(events),
        "demands": list(demands),
    }


def contacts(network):
    """Each contact of A's uplinks: its first and last cycle, and its satellite."""
    return sorted(
        (*span, network.ends(link)[1])
        for link in network.links_from(network.index["A"])
        for span in network.up_ranges(link, 1, network.cycles)
    )


def working(loaded):
    """By cycle, from 0, and satellite: whether A's link is up and has not failed."""
    network = loaded.network
    up = np.zeros((network.cycles, network.sky.satellites), int)
    for first, last, satellite in contacts(network):
        up[first - 1 : last, network.index[satellite]] += 1
    for nodes, from_ns, until_ns in loaded.outages:
        for source, target in map(network.ends, links_of(network, nodes)):
            if source == "A":
                cycles = slice(from_ns // network.cycle_ns, -(-until_ns // network.cycle_ns))
                up[cycles, network.index[target]] = 0
    return up


@pytest.fixture(scope="module")
def highest():
    """The satellites over A in the first seconds, the highest first."""
    sky = (network := load_scenario(scenario()).network).sky
    here = sky.locate(np.array(network.index["A"]), np.array(1.0))
    ranges_km = np.linalg.norm(sky.locate(np.arange(400), np.array(1.0)) - here, axis=-1)
    return [network.nodes[at] for at in np.argsort(ranges_km)[:3]]


def turns(data):
    rows = handover_views(load_scenario(data).network)
    return [(one["time_ms"], one["from"], one["to"], one["gap_ms"]) for one in rows]


@pytest.mark.parametrize("slot_s", [None, 15])
@pytest.mark.parametrize("kind", ["node_down", "link_down"])
def test_an_antenna_has_the_next_best_after_its_acquisition_time(highest, kind, slot_s):
    first, second, _ = highest
    events = [{"at_s": 1, kind: first if kind == "node_down" else [first, "A"]}]
    data = scenario(events, slot_s=slot_s)
    assert turns(data) == [(1000, first, second, 200)]
    assert contacts(load_scenario(data).network) == [(1, 800, first), (241, 800, second)]


def test_a_failed_satellite_is_not_chosen_and_a_stand_in_may_fail(highest):
    first, second, third = highest
    before = [{"at_s": 0.5, "node_down": second}, {"at_s": 1, "node_down": first}]
    assert turns(scenario(before)) == [(1000, first, third, 200)]
    after = [{"at_s": 1, "node_down": first}, {"at_s": 2, "node_down": second}]
    assert turns(scenario(after)) == [(1000, first, second, 200), (2000, second, third, 200)]
    from_the_start = load_scenario(scenario([{"at_s": 0, "node_down": first}]))
    assert working(from_the_start)[:, from_the_start.network.index[second]].all()


def test_a_repaired_link_stays_down_while_its_antenna_is_elsewhere(highest):
    loaded = load_scenario(scenario([{"at_s": 1, "node_down": highest[0], "for_s": 0.5}]))
    assert working(loaded).sum(axis=1).tolist() == [1] * 200 + [0] * 40 + [1] * 560
    longer = load_lasting(pickle.loads(pickle.dumps(loaded)), 8)
    assert working(longer).sum(axis=1).tolist() == [1] * 200 + [0] * 40 + [1] * 1360


def test_an_antenna_with_nowhere_to_go_stays(highest):
    events = [{"at_s": 1, "node_down": highest[0], "for_s": 0.5}]
    loaded = load_scenario(scenario(events, satellites=highest[:1]))
    assert working(loaded).sum(axis=1).tolist() == [1] * 200 + [0] * 100 + [1] * 500


def test_other_failures_turn_no_antenna(highest):
    events = [{"at_s": 1, "node_down": name} for name in ("A", highest[1])]
    assert contacts(load_scenario(scenario(events)).network) == [(1, 800, highest[0])]


@pytest.mark.parametrize("seed", range(12))
def test_random_failures_leave_the_plan_alone_and_the_station_linked(seed):
    draw = random.Random(seed)
    antennas, choose = draw.choice([1, 1, 2]), draw.choice(["longest", "highest"])
    own = {"antennas": antennas, "choose": choose, "slot_s": draw.choice([None, 15])}
    data = scenario(duration_s=600, cycle_ms=500, acquire_ms=1000, **own)
    data["network"] = {"walker": WALKER | {"planes": 30, "per_plane": 30}, "isls": "none"}
    loaded = unfailed = load_scenario(data)
    for _ in range(6):  # each failure is of a satellite that is in use, be it a stand-in
        cycle, satellite = draw.choice(np.argwhere(working(loaded)).tolist())
        event = {"at_s": cycle / 2, "node_down": loaded.network.nodes[satellite]}
        data["events"].append(event | {"for_s": draw.choice([None, 0.2, 5, 60])})
        loaded = load_scenario(data)
    assert contacts(as_known(loaded.network)) == contacts(unfailed.network)
    up = working(loaded)
    assert up.max() == 1
    assert up.sum(axis=1).max() == antennas
    longest_gap = np.diff(np.flatnonzero(up.any(axis=1))).max() - 1
    assert longest_gap <= 4
    if antennas == 1:
        gaps_ns = sum(one.gap_ns for one in loaded.network.handovers)
        assert gaps_ns == (~up.any(axis=1)).sum() * 500 * MS


def stream(source="A", destination="B", **more):
    return demand("f", source, destination, period_ms=10, deadline_ms=100, duration_s=3, **more)


def lost_ms(results):
    """When each packet was due that did not arrive."""
    packets = results.packets
    return 10 * np.unique(packets["period"][np.isnan(packets["received_ms"])])


@pytest.mark.parametrize("ends", ["AB", "BA"])
@pytest.mark.parametrize(
    ("strategy", "reserve"),
    [("detr", True), ("pipelined", True), ("cgr", True), ("str", True), ("detr", False)],
)
def test_a_demand_loses_packets_to_the_failure_and_then_takes_the_new_link(
    highest, strategy, reserve, ends
):
    events = [{"at_s": 1, "link_down": ["A", highest[0]]}]
    results = simulate(scenario(events, [stream(*ends, reserve=reserve)]), strategy)
    lost = lost_ms(results)
    assert 970 <= lost.min() <= 1000
    assert 1090 <= lost.max() <= 1200
    assert results["drops"]["link_failed"] >= 4


@pytest.mark.parametrize("reserve", [True, False])
def test_the_new_link_is_not_used_before_the_nocc_hears_of_the_failure(highest, reserve):
    events = [{"at_s": 1, "node_down": highest[0]}]
    data = scenario(events, [stream(reserve=reserve)], acquire_ms=0) | {"control_delay_ms": 500}
    lost = lost_ms(simulate(data))
    assert set(range(1000, 1500, 10)) <= set(lost)
    assert lost.max() < 1600


def test_neither_the_plan_nor_the_latency_foresees_a_stand_in(highest):
    pinned = stream(start_ms=1500, avoid=[highest[0]]) | {"duration_s": 1}
    data = scenario([{"at_s": 1, "node_down": highest[0]}], [pinned])
    assert not plan(data).admissions[0].accepted
    paths = shortest_paths(load_scenario(data).network, "A", highest[1], 500 * MS)
    assert {one.path[1] for one in paths} == {highest[0]}


def test_each_of_two_noccs_learns_of_the_stand_in(highest):
    data = scenario([{"at_s": 1, "node_down": highest[0]}], [stream("B", "A")])
    noccs = [{"at": "B", "nodes": ["B", "sat-[0-9]-*"]}, {"at": "sat-10-0", "nodes": ["*"]}]
    lost = lost_ms(simulate(data | {"noccs": noccs}))
    assert lost.min() <= 1000 < lost.max() < 2000


def test_programs_packets_take_the_stand_in_only_once_it_is_known(highest):
    loaded = load_scenario(scenario([{"at_s": 1, "node_down": highest[0]}]))
    network, failed = loaded.network, links_of(loaded.network, highest[:1])
    deployment = Deployment(network, SRV6, 3000 * MS, best_effort=True)
    deployment.add_host(network.index[highest[1]])

    def first_hops(now_ns):
        onward = deployment.advance(Progress(now_ns, now_ns)).update.trees.onward
        return {network.ends(link)[1] for link in onward[:, network.index["A"]] if link >= 0}

    assert first_hops(1000 * MS) == {highest[0]}
    deployment.take(deque([Avoid(failed, frozenset(stand_ins_for(network, failed, 1010 * MS)))]))
    assert first_hops(1010 * MS) == {highest[1]}
