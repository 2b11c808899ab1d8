import pytest

from orbitgate.controller import Planner, Step, plan
from orbitgate.controller.nocc.deploying.deployment import Deployment
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.wire.encapsulation import SRV6
from orbitgate.topologies import OrbitgateError, load_scenario
from tests.support.bench import Bench
from tests.support.command import orbitgate
from tests.support.oracles import audit, audit_windows
from tests.support.scenarios import (
    MS,
    constellation,
    contact,
    demand,
    load,
    save,
    scenario,
    station,
)

SHORT_CUT = scenario(
    [contact("a", "g", 1), contact("g", "b", 1), contact("a", "b", 9, end_ms=50)],
    [demand("past", "a", "b"), demand("to", "a", "g"), demand("from", "g", "b")],
    nodes={"g": {"relay": False}},
)


@pytest.mark.parametrize("strategy", ["detr", "ilps", "spr", "str", "cgr", "windowed"])
def test_a_station_relays_nothing(strategy):
    admissions = plan(load(SHORT_CUT), strategy).admissions
    assert [[hop.target for hop in one.hops()] for one in admissions] == [["b"], ["g"], ["b"]]


def test_nor_for_a_plug_in():
    with pytest.raises(OrbitgateError, match="relays nothing"):
        plan(load(SHORT_CUT), lambda _: [Step("g"), Step("b")])


def test_latency_of_a_contact_plan(tmp_path):
    done = orbitgate("latency", save(SHORT_CUT, tmp_path), "a", "b", "--step-s", 0.025)
    rows = ["0,18.000000,a>b", "0.025,18.000000,a>b", "0.05,,", "0.075,,"]
    assert done.stdout.splitlines() == ["time_s,rtt_ms,path", *rows]
    assert (
        "Did you mean 'London'"
        in orbitgate("latency", "iridium", "Tokyo", "Lndon", status=2).stderr
    )


def test_latency_agrees_with_the_plan_on_an_idle_network():
    rows = orbitgate(
        "latency", "iridium", "Ankara", "London", "--step-s", 0.101
    ).stdout.splitlines()
    _, rtt_ms, path = rows[2].split(",")
    admission = plan(load_scenario("iridium")).admissions[0]
    assert path.split(">")[1:] == [hop.target for hop in admission.hops()]
    assert float(rtt_ms) == pytest.approx(2 * admission.delays_ns[0] / MS, abs=0.002)


@pytest.mark.parametrize(("strategy", "check"), [("detr", audit), ("windowed", audit_windows)])
def test_handovers_are_planned_ahead(strategy, check):
    routes = plan(load_scenario("iridium"), strategy)
    check(routes)
    assert all(admission.accepted for admission in routes.admissions)
    uplinks = {routes.admissions[0].hops(period)[0].target for period in range(375)}
    assert len(uplinks) == 2


def test_random_demands_run_between_stations():
    data = constellation({"poisson": {"rate_per_s": 50}})
    loaded = load(data | {"stations": [station("x", 0, 0), station("y", 10, 10)]})
    assert {one.source for one in loaded.demands} == {"x", "y"}
    assert Planner(loaded.network).eteg(loaded.demands[0]).transmissions("x", 1)


def test_a_port_forwards_only_around_its_links_contacts():
    contacts = [contact("a", "b", 1, 0, 1000), contact("a", "b", 1, 40_000, 41_000)]
    deployment = Deployment(load(scenario(contacts, duration_s=60)).network, SRV6, 2000 * MS, False)
    changes = [
        (time_s, state)
        for time_s in range(60)
        for state in deployment.advance(Progress(time_s * 1000 * MS, time_s * 1000 * MS)).ports
    ]
    assert changes == [(8, (0, 3, False)), (29, (0, 3, True)), (49, (0, 3, False))]


def test_under_detr_only_what_spills_past_a_contact_is_lost():
    keys = {"period_ms": 5, "start_ms": 4.5, "duration_s": 0.05}
    contacts = [
        contact("g", "a", 2, end_ms=25),
        contact("g", "b", 3),
        *(contact(n, "d", 6) for n in "ab"),
    ]
    data = scenario(contacts, [demand("f", "g", "d", **keys)])
    by_detr, by_windows = (
        Bench(plan(load(data), s)).send_all_probes().run() for s in ("detr", "windowed")
    )
    assert by_detr.drops == {"spilled_past_contact": by_detr.sent - len(by_detr.received)}
    assert len(by_windows.received) == by_windows.sent
