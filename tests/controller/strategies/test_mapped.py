"""Strategies that read the demand and a link's room, and those that map cycles as TCQF does."""

import orbitgate
from orbitgate.controller import MappedStep, Planner, Step, plan
from tests.support.routings import TCQF, call, three_ways
from tests.support.scenarios import MS, load


def test_an_eteg_has_its_demand_its_period_and_each_links_room():
    loaded = load(three_ways([call(), call("g", avoid=["y"])], rate_mbps=10))
    planner, (first, second) = Planner(loaded.network), loaded.demands
    planner.admit(first)
    eteg = planner.eteg(second, 3)
    assert (eteg.demand, eteg.period) == (second, 3)
    rooms = [eteg.free_bits("a", target, eteg.cycles[0]) for target in "bxyd"]
    assert rooms == [40_000, 50_000, 0, 0]


def test_a_strategy_is_told_for_which_period_it_is_asked():
    def by_x_or_y(eteg):
        asked.append((eteg.demand.name, eteg.period))
        return [Step("x" if eteg.free_bits("a", "x", eteg.cycles[0]) else "y"), Step("d")]

    asked = []
    assert plan(three_ways([call()], x_until_ms=500), by_x_or_y).admissions[0].accepted
    assert asked == [("f", 0), ("f", 25)]


def test_a_mapped_hop_leaves_as_its_cycle_begins_whatever_the_phase():
    data = three_ways([call(period_ms=7)])
    (found,) = plan(data, lambda _: [MappedStep("x", 1), MappedStep("d", 3)]).admissions
    for period in range(found.demand.periods):
        due_cycle = found.demand.due_ns(period) // (5 * MS) + 1
        assert [
            (hop.cycle - due_cycle, hop.depart_ns % (5 * MS)) for hop in found.hops(period)
        ] == [
            (1, 0),
            (4, 0),
        ]


def test_a_cycle_that_the_burst_cannot_reach_is_named():
    data = three_ways([call()])
    (found,) = plan(data, lambda _: [Step("y"), MappedStep("d", 1)]).admissions
    assert "the burst is not yet at y in cycle 2" in found.reason


def test_the_tcqf_example_keeps_its_cycles_with_the_links_full():
    calls = [call(f"f{at}", size_mbit=0.024, period_ms=7, deadline_ms=50) for at in range(9)]
    data = three_ways(calls, rate_mbps=10)
    first = plan(data, TCQF).admissions[0]
    assert [(hop.target, hop.cycle) for hop in first.hops()] == [("x", 2), ("d", 5)]
    found = [one for one in orbitgate.simulate(data, TCQF).demands if one["accepted"]]
    assert 3 < len(found) < 9
    for one in found:
        assert (one["received"], one["missed_deadline"], one["spilled"]) == (one["sent"], 0, 0)
        assert one["delay_max_ms"] - one["delay_min_ms"] < 2 * 5


def test_the_tcqf_example_allows_for_a_link_that_grows_longer():
    growing = {"from": "a", "to": "b", "delay_ms": 4, "end_ms": 500}
    contacts = [growing, growing | {"delay_ms": 6, "start_ms": 500, "end_ms": 1000}]
    contacts.append({"from": "b", "to": "c", "delay_ms": 1})
    demand = {"source": "a", "destination": "c", "size_mbit": 0.01, "deadline_ms": 50}
    data = {"duration_s": 1, "network": {"contacts": contacts}}
    (admission,) = plan(data | {"demands": [demand | {"period_ms": 100}]}, TCQF).admissions
    routes = map(admission.hops, range(admission.demand.periods))
    assert {second.cycle - first.cycle for first, second in routes} == {3}
