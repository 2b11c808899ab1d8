"""Each reason for a refusal, on the smallest scenario that has it."""

import re
from dataclasses import replace

import pytest

from orbitgate import load_scenario, plan
from orbitgate.controller import Planner
from orbitgate.topologies import InputError
from orbitgate.topologies.outages import links_of
from tests.support.scenarios import PAPER_WALKER, chain, contact, demand, scenario, station


def reason(data, strategy=None, **options):
    return plan(data, strategy, **options).admissions[-1].reason


def with_deadline_named(data, strategy):
    best_ms = float(re.search(r"best delay possible is ([\d.]+) ms", reason(data, strategy))[1])
    *others, last = data["demands"]
    return best_ms, data | {"demands": [*others, last | {"deadline_ms": best_ms}]}


LARGE = demand("f", "a", "e", size_mbit=None, payload_bytes=90_000, deadline_ms=100)
SLOWER_LATER = [contact("a", "b", 6, 0, 50), contact("a", "b", 9, 50)]
TOO_SHORT = {
    "the route's headers": (scenario(chain("abcde", 10), [LARGE], 2, rate_mbps=5), 210.7296),
    "a later period": (
        scenario(SLOWER_LATER, [demand("f", "a", "b", period_ms=10, deadline_ms=5)]),
        10,
    ),
    "the way back": (
        scenario(
            [contact("a", "b", 6), contact("b", "a", 8)],
            [demand("f", "a", "b", deadline_ms=5, both_ways=True)],
        ),
        9,
    ),
    "another demand": (
        scenario(chain("ab"), [demand("x", "a", "b"), demand("f", "a", "b", deadline_ms=5)]),
        8,
    ),
}


@pytest.mark.parametrize("what", TOO_SHORT)
def test_the_best_delay_is_accepted_as_a_deadline_since_it_counts(what):
    data, expected_ms = TOO_SHORT[what]
    best_ms, amended = with_deadline_named(data, "pipelined")
    assert (best_ms, reason(amended, "pipelined")) == (expected_ms, None)
    amended["demands"][-1]["deadline_ms"] = round(best_ms - 1e-6, 6)
    assert reason(amended, "pipelined")


def test_a_users_function_is_not_asked_about_a_vast_graph():
    cycles = []
    data = scenario([contact("a", "b", 6, start_ms=400_000)], [demand("f", "a", "b")], 401)
    found = reason(data, lambda eteg: cycles.append(len(eteg.cycles)))
    assert (found, cycles) == ("the deadline of 40 ms is too short", [9])


def test_guard_times_are_named_and_not_the_path():
    data = scenario(chain("ab"), [demand("f", "a", "b", size_mbit=0.049)], rate_mbps=10)
    assert reason(data, "windowed") is None
    data["network"]["clock_error_us"] = 100
    assert re.fullmatch(
        r"4.9 ms of sending on the link from a to b and two of the guard times .* \(0.1 ms\) do "
        "not fit in a cycle of 5 ms. The strategy pipelined .*",
        reason(data, "windowed"),
    )


@pytest.mark.parametrize("strategy", ["detr", "cgr", "windowed", "pipelined", "ilps"])
def test_storage_is_named_and_not_the_path(strategy):
    contacts = [contact("a", "b", 1, end_ms=5), contact("b", "c", 1, 20)]
    data = scenario(contacts, [demand("f", "a", "c")], nodes={"b": {"storage_mbit": 0.5}})
    assert reason(data, strategy) == (
        "a burst of 1 Mbit must wait at b, and is more than the storage_mbit of b (0.5 Mbit)"
    )


def test_causes_that_must_all_go_are_named_together():
    data = scenario([contact("a", "b", 1, 50)], [demand("f", "a", "b")], storage_mbit=0)
    assert reason(data) == (
        "2 things keep it out together: a burst of 1 Mbit must wait at a, and is more than the "
        "storage_mbit of a (0 Mbit); the deadline of 40 ms is too short"
    )


def test_a_demand_that_is_faster_than_its_link_is_told_so():
    data = scenario(chain("ab"), [demand("f", "a", "b", period_ms=2)], 1, rate_mbps=300)
    expected = "1 Mbit every 2 ms is more than the link from a to b carries (300 Mbit/s)"
    assert expected in reason(data, "pipelined")


def one_satellite(**ground):
    """A file in orbit, for a polar station that follows many satellites in turn."""
    walker = {"planes": 4, "per_plane": 5, "altitude_km": 500, "inclination_deg": 97.4}
    image = demand("f", "sat-0-0", "pole", size_mbit=2000, deadline_ms=5_400_000)
    data = {"duration_s": 7200, "cycle_ms": 1000, "strategy": "pipelined", "demands": [image]}
    data["network"] = {"walker": walker, "isls": "none"}
    ground = {"min_elevation_deg": 5, "rate_mbps": 500, "antennas": 1} | ground
    return data | {"stations": [station("pole", 78.2, 15.4)], "ground_links": ground}


def test_a_handover_is_not_named_where_it_is_not_the_cause():
    data = one_satellite()
    assert any(one.gap_ns for one in load_scenario(data).network.handovers)
    assert reason(data).endswith("is more than the storage_mbit of sat-0-0 (1000 Mbit)")
    data["network"]["storage_mbit"] = 3000
    assert reason(data) is None


def test_an_antenna_is_named_where_it_is_on_another_satellite():
    here = station("here", 0, 0, min_elevation_deg=0)
    data = {
        "duration_s": 1,
        "network": {"walker": PAPER_WALKER, "isls": "none"},
        "stations": [here],
    }
    network = load_scenario(data).network
    in_view = {network.ends(link)[1] for link in network.links_from(network.index["here"])}
    other = min(in_view - {"sat-0-0"})
    data["demands"] = [demand("f", other, "here")]
    assert reason(data) is None
    here |= {"antennas": 1, "choose": "highest"}
    assert reason(data) == (
        f"it needs a link to {other}, which here has in view, but by choose: highest its antenna "
        "is on sat-0-0 then. More antennas would give it that link"
    )


def test_the_end_of_the_modelled_time_is_named_only_if_the_links_go_on():
    far = scenario(chain("abc", 120), [demand("f", "a", "c")])
    assert "before the modelled time ends at 100 ms" in reason(far)
    ended = scenario([contact("a", "b", 1, 0, 20)], [demand("f", "a", "b", start_ms=90)])
    assert reason(ended) == "no path from a to b"


def test_failures_and_avoided_nodes_are_named_only_if_they_matter():
    demands = [demand("hasty", "a", "b", deadline_ms=1, avoid=["c"]), demand("cut", "a", "c")]
    loaded = load_scenario(scenario(chain("abc"), demands))
    planner = Planner(loaded.network)
    planner.avoid(links_of(loaded.network, "bc"))
    assert [planner.admit(one).reason for one in loaded.demands] == [
        "the deadline of 1 ms is too short: the best delay possible is 6 ms",
        "no path from a to c, while links have failed",
    ]


def test_a_band_that_is_finer_than_a_label_is_refused():
    contacts = [contact("a", "b", 9, 0, 30), contact("a", "b", 2, 30)]
    steady = demand("f", "a", "b", size_mbit=0.01, period_ms=10.003, jitter_ms=0)
    data = scenario(contacts, [steady])
    assert reason(data, "pipelined") is None
    assert "too coarse to hold its bursts to jitter_ms" in reason(data, "pipelined", encap="mpls")


@pytest.mark.parametrize(
    "change",
    [{"copies": 3}, {"copies": 0}, {"payload_bytes": 0}, {"protocol": "sctp"}, {"path": ("a",)}],
)
def test_a_demand_that_a_scenario_could_not_hold_is_an_error(change):
    loaded = load_scenario(scenario(chain("ab"), [demand("f", "a", "b")]))
    with pytest.raises(InputError, match=next(iter(change))):
        Planner(loaded.network).admit(replace(loaded.demands[0], **change))


def test_only_an_accepted_demand_takes_bits_from_the_mpls_label():
    def departure_ns(*others):
        steady = demand("f", "a", "b", size_mbit=0.01, start_ms=1.001)
        data = scenario([contact("a", "b", 1)], [steady, *others], 100)
        return plan(data, "pipelined", encap="mpls").admissions[0].hops()[0].depart_ns

    patient = {"deadline_ms": 60_000, "start_ms": 50}
    refused, accepted = demand("x", "b", "a", **patient), demand("x", "a", "b", **patient)
    assert departure_ns() == departure_ns(refused) < departure_ns(accepted)


@pytest.mark.parametrize("strategy", ["windowed", "pipelined"])
def test_a_burst_waits_at_its_source_where_the_next_node_has_no_room(strategy):
    contacts = [contact("a", "b", 1), contact("b", "c", 1, 20)]
    data = scenario(contacts, [demand("f", "a", "c")], nodes={"b": {"storage_mbit": 0}})
    (admission,) = plan(data, strategy).admissions
    assert [hop.cycle for hop in admission.hops()] == [5, 5]


def test_a_near_miss_of_the_second_copy_names_the_deadline():
    twice = demand("f", "a", "d", copies=2, deadline_ms=17)
    found = reason(scenario([*chain("abd", 6), *chain("acd", 9)], [twice]))
    assert "the best delay possible is 18 ms" in found and "but not for two" in found
