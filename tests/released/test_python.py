"""Every released Python name that needs no root, called by position and by keyword."""

import pytest
from scapy.all import rdpcap

from orbitgate.controller import Admission, Eteg, Hop, Plan, Planner, Step, plan
from orbitgate.plugins.scapy import Probe, Segment, SegmentRouting
from orbitgate.topologies import (
    Demand,
    InputError,
    LinkState,
    Network,
    OrbitgateError,
    Scenario,
    load_scenario,
)
from tests.support.command import STORED_RUN
from tests.support.scenarios import FIGURE_3, MS, save

FIELDS = {
    "name": "f",
    "source": "s",
    "destination": "d",
    "start_ns": MS,
    "period_ns": 20 * MS,
    "periods": 1,
    "size_bits": 1_000_000,
    "deadline_ns": 19 * MS,
    "port": None,
    "jitter_ns": None,
    "protocol": "udp",
}
BURST = Demand(**FIELDS)


@pytest.fixture
def scenario(tmp_path):
    return load_scenario(source=save(FIGURE_3, tmp_path))


def test_a_scenario_and_its_network(scenario):
    assert isinstance(scenario, Scenario) and isinstance(scenario.network, Network)
    assert (scenario.strategy, scenario.time_limit_s, scenario.warnings) == ("detr", 10, ())
    assert [one.name for one in scenario.demands] == ["f"]
    network = scenario.network
    assert (network.nodes, network.stations) == (("s", "u", "v", "d"), ())
    assert (network.cycle_ns, network.cycles) == (5 * MS, 20)
    assert (network.storage_bits("s"), network.storage_bits(node="v")) == (0, 10**9)
    state = network.link_state(source="v", target="d", cycle=3)
    assert state == LinkState(delay_ns=7 * MS, rate_bps=10**9, capacity_bits=5_000_000)
    assert tuple(state) == (7 * MS, 10**9, 5_000_000)
    assert network.link_state("v", "d", 2) is None
    assert "London" in load_scenario("iridium").network.stations


def test_a_demand():
    assert Demand(*FIELDS.values()) == Demand(*list(FIELDS.values())[:8]) == BURST
    assert {key: getattr(BURST, key) for key in FIELDS} == FIELDS
    assert BURST.due_ns(period=2) == 41 * MS


def test_errors():
    with pytest.raises(OrbitgateError) as raised:
        load_scenario("absent.yaml")
    error = raised.value
    assert isinstance(error, InputError) and error.place == "absent.yaml"
    assert str(error) == f"{error.place}: {error.cause}. {error.remedy}"


def test_a_plan(scenario):
    routes = plan(scenario=scenario, strategy=None)
    assert isinstance(routes, Plan) and routes.network is scenario.network
    assert (routes.strategy, routes.accepted_bits) == ("detr", 1_000_000)
    assert plan(scenario, "cgr").strategy == "cgr"
    (one,) = routes.admissions
    assert isinstance(one, Admission) and one.demand == scenario.demands[0]
    assert (one.accepted, one.reason, one.warnings) == (True, None, ())
    assert list(one.delays_ns) == [18 * MS]
    last = Hop(source="v", target="d", cycle=3, depart_ns=12 * MS, arrive_ns=19 * MS)
    assert one.hops() == one.hops(period=0) == [Hop("s", "v", 1, MS, 7 * MS), last]


def test_a_planner(scenario):
    for planner in (
        Planner(scenario.network),
        Planner(scenario.network, "ilps", 10),
        Planner(network=scenario.network, strategy="detr", time_limit_s=10),
    ):
        assert planner.admit(demand=BURST).accepted
        assert planner.eteg(demand=BURST, period=1).start_ns == 21 * MS


def test_a_strategy_of_ones_own_and_its_eteg(scenario):
    def route(eteg):
        assert isinstance(eteg, Eteg)
        assert (eteg.nodes, eteg.source, eteg.destination) == (tuple("suvd"), "s", "d")
        assert (eteg.size_bits, eteg.start_ns, eteg.latest_ns) == (1_000_000, MS, 20 * MS)
        assert (eteg.cycle_ns, list(eteg.cycles)) == (5 * MS, [1, 2, 3, 4])
        assert eteg.cycle_of(time_ns=7 * MS) == 2
        assert eteg.transmissions(node="s", cycle=1) == {"u": 8 * MS, "v": 6 * MS}
        assert (eteg.can_cache("s", 1), eteg.can_cache(node="v", cycle=2)) == (False, True)
        assert eteg.least_delay_ns(node="v") == 7 * MS < 10**15 < eteg.least_delay_ns("u")
        graph = eteg.to_networkx()
        assert {"s'", "d'", ("v", 3)} <= set(graph)
        edge = {"kind": "transmission", "delay_ns": 7 * MS, "capacity_bits": 5_000_000}
        assert graph["v", 3]["d", 3] == edge
        return [Step("v"), Step(to="d", wait_cycles=1)]

    assert list(plan(scenario, route).admissions[0].delays_ns) == [18 * MS]


def test_the_scapy_layers():
    frame = rdpcap(str(STORED_RUN / "capture.pcapng"), count=1)[0]
    first = frame[SegmentRouting].route[0]
    assert isinstance(first, Segment)
    assert (first.node, first.port, first.cycle, first.offset_ns) == (1, 3, 1, MS)
    probe = frame[Probe]
    assert (probe.magic.to_bytes(4), int(probe.flags)) == (b"OGP1", 1)
    assert (probe.demand, probe.period, probe.seq, probe.sent_ns > 0) == (0, 0, 0, True)
