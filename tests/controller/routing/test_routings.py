"""A routing chooses the paths, and the strategy the times."""

import re

import networkx
import pytest

import orbitgate
from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.base.units import NEVER
from orbitgate.controller import Planner, plan
from orbitgate.controller.planning.scenarios import planner_for
from orbitgate.controller.routing.latency import shortest_paths
from orbitgate.controller.routing.paths.names import find_routing, with_routing
from orbitgate.controller.routing.paths.spans import span_of
from orbitgate.simulator.decisions import decide
from tests.support import command
from tests.support.qualities import handover_scenario
from tests.support.routings import LOAD_AWARE, call, paths_of, slowest, three_ways
from tests.support.scenarios import (
    FIGURE_3,
    MS,
    chain,
    contact,
    demand,
    load,
    random_scenario,
    save,
    scenario,
)

STRATEGIES = ["detr", "pipelined", "windowed", "spr", "str", "cgr", "ilps"]


def first(data, routing, strategy="pipelined"):
    return plan(data, strategy, routing=routing).admissions[0]


def recording(asked, route=slowest):
    def record(query):
        edges = {a + b: dict(edge) for a, b, edge in query.graph.edges(data=True)}
        asked.append((query, edges))
        return route(query)

    return record


@pytest.mark.parametrize("strategy", [*STRATEGIES, "unreserved"])
def test_every_strategy_takes_the_routings_path(strategy):
    data = three_ways([call(reserve=strategy != "unreserved", duration_s=0.1)])
    strategy = strategy.replace("unreserved", "detr")
    found = [paths_of(first(data, one, strategy)) for one in ("delay", "hops", slowest)]
    assert found == [{0: "abcd"}, {0: "axd"}, {0: "ayd"}]


@pytest.mark.parametrize(("keys", "from_period"), [({}, 25), ({"reserve": False}, 15)])
def test_it_is_asked_again_only_when_its_path_no_longer_serves(keys, from_period):
    def fewest(query):
        paths = networkx.all_shortest_paths(query.graph, query.source, query.destination)
        return min(paths)

    asked = []
    found = first(three_ways([call(**keys)], x_until_ms=500), recording(asked, fewest))
    assert paths_of(found) == {0: "axd", from_period: "ayd"}
    assert [query.time_ns for query, _ in asked] == [MS, MS + 20 * MS * from_period]
    assert [query.demand.name for query, _ in asked] == ["f", "f"]
    assert "ax" in asked[0][1] and "ax" not in asked[1][1]


@pytest.mark.parametrize("strategy", ["detr", "pipelined"])
def test_the_graph_has_each_links_delay_rate_and_booked_share(strategy):
    asked = []
    full = call("full", size_mbit=0.05, start_ms=0, duration_s=0.5, path=["a", "x", "d"])
    data = three_ways([full, call()], duration_s=3, rate_mbps=10)
    plan(data, strategy, routing=recording(asked))
    ((_, edges),) = asked  # a demand with a path of its own is not asked about
    assert edges["xa"] == {"delay_ns": 7 * MS, "rate_bps": 10**7, "load": 0}
    assert edges["ax"]["load"] == pytest.approx(25 * 0.05 / 10, rel=1e-3)


@pytest.mark.parametrize("strategy", ["detr", "windowed", "pipelined"])
@pytest.mark.parametrize("seed", range(4))
def test_loads_are_the_sums_of_what_each_cycle_has_booked(strategy, seed):
    loaded = load(random_scenario(seed, demands=40, most_periods=8))
    planner, network = Planner(loaded.network, strategy), loaded.network
    assert any([planner.admit(one).accepted for one in loaded.demands])  # noqa: C419
    for cycles in (range(1, 31), range(3, 9), range(7, 8)):
        loads = planner.router.loads(span_of(network.links, cycles.start, cycles.stop))
        for link, found in enumerate(loads):
            up = [(cycle, state) for cycle in cycles if (state := network.state(link, cycle))]
            if strategy == "detr":
                booked = sum(planner.router.reserved_bits(link, cycle) for cycle, _ in up)
                assert found == booked / max(1, sum(state.capacity_bits for _, state in up))
            else:
                shares = [
                    planner.router.reserved_bits(link, at) / one.capacity_bits for at, one in up
                ]
                assert found == pytest.approx(sum(shares) / max(1, len(up)), abs=1e-5)


def test_the_graph_leaves_out_what_may_not_be_used():
    asked, (data, _) = [], handover_scenario()
    stations = load(data).network.stations
    data["demands"] = [demand("f", *stations[:2], size_mbit=0.01, deadline_ms=400)]
    plan(data, routing=recording(asked, lambda _: None))
    graph = asked[0][0].graph
    assert graph.out_degree(stations[0]) and not graph.in_degree(stations[0])
    assert graph.in_degree(stations[1]) and not graph.out_degree(stations[1])
    found = first(three_ways([call(avoid=["y"])]), slowest)
    assert paths_of(found) == {0: "axd"}


def test_ties_fall_alike_whatever_was_asked_before():
    def neighbours(demands):
        asked = []
        plan(three_ways(demands), routing=recording(asked))
        graph = asked[-1][0].graph
        return list(graph.successors("a")), list(graph.predecessors("d"))

    assert neighbours([call("g", avoid=["b", "c"]), call()]) == neighbours([call()])


@pytest.mark.parametrize("strategy", ["detr", "pipelined", "cgr"])
def test_none_leaves_the_choice_to_orbitgate(strategy):
    keys = {"size_mbit": 0.03, "period_ms": 7, "deadline_ms": 35}
    calls = [call(f"f{at}", start_ms=at, reserve=at != 2, **keys) for at in range(7)]
    data = three_ways(calls, x_until_ms=500, rate_mbps=10)
    ours, theirs = (plan(data, strategy, routing=one) for one in ("delay", lambda _: None))
    assert [one.delays_ns.tolist() for one in ours.admissions] == [
        one.delays_ns.tolist() for one in theirs.admissions
    ]


def test_a_link_without_room_is_taken_out_of_the_graph():
    calls = [call(f"f{at}", size_mbit=0.05, period_ms=5, deadline_ms=34) for at in range(4)]
    routes = plan(three_ways(calls, rate_mbps=10), "detr", routing="hops")
    assert [paths_of(one) for one in routes.admissions[:3]] == [{0: "axd"}, {0: "ayd"}, {0: "abcd"}]
    assert "routing" not in routes.admissions[3].reason


def test_a_refusal_names_the_routing_only_if_the_demand_fits_without_it():
    assert first(three_ways([call(deadline_ms=15)]), slowest).reason == (
        "period 0 (at 1 ms): under the routing slowest, on a > y > d it misses the deadline of "
        "15 ms, as light alone takes 20 ms. Under delay, it fits"
    )
    data = three_ways([call(deadline_ms=8)])
    assert first(data, slowest).reason == first(data, "delay").reason


def test_a_function_may_insist_on_a_link_that_is_full():
    calls = [call(f"f{at}", size_mbit=0.05, period_ms=5, deadline_ms=21) for at in range(2)]
    routes = plan(three_ways(calls, rate_mbps=10), "detr", routing=lambda _: ["a", "y", "d"])
    assert "the link from a to y has the least room" in routes.admissions[1].reason


def test_a_burst_that_must_wait_for_a_link_takes_the_strategys_route_and_says_so():
    found = first(FIGURE_3, slowest, "detr")
    assert paths_of(found) == {0: "svd"}
    assert "the strategy's and not the routing's" in found.warnings[0]


@pytest.mark.parametrize("routing", ["hops", LOAD_AWARE])
def test_nothing_is_lost_across_a_handover(routing):
    data, _ = handover_scenario(in_gap="hold")
    keys = {"period_ms": 20, "size_mbit": 0.005, "deadline_ms": 400, "duration_s": 2.5}
    data["demands"] = [
        demand(f"{reserve}-{ends[0]}", *ends, reserve=reserve, **keys)
        for reserve, ends in (
            (True, ("Here", "There")),
            (True, ("There", "Here")),
            (False, ("There", "Here")),
        )
    ]
    found = orbitgate.simulate(data, "pipelined", routing=routing).demands
    usual = orbitgate.simulate(data, "pipelined").demands
    assert [one["received"] for one in found] == [one["received"] for one in usual]
    assert all(one["received"] > 120 and one["path_changes"] for one in found)


def test_two_copies_and_a_failure_follow_it_too():
    data = three_ways([call(copies=2)]) | {"events": [{"at_s": 0.3, "node_down": "y"}]}
    routes = first(data, slowest)
    assert [routes.hops(0, copy)[0].target for copy in (0, 1)] == ["x", "y"]
    (found,) = orbitgate.simulate(
        data | {"demands": [call()]}, "pipelined", routing=slowest
    ).demands
    assert (found["path_changes"], found["missed_deadline"]) == (1, 0)
    assert 14 < found["delay_min_ms"] < 15 < 20 < found["delay_max_ms"] < 21


def shy(query):
    """Keeps off whatever is booked."""

    def price(_source, _target, link):
        return link["delay_ns"] * (1 + 10**6 * link["load"])

    return networkx.shortest_path(query.graph, query.source, query.destination, price)


@pytest.mark.parametrize("noccs", [[], [{"at": "a"}, {"at": "c", "nodes": ["c"]}]])
def test_after_a_failure_and_its_repair_it_is_asked_once_and_about_that_time(noccs):
    demands = [call("plain", reserve=False, duration_s=9), call(start_ms=500, duration_s=3)]
    data = three_ways([*demands, call("long", start_ms=600, duration_s=9, deadline_ms=60)], 10)
    data |= {"events": [{"at_s": 1, "link_down": ["x", "d"], "for_s": 4}], "noccs": noccs}
    asked, services = [], []
    loaded = with_routing(load(data), recording(asked, shy))
    decide(loaded, planner_for(loaded, "detr", "srv6"), NEVER, services.append)
    paths = {one.demand.name: [*paths_of(one.admission).values()] for one in services}
    assert paths["long"] == ["axd", "ayd"]  # and it stays, though `f` soon leaves a quicker path
    assert (paths["plain"][0], paths["plain"][-1]) == ("abcd", "abcd")
    times_s = {query.time_ns // 10**9 for query, _ in asked if query.demand.name == "plain"}
    assert times_s == {0, 1, 5}


def test_several_noccs_see_the_same_loads_as_one():
    def loads(**keys):
        asked = []
        busy = demand("busy", "b", "c", period_ms=10, size_mbit=0.5, start_ms=0, path=["b", "c"])
        plan(three_ways([busy, call()]) | keys, routing=recording(asked))
        return {name: edge["load"] for name, edge in asked[-1][1].items()}

    assert loads(noccs=[{"at": "a"}, {"at": "c", "nodes": ["b", "c"]}]) == loads()
    assert loads()["bc"] > 0


def remove_a_node(query):
    query.graph.remove_node("b")


def avoid_all(query):
    return networkx.shortest_path(query.graph.subgraph("ad"), "a", "d")


@pytest.mark.parametrize(
    ("route", "fault"),
    [
        (lambda _: "axd", "returned 'axd'. Return a list of nodes' names, or None."),
        (lambda _: (14, ["a", "x", "d"]), "Return a list of nodes' names"),
        (lambda _: [], "Let it begin with a and end with d."),
        (lambda _: ["a", "z", "d"], "There is no node 'z'."),
        (lambda _: ["a", "d"], "The link from a to d does not exist."),
        (lambda _: [*"axaxd"], "That has a loop."),
        (lambda _: [*"ayd"], "The link from a to y is down, has failed or is ruled out."),
        (remove_a_node, "work on query.graph.copy()"),
        (
            avoid_all,
            f"failed at {__file__}:{avoid_all.__code__.co_firstlineno + 1}: NetworkXNoPath",
        ),
    ],
)
def test_a_faulty_answer_is_reported_with_its_place(route, fault):
    place = (
        f"({__file__}:{route.__code__.co_firstlineno}), asked for demand 'f' from a to d at 1 ms"
    )
    with pytest.raises(OrbitgateError, match=re.escape(fault)) as raised:
        first(three_ways([call(avoid=["y"])]), route)
    assert place in str(raised.value)


def test_an_unknown_routing_is_bad_input_at_its_place():
    with pytest.raises(InputError, match=r"routing: unknown routing 'hop'\. Did you mean 'hops'"):
        plan(three_ways() | {"routing": "hop"})


def test_latency_follows_it():
    network = load(three_ways(x_until_ms=500)).network

    def paths(routing):
        found = shortest_paths(network, "a", "d", 250 * MS, find_routing(routing))
        return [("".join(one.path), one.delay_ns // MS) for one in found]

    assert paths("hops") == [("axd", 14)] * 2 + [("ayd", 20)] * 2
    assert paths(slowest) == [("ayd", 20)] * 4


def test_a_round_trip_is_the_way_there_and_the_way_back(tmp_path):
    path = save(scenario([contact("a", "b", 5), contact("b", "a", 25, end_ms=50)]), tmp_path)
    done = command.orbitgate("latency", path, "a", "b", "--step-s", 0.05, "--routing", LOAD_AWARE)
    assert [float(row.split(",")[1]) for row in done.stdout.split()[1:]] == [30, 10]
    assert "no path leads back from b" in done.stderr


def test_a_folder_repeats_its_routing(tmp_path):
    data = three_ways([call()])
    first = orbitgate.simulate(data, routing=slowest, out=tmp_path / "first")
    again = orbitgate.simulate(tmp_path / "first", trust_code=True)
    assert again["routing"] == "slowest" and again.demands == first.demands
    assert again.demands[0]["stretch"] == round(20 / 9, 4)


def test_stretch_and_path_changes():
    demands = [call(), call("plain", reserve=False), call("hasty", deadline_ms=1)]
    found = orbitgate.simulate(three_ways(demands, x_until_ms=500), routing="hops").demands
    assert [one["path_changes"] for one in found] == [1, 1, None]
    assert found[0]["stretch"] == pytest.approx((25 * 14 + 20 * 20) / 45 / 9, rel=0.01)
    assert found[2]["stretch"] is None
    (least,) = orbitgate.simulate(three_ways([call()])).demands
    assert (least["stretch"], least["path_changes"]) == (1, 0)


def test_the_example_moves_demands_off_a_loaded_link_and_keeps_the_guarantee():
    contacts = [*chain("abd", 5), contact("a", "d", 9)]
    calls = [call(f"f{at}", size_mbit=0.04, deadline_ms=60) for at in range(4)]
    data = scenario(contacts, calls, 1, rate_mbps=10)

    def firsts(routing):
        return [one.hops()[0].target for one in plan(data, "detr", routing=routing).admissions]

    assert firsts(LOAD_AWARE) == ["d", "d", "b", "d"]
    found = orbitgate.simulate(data, "pipelined", routing=LOAD_AWARE).demands
    assert [(one["received"], one["missed_deadline"]) for one in found] == [
        (one["sent"], 0) for one in found
    ]
    assert all(one["sent"] for one in found)
