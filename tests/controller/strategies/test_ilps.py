import json
from dataclasses import replace

import pytest

from orbitgate.controller import Planner, plan
from tests.support.command import orbitgate
from tests.support.oracles import audit, brute_force
from tests.support.scenarios import (
    FIGURE_3,
    LATE_LABEL,
    MS,
    constellation,
    contact,
    demand,
    load,
    random_scenario,
    save,
    scenario,
)


def delay_ms(data, strategy="ilps"):
    (admission,) = plan(load(data), strategy).admissions
    return admission.delays_ns[0] / MS if admission.accepted else None


def test_the_two_worked_cases():
    assert delay_ms(FIGURE_3) == 18
    assert delay_ms(LATE_LABEL) == 25


def test_it_equals_brute_force_on_random_networks():
    accepted = refused = 0
    for seed in range(60):
        loaded = load(random_scenario(seed, demands=14))
        planner = Planner(loaded.network, "ilps")
        for one in (replace(listed, periods=1) for listed in loaded.demands):
            expected = brute_force(planner.eteg(one))
            admission = planner.admit(one)
            assert (admission.delays_ns[0] if admission.accepted else None) == expected, seed
            accepted, refused = accepted + admission.accepted, refused + (expected is None)
    assert min(accepted, refused) > 150


@pytest.mark.parametrize(("first_ms", "expected"), [(3.999999, 11.999999), (4, 7)])
def test_a_cycle_boundary_is_exact_to_the_nanosecond(first_ms, expected):
    contacts = [contact("s", "a", first_ms), contact("a", "d", 3, start_ms=5)]
    assert delay_ms(scenario(contacts, [demand("f", "s", "d")])) == expected


def test_hops_may_share_a_cycle():
    contacts = [contact(a, b, 1, 0, 5) for a, b in ("sa", "ab", "bd")]
    assert delay_ms(scenario(contacts, [demand("f", "s", "d")])) == 3


def test_no_node_transmits_twice():
    contacts = [contact("a", "b", 6, both_ways=True), contact("a", "c", 1, 10, 15)]
    data = scenario(contacts, [demand("f", "a", "c")], storage_mbit=0)
    assert (delay_ms(data, "detr"), delay_ms(data)) == (13, None)


def test_later_periods_evolve_within_the_capacities():
    for seed in range(10):
        assert audit(plan(load(random_scenario(seed)), "ilps"))[0]


def test_168_satellites():
    data = constellation([demand("f", "sat-0-0", "sat-3-2", deadline_ms=75)])
    assert delay_ms(data) == delay_ms(data, "detr")


def test_it_says_when_it_hits_its_time_limit(tmp_path):
    options = "--strategy", "ilps", "--time-limit-s", "1e-9", "--json"
    done = orbitgate("plan", save(LATE_LABEL, tmp_path), *options)
    (refused,) = json.loads(done.stdout)["demands"]
    assert refused["reason"] == "ilps hit its time limit of 1e-09 s before it found a route"
    assert len(refused["warnings"]) == 1
    assert "warning: f: ilps hit its time limit" in done.stderr
