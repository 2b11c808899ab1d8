import networkx
import pytest

from orbitgate.controller import plan
from tests.support.oracles import audit
from tests.support.scenarios import (
    FIGURE_3,
    MS,
    constellation,
    contact,
    demand,
    load,
    random_scenario,
    scenario,
)

BASELINES = ["spr", "str", "cgr"]


def paths(data, strategy, position=0):
    """Each period's path, or the reason for the refusal."""
    admission = plan(load(data), strategy).admissions[position]
    periods = range(admission.demand.periods)
    return admission.reason or ["".join(hop.target for hop in admission.hops(k)) for k in periods]


@pytest.mark.parametrize("strategy", BASELINES)
def test_they_are_judged_cycle_by_cycle(strategy):
    accepted = 0
    for seed in range(80):
        routes = plan(load(random_scenario(seed, demands=20)), strategy)
        _, stored = audit(routes)
        assert strategy == "cgr" or not stored
        accepted += sum(admission.accepted for admission in routes.admissions)
    assert accepted > 400


def test_spr_takes_the_shortest_path_of_the_static_graph():
    poisson = {"rate_per_s": 100, "arrivals_s": 0.5, "duration_s": 0.1, "deadline_ms": 200}
    routes = plan(load(constellation({"poisson": poisson})), "spr")
    network = routes.network
    for admission in routes.admissions:
        graph, cycle = networkx.DiGraph(), admission.hops()[0].cycle
        for link in range(672):
            graph.add_edge(*network.ends(link), weight=network.state(link, cycle).delay_ns)
        ends = admission.demand.source, admission.demand.destination
        length = sum(graph[hop.source][hop.target]["weight"] for hop in admission.hops())
        assert length == networkx.dijkstra_path_length(graph, *ends)


def test_spr_keeps_its_path_and_the_others_follow_the_network():
    contacts = [contact("s", "d", 9, end_ms=60), contact("s", "a", 1, 20), contact("a", "d", 1)]
    data = scenario(contacts, [demand("f", "s", "d", period_ms=15, deadline_ms=10)])
    assert paths(data, "str") == ["d"] * 2 + ["ad"] * 4
    assert paths(data, "cgr") == ["d"] + ["ad"] * 5  # waiting a cycle for a is quicker
    assert paths(data, "spr") == (
        "period 4 (at 61 ms): on the path that spr chose, "
        "the link from s to d is down in cycle 13 (from 60 ms)"
    )


def test_str_does_not_send_a_burst_towards_a_link_that_is_about_to_end():
    contacts = [contact("s", "a", 6), contact("a", "d", 1, end_ms=25), contact("s", "d", 9)]
    data = scenario(contacts, [demand("f", "s", "d", period_ms=10, duration_s=0.04)])
    assert paths(data, "str") == ["ad", "ad", "d", "d"]


def test_only_cgr_stores_and_forwards():
    assert plan(load(FIGURE_3), "cgr").admissions[0].delays_ns.tolist() == [18 * MS]
    assert "snapshot of the network has no path" in paths(FIGURE_3, "str")
    assert "at the demand's start has no path" in paths(FIGURE_3, "spr")


def test_cgr_waits_only_as_long_as_each_burst_must():
    data = scenario([contact("s", "d", 2, 20)], [demand("f", "s", "d", period_ms=10)])
    delays_ns = plan(load(data), "cgr").admissions[0].delays_ns
    assert (delays_ns / MS).tolist() == [22, 12, 2, 2, 2, 2]


TWO_WAYS = [contact("s", "d", 1), contact("s", "a", 1), contact("a", "d", 1)]


@pytest.mark.parametrize("strategy", BASELINES)
def test_they_go_round_a_link_whose_average_bandwidth_is_taken(strategy):
    demands = [demand(name, "s", "d", period_ms=5, size_mbit=3, duration_s=2) for name in "fg"]
    assert paths(scenario(TWO_WAYS, demands, 2.1), strategy, 1)[:400] == ["ad"] * 400


@pytest.mark.parametrize("strategy", BASELINES)
def test_they_do_not_see_a_micro_burst_coming(strategy):
    data = scenario(TWO_WAYS, [demand(name, "s", "d", period_ms=50, size_mbit=3) for name in "fg"])
    assert "the link from s to d is full in cycle 1" in paths(data, strategy, 1)
    assert paths(data, "detr", 1) == ["ad", "ad"]
