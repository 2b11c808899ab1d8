"""Failures that are made by hand, as the link engine is told of them."""

import time
from types import SimpleNamespace

import pytest

from orbitgate import load_scenario
from orbitgate.base.clock import Clock
from orbitgate.base.errors import InputError
from orbitgate.base.units import NEVER
from orbitgate.plugins.run.failures import Failures
from tests.support.scenarios import PAPER_WALKER, chain, scenario, station

MS = 1_000_000
SLOWDOWN = 10**9


def clock_at(time_ms):
    """A clock that is so slow that it stands at a time."""
    return Clock(time.monotonic_ns() - time_ms * MS * SLOWDOWN, SLOWDOWN)


@pytest.fixture
def told():
    return []


@pytest.fixture
def failures(told):
    events = [{"at_s": 0.1, "link_down": ["a", "b"], "for_s": 0.05}]
    loaded = load_scenario(scenario(chain("abc"), duration_s=1) | {"events": events})
    builder = SimpleNamespace(reporters_of=list, build=list)
    return Failures(loaded, told.append, builder)


def in_ms(outages):
    return [
        (one.nodes, round(one.from_ns / MS), one.until_ns < NEVER and round(one.until_ns / MS))
        for one in outages
    ]


def test_a_failure_made_by_hand_says_that_an_antenna_stays():
    here = station("here", 0, 0, antennas=1, choose="highest")
    data = {"duration_s": 2, "network": {"walker": PAPER_WALKER}, "stations": [here]}
    failures = Failures(load_scenario(data), list, SimpleNamespace(reporters_of=list, build=list))
    failures.fail(["sat-0-0", "here"], clock_at(10), MS)
    for node in ("sat-0-0", "sat-5-5", "here"):
        failures.keep_failed([node], clock_at(20))
    remarks = [one.detail for one in failures.events(30 * MS) if one.kind.endswith("down")]
    assert ["here stays on sat-0-0" in one for one in remarks] == [True, True, False, False]


def test_a_repair_ends_only_the_outage_that_the_link_is_in(failures, told):
    failures.fail(["c"], clock_at(20))
    failures.fail(["a", "b"], clock_at(30))
    failures.repair(["b", "a"], clock_at(40))
    assert in_ms(told[-1]) == [
        (("a", "b"), 100, 150),
        (("c",), 20, False),
        (("a", "b"), 30, 40),
    ]


def test_a_link_that_is_kept_failed_stays_in_its_outage(failures, told):
    failures.keep_failed(["a", "b"], clock_at(120))
    failures.keep_failed(["a", "b"], clock_at(200))
    assert list(map(in_ms, told)) == [[(("a", "b"), 100, False)]]


def test_down_up_and_down_before_the_first_takes_effect_leaves_a_link_down(failures, monkeypatch):
    monkeypatch.setattr("orbitgate.plugins.run.failures._LEAD_NS", 10 * MS * SLOWDOWN)
    failures.keep_failed(["a", "b"], clock_at(20))
    failures.repair(["a", "b"], clock_at(21))
    failures.keep_failed(["a", "b"], clock_at(22))
    assert in_ms(failures.at(1000 * MS)) == [(("a", "b"), 32, False)]


def test_a_link_that_does_not_exist_cannot_fail(failures, told):
    with pytest.raises(InputError):
        failures.fail(["a", "c"], clock_at(0))
    assert told == []
