import json

import pytest

from orbitgate.controller import Planner, Step, plan
from orbitgate.topologies import OrbitgateError
from tests.support.command import orbitgate
from tests.support.scenarios import FIGURE_3, HANDOVER, MS, load, save


def test_the_example_from_its_own_package(example_installed, tmp_path):
    done = orbitgate("plan", save(FIGURE_3, tmp_path), "--strategy", "queueing", "--json")
    assert json.loads(done.stdout)["demands"][0]["delay_ms"] == 18
    misspelt = orbitgate("plan", "relay", "--strategy", "queuing", status=2)
    assert "Did you mean 'queueing'?" in misspelt.stderr


def test_a_package_that_cannot_be_imported(example_installed):
    (example_installed / "queueing.py").write_text("import absent")
    done = orbitgate("plan", "relay", "--strategy", "queueing", status=2)
    assert "cannot load the strategy 'queueing' from queueing:route" in done.stderr


def test_a_function_is_asked_only_when_its_last_route_stops_fitting():
    asked = []

    def direct_if_possible(eteg):
        asked.append(eteg.start_ns / MS)
        return [Step("d")] if "d" in eteg.transmissions("s", eteg.cycles[0]) else map(Step, "ad")

    routes = plan(load(HANDOVER), direct_if_possible)
    assert (routes.strategy, asked) == ("direct_if_possible", [1, 211])
    assert routes.admissions[0].accepted


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        (None, "finds no route within the deadline of 19 ms, though one fits"),
        ([Step("v"), Step("d")], "the link from v to d is down in cycle 2"),
        ([Step("v", 1), Step("d")], "the storage of s is full in cycle 1"),
        ([Step("v"), Step("d", 10**30)], "the storage of v is full in cycle 20"),
    ],
)
def test_a_route_that_does_not_fit_is_refused(steps, reason):
    assert reason in plan(load(FIGURE_3), lambda _: steps).admissions[0].reason


@pytest.mark.parametrize(
    ("route", "message"),
    [
        (lambda _: ["v", "d"], "where a Step"),
        (lambda _: [Step("v", 0.5)], "where a Step"),
        (lambda _: [Step("d")], "which s cannot do"),
        (lambda _: [Step("v", -1)], "which s cannot do"),
        (lambda _: [Step("v")], "ends at v, not at d"),
        (lambda _: 1 / 0, r"failed at .*test_plugged.py:\d+: ZeroDivisionError"),
    ],
)
def test_a_faulty_function_is_named(route, message):
    with pytest.raises(OrbitgateError, match=f"the strategy <lambda> .*{message}"):
        plan(load(FIGURE_3), route)


def test_a_failure_in_a_later_period_leaves_nothing_reserved():
    loaded = load(HANDOVER)
    planner = Planner(loaded.network, lambda eteg: [Step("d" if eteg.start_ns == MS else "x")])
    with pytest.raises(OrbitgateError):
        planner.admit(loaded.demands[0])
    graph = planner.eteg(loaded.demands[0]).to_networkx()
    assert graph["s", 1]["d", 1]["capacity_bits"] == 5_000_000
