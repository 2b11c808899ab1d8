from dataclasses import replace

import pytest

from orbitgate.controller import Hop, Planner, plan
from tests.support.oracles import algorithm_1, audit
from tests.support.scenarios import (
    FIGURE_3,
    LATE_LABEL,
    MS,
    constellation,
    contact,
    demand,
    load,
    random_scenario,
    scenario,
)


def test_the_papers_figure_3():
    (admission,) = plan(load(FIGURE_3)).admissions
    assert admission.hops() == [Hop("s", "v", 1, MS, 7 * MS), Hop("v", "d", 3, 12 * MS, 19 * MS)]
    assert admission.delays_ns.tolist() == [18 * MS]


def test_algorithm_1_drops_the_later_label_even_when_it_is_better():
    (admission,) = plan(load(LATE_LABEL)).admissions
    assert [hop.target for hop in admission.hops()] == ["a", "c", "d"]
    assert admission.delays_ns.tolist() == [27 * MS]


def test_the_eteg_of_figure_3():
    loaded = load(FIGURE_3)
    graph = Planner(loaded.network).eteg(loaded.demands[0]).to_networkx()
    assert len(graph) == 4 * 4 + 2
    assert list(graph["s'"]) == [("s", 1)]
    assert set(graph.pred["d'"]) == {("d", cycle) for cycle in (1, 2, 3, 4)}
    sent = [(u, v) for u, v, kind in graph.edges(data="kind") if kind == "transmission"]
    assert sent == [(("s", 1), ("u", 1)), (("s", 1), ("v", 1)), (("v", 3), ("d", 3))]
    assert graph[("s", 1)][("s", 2)] == {"kind": "storage", "delay_ns": 5 * MS, "capacity_bits": 0}


def arrivals_by_both(loaded):
    planner = Planner(loaded.network)
    for listed in loaded.demands:
        one = replace(listed, periods=1)
        expected = algorithm_1(planner.eteg(one).to_networkx())
        admission = planner.admit(one)
        yield (admission.hops()[-1].arrive_ns if admission.accepted else None), expected


def test_the_kernel_equals_algorithm_1_on_random_networks():
    accepted = refused = 0
    for seed in range(120):
        for found, expected in arrivals_by_both(load(random_scenario(seed, demands=16))):
            assert found == expected, f"seed {seed}"
            accepted, refused = accepted + (found is not None), refused + (found is None)
    assert min(accepted, refused) > 300


def test_the_kernel_equals_algorithm_1_on_a_crowded_constellation():
    poisson = {"rate_per_s": 4000, "arrivals_s": 0.005, "size_mbit": [3, 5], "deadline_ms": 55}
    found, expected = zip(
        *arrivals_by_both(load(constellation({"poisson": poisson}, 0.2))), strict=True
    )
    assert found == expected
    assert any(found)


def test_no_schedule_exceeds_a_capacity_or_a_storage():
    full_links = full_stores = 0
    for seed in range(150):
        routes = plan(load(random_scenario(seed, demands=25)))
        carried, stored = audit(routes)
        network = routes.network
        full_links += sum(n == network.link_state(*k).capacity_bits for k, n in carried.items())
        full_stores += sum(n == network.storage_bits(k[0]) for k, n in stored.items())
    assert min(full_links, full_stores) > 100


@pytest.mark.parametrize(("deadline_ms", "accepted"), [(18, True), (17.999999, False)])
def test_a_delay_equal_to_the_deadline_is_accepted(deadline_ms, accepted):
    data = FIGURE_3 | {"demands": [demand("f", "s", "d", deadline_ms=deadline_ms)]}
    assert plan(load(data)).admissions[0].accepted == accepted


@pytest.mark.parametrize(("start_ms", "cycle"), [(0, 1), (4.999999, 1), (5, 2)])
def test_a_cycle_includes_its_start(start_ms, cycle):
    data = scenario([contact("a", "b", 1)], [demand("f", "a", "b", start_ms=start_ms)])
    assert plan(load(data)).admissions[0].hops()[0].cycle == cycle
