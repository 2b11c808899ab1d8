"""Programs' packets under a routing: their paths, their switches, and a function that is slow."""

import time

import pytest

from orbitgate.base.clock import Clock
from orbitgate.controller import Planner
from orbitgate.controller.nocc.deploying.deployment import Deployment
from orbitgate.controller.nocc.deploying.loads import ServiceLoads
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.nocc.messages import NO_BACKGROUND
from orbitgate.controller.nocc.register import Register
from orbitgate.controller.planning.services import Service
from orbitgate.controller.routing.paths.asking import Asker
from orbitgate.controller.routing.paths.names import find_routing
from orbitgate.controller.routing.paths.spans import coming_second
from orbitgate.controller.wire.encapsulation import SRV6
from tests.controller.nocc.test_core import Driver
from tests.support.routings import call, slowest, three_ways
from tests.support.scenarios import load


@pytest.mark.parametrize(
    ("routing", "built"), [("delay", "abcd"), ("hops", "adx"), (slowest, "abcdy")]
)
def test_the_switches_on_its_paths_and_on_errors_ways_back_are_built(routing, built):
    network = load(three_ways()).network
    asker = Asker(find_routing(routing), network)
    deployment = Deployment(network, SRV6, 10**9, True, wants_all_switches=False, asker=asker)
    for name in "ad":
        deployment.add_host(network.index[name])
    changes = deployment.advance(Progress(0, 0))
    assert sorted(network.nodes[node] for node in [*changes.needed, *changes.on_trees]) == [*built]


def test_programs_see_the_loads_that_demands_see():
    loaded = load(three_ways([call(), call("twice", copies=2, start_ms=400, duration_s=0.5)], 3))
    planner, register = Planner(loaded.network), Register()
    for at, one in enumerate(loaded.demands):
        register.put(Service(at, planner.admit(one), 0, at))
    for cycle in (1, 90, 150):
        span = coming_second(loaded.network.links, cycle)
        found = ServiceLoads(planner, register, NO_BACKGROUND)(span)
        assert found.tolist() == planner.router.loads(span).tolist() and found.any()


@pytest.mark.parametrize(("slowdown", "is_named"), [(1, True), (1000, False)])
def test_a_function_that_holds_a_repair_up_is_named(slowdown, is_named):
    def slow(query):
        time.sleep(0.03)
        return slowest(query)

    nocc = Driver(three_ways([call(duration_s=7)], 8), routing=slow).running()
    nocc.core.take(Clock(0, slowdown))
    nocc.fail("a", "y")
    nocc.decide()
    assert ("slow_routing" in nocc.heard) == is_named


def test_a_run_does_not_ask_again_while_nothing_has_failed():
    def counted(query):
        asked.append(query.demand.name)
        return slowest(query)

    asked, data = [], three_ways([call("plain", reserve=False, duration_s=7), call()], 8)
    Driver(data, routing=counted).running()
    assert asked == ["plain", "f"]
