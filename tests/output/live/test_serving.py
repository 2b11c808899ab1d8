"""What the live page's server decides, without a browser."""

import re

from orbitgate import load_scenario, plan
from orbitgate.output.report.live.demands import listed
from orbitgate.output.report.live.viewers import Viewers
from orbitgate.plugins.http_api.server import application
from tests.output.live.memory import MemoryRun
from tests.support.live import square, steady
from tests.support.openapi import assert_described
from tests.support.scenarios import MS, demand
from tests.support.source import ROOT


def test_a_run_waits_for_each_tab_until_that_is_served_or_gone():
    viewers = Viewers()
    assert viewers.are_served(0) and not viewers.has_had_any
    for tab in ("front", "behind", "closed"):
        viewers.is_answered(tab, 0, is_final=False)
    viewers.is_answered("front", 0.2, is_final=True)
    assert not viewers.are_served(1)
    viewers.asks("behind", 1)
    assert not viewers.are_served(10)
    viewers.is_answered("behind", 10, is_final=True)
    assert viewers.are_served(10)


def test_of_many_demands_the_running_and_the_nearest_in_time_are_listed():
    bursts = [demand(f"{at}", "x", "y", start_ms=100 * at, size_mbit=0.01) for at in range(500)]
    services = MemoryRun(square([steady("long"), *bursts[::-1]])).live.services()
    names = [one.demand.name for one in listed(services, 25_010 * MS, "3")]
    assert names == ["long", *map(str, range(450, 49, -1)), "3"]


def test_programs_still_get_the_state_at_the_root_and_can_name_a_demand_in_the_query():
    run = MemoryRun(square([steady("..")]))
    app = application(run.live, check_host=False)
    app.register_blueprint(run.page.routes)
    client = app.test_client()
    assert client.get("/", headers={"Accept": "text/html, */*; q=.2"}).json["demands"]["waiting"]
    for url, status in (("/demands", 400), ("/demands?name=.", 404), ("/demands?name=..", 200)):
        reply = client.delete(url)
        assert reply.status_code == status
        assert_described("DELETE", url, status, reply.mimetype, reply.json)
    assert reply.json["state"] == "withdrawn"


def test_the_scenario_that_the_readme_watches_has_traffic_to_its_end():
    (name,) = re.findall(r"run (\w+) .*--watch", (ROOT / "README.md").read_text(encoding="utf-8"))
    scenario = load_scenario(name)
    assert scenario.network.horizon_ns >= 1_800_000 * MS and scenario.demands
    for one in plan(scenario).admissions:
        assert one.accepted
        assert one.demand.due_ns(one.demand.periods) > scenario.network.horizon_ns - 1000 * MS
