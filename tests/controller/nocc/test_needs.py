"""Which nodes need a switch, and when."""

import pytest

from orbitgate.controller import plan
from orbitgate.controller.nocc.deploying.deployment import Deployment
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.planning.services import services_of
from orbitgate.controller.wire.encapsulation import SRV6
from orbitgate.controller.wire.numbering import Ports
from orbitgate.controller.wire.rules import classify_rules
from orbitgate.plugins.mininet.scenario_net import check_ports
from orbitgate.topologies import InputError
from tests.support.qualities import handover_scenario
from tests.support.scenarios import MS, chain, constellation, contact, demand, load, scenario

S = 1000 * MS


def names(network, nodes):
    return "".join(sorted(network.nodes[node] for node in nodes))


def test_a_route_is_foreseen_long_before_it_is_needed():
    contacts = [*chain("abd", end_ms=100_000), *chain("acd", 9), *chain("xy")]
    one = demand("f", "a", "d", period_ms=100, size_mbit=0.01)
    routes = plan(load(scenario(contacts, [one], 130)))
    deployment = Deployment(routes.network, SRV6, 2 * S, False, wants_all_switches=False)
    deployment.put(services_of(routes)[0])
    built, needed = {}, {}
    for second in range(130):
        changes = deployment.advance(Progress(second * S, second * S))
        built |= dict.fromkeys(names(routes.network, changes.to_build), second)
        needed |= dict.fromkeys(names(routes.network, changes.needed), second)
    assert built.keys() == needed.keys() == set("abcd")
    assert (built["b"], needed["b"]) == (0, 0)
    assert 40 <= built["c"] <= 70 and 90 <= needed["c"] <= 98


def test_probes_keep_their_way_in_for_as_long_as_the_machine_is_late_with_them():
    one = demand("f", "a", "b", period_ms=100, size_mbit=0.01, duration_s=1)
    routes = plan(load(scenario(chain("ab"), [one], 60)))
    deployment = Deployment(routes.network, SRV6, 2 * S, False)
    deployment.put(services_of(routes)[0])
    deployment.advance(Progress(0, 0))
    deployment.advance(Progress(20 * S, 20 * S, probes_are_late=True))
    (rule, *_) = deployment.advance(Progress(21 * S, 21 * S)).remove
    assert rule in classify_rules(services_of(routes)[0].classifier, 0, ())


def test_best_effort_needs_the_way_there_and_the_ways_back_for_errors():
    one_way = [contact(a, b, 5) for a, b in ("ab", "bd", "dc", "ca", "be", "ea")]
    network = load(scenario([*one_way, *chain("axy")], duration_s=5)).network
    deployment = Deployment(network, SRV6, 2 * S, True, wants_all_switches=False)
    for name in "ad":
        deployment.add_host(network.index[name])
    changes = deployment.advance(Progress(0, 0))
    assert (names(network, changes.needed), names(network, changes.on_trees)) == ("ad", "bce")


def test_the_limit_on_ports_counts_built_switches_only():
    large = load(constellation(planes=110, per_plane=100, duration_s=0.01))
    ports = Ports(large.network)
    check_ports(large, ports, range(5000))
    with pytest.raises(InputError, match="--switches needed"):
        check_ports(large, ports, range(11_000))


@pytest.mark.parametrize(("in_gap", "is_built"), [("drop", False), ("hold", True)])
def test_the_way_on_from_a_satellite_that_a_station_leaves_is_built(in_gap, is_built):
    """Here turns from one satellite to the next but one, and no other packet passes between."""
    data, _ = handover_scenario(in_gap=in_gap, satellites=["sat-0-1", "sat-0-11"], lon_deg=0.05)
    data["stations"][1] |= {"lon_deg": 180, "satellites": ["sat-0-6"]}
    network = load(data).network
    deployment = Deployment(network, SRV6, 3 * 10**9, True, wants_all_switches=False)
    for name in ("Here", "There"):
        deployment.add_host(network.index[name])
    on_trees = {node for ns in range(3) for node in deployment.advance(Progress(ns, 0)).on_trees}
    assert (network.index["sat-0-0"] in on_trees) == is_built
