from dataclasses import replace

import pytest

from orbitgate.controller import Planner, plan
from orbitgate.topologies import InputError
from tests.support.oracles import audit
from tests.support.scenarios import MS, constellation, contact, demand, load, scenario


def reasons(data):
    return [admission.reason for admission in plan(load(data)).admissions]


def paths(admission):
    periods = range(admission.demand.periods)
    return ["".join(hop.target for hop in admission.hops(period)) for period in periods]


def test_a_route_is_reused_while_it_fits_and_replaced_when_it_does_not():
    contacts = [
        contact("s", "a", 2),
        contact("a", "d", 2, end_ms=25),
        contact("s", "d", 9),
        contact("s", "b", 1, start_ms=45),
        contact("b", "d", 1),
    ]
    data = scenario(contacts, [demand("f", "s", "d", period_ms=10, deadline_ms=10)])
    # The way through b is quicker from period 5 on, but evolution keeps a route that fits.
    assert paths(plan(load(data)).admissions[0]) == ["ad"] * 3 + ["d"] * 6


def test_a_demands_own_periods_compete():
    keys = {"period_ms": 2, "duration_s": 0.004, "size_mbit": 3}
    data = scenario([contact("a", "b", 1)], [demand("f", "a", "b", **keys)])
    assert plan(load(data)).admissions[0].delays_ns.tolist() == [MS, 6 * MS]


def test_a_refusal_leaves_no_reservation():
    contacts = [contact("a", "b", 6), contact("b", "c", 1, 10, 40)]
    loaded = load(scenario(contacts, [demand("f", "a", "c", period_ms=5, size_mbit=5)]))
    planner, (too_long,) = Planner(loaded.network), loaded.demands
    before = list(planner.eteg(too_long).to_networkx().edges(data=True))
    refused = planner.admit(too_long)
    assert refused.reason.startswith("period 6 (at 31 ms): ")
    assert refused.hops() == []
    assert list(planner.eteg(too_long).to_networkx().edges(data=True)) == before
    assert planner.admit(replace(too_long, periods=6)).accepted


def test_demands_are_admitted_in_order_of_start_then_of_listing():
    keys = {"size_mbit": 5, "deadline_ms": 2}
    demands = [demand(n, "a", "b", start_ms=t, **keys) for n, t in [("x", 3), ("y", 2), ("z", 2)]]
    routes = plan(load(scenario([contact("a", "b", 1)], demands)))
    assert [admission.accepted for admission in routes.admissions] == [False, True, False]
    assert routes.accepted_bits == 5_000_000


def test_a_refusal_says_why():
    demands = [
        demand("backwards", "b", "a"),
        demand("hasty", "a", "b", deadline_ms=5),
        demand("first", "a", "b", size_mbit=5),
        demand("second", "a", "b", deadline_ms=8),
        demand("stored", "b", "c"),
        demand("unstored", "b", "c"),
        demand("too late", "a", "b", start_ms=101),
    ]
    data = scenario([contact("a", "b", 6), contact("b", "c", 1, 20)], demands, storage_mbit=1)
    assert reasons(data) == [
        "no path from b to a",
        "the deadline of 5 ms is too short: the best delay possible is 6 ms",
        None,
        "the link from a to b is full in cycle 1 (from 0 ms), "
        "and no other route meets the deadline of 8 ms",
        None,
        "the storage of b is full in cycle 1 (from 0 ms), "
        "and no other route meets the deadline of 40 ms",
        "no path from a to b before the modelled time ends at 100 ms "
        "(see the scenario's duration_s)",
    ]


def test_long_demands_on_a_loaded_constellation():
    poisson = {"rate_per_s": 300, "arrivals_s": 1, "size_mbit": [2, 5], "duration_s": [1, 2]}
    routes = plan(load(constellation({"poisson": poisson}, 3)))
    audit(routes)
    assert any(len(set(paths(one))) > 1 for one in routes.admissions if one.accepted)
    assert any("is full" in one.reason for one in routes.admissions if not one.accepted)


@pytest.mark.parametrize("change", [{"source": "x"}, {"size_bits": -1}, {"start_ns": -1}])
def test_a_demand_made_in_code_is_checked_too(change):
    loaded = load(scenario([contact("a", "b", 1)], [demand("f", "a", "b")]))
    with pytest.raises(InputError, match="demand 'f'"):
        Planner(loaded.network).admit(replace(loaded.demands[0], **change))
