"""ECN, flow queues, held gaps and the meters, with programs' packets in the link engine."""

import numpy as np
import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.l2 import Ether

import orbitgate
from orbitgate.controller import plan
from tests.plugins.engine.test_best_effort import ENCAPS, bench_for
from tests.simulator.test_against_reference import on_the_engine, simulated
from tests.support.bench import host_frame
from tests.support.qualities import handover_scenario
from tests.support.scenarios import MS, chain, demand, load, scenario


def numbered(source, destination, number, port=1, size=1000, version=6, ecn=0):
    payload = UDP(sport=port, dport=7) / number.to_bytes(4).ljust(size, b"x")
    frame = Ether(host_frame(source, destination, payload, version))
    if version == 4:
        frame.tos, frame.payload.chksum = 0xB8 | ecn, None
    else:
        frame.tc = 0xB8 | ecn
    return bytes(frame)


def overloaded(queue, encap="srv6", **keys):
    """Half a second of a packet each millisecond, on links that take 2.3 ms for one."""
    bench = bench_for(
        scenario(chain("abc", 3, rate_mbps=4), duration_s=2, queue=queue), encap=encap
    )
    frame = numbered(0, 2, 0, **keys)
    for _ in range(500):
        bench.send(0, [frame])
        bench.run(bench.now_ns + MS)
    return bench.run(1500 * MS)


@pytest.mark.parametrize("encap", ENCAPS)
@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("discipline", ["codel", "fq_codel"])
def test_codel_marks_the_inner_packet_in_place_of_dropping_it(encap, version, discipline):
    queue = {"discipline": discipline, "ecn": True, "limit_ms": 2000}
    bench = overloaded(queue, encap, version=version, ecn=2)
    packets = [Ether(frame).payload for _, frame in bench.received]
    classes = [one.tos if version == 4 else one.tc for one in packets]
    assert (bench.drops, len(packets), set(classes)) == ({}, 500, {0xBA, 0xBB})
    assert classes.count(0xBB) == bench.meter("link_counts")["marked"].sum() > 20
    if version == 4:
        marked = packets[classes.index(0xBB)]
        checksum, marked.chksum = marked.chksum, None
        assert IP(bytes(marked)).chksum == checksum


@pytest.mark.parametrize(("marks", "ecn"), [(True, 0), (False, 2)])
def test_codel_drops_unless_both_the_queue_and_the_packet_use_ecn(marks, ecn):
    bench = overloaded({"discipline": "codel", "ecn": marks, "limit_ms": 2000}, ecn=ecn)
    assert bench.drops == {"congestion": 500 - len(bench.received)}
    assert {Ether(frame).tc for _, frame in bench.received} == {0xB8 | ecn}
    for name in ("flow_counts", "link_counts"):
        assert bench.meter(name)["dropped"].sum() == bench.drops["congestion"] > 20


@pytest.mark.parametrize(
    ("discipline", "arrived"),
    [("droptail", [0, 1, 2, 3]), ("dropfront", [0, 7, 8, 9]), ("fq_codel", [0, 9, 7, 8])],
)
def test_which_packets_a_full_queue_keeps(discipline, arrived):
    """The last packet is of another flow."""
    queue = {"discipline": discipline, "limit_packets": 3}
    bench = bench_for(scenario(chain("ab", rate_mbps=10), duration_s=1, queue=queue))
    bench.send(0, [numbered(0, 1, at, port=1 + at // 9, size=1450) for at in range(10)])
    assert numbers_of(bench.run(100 * MS)) == arrived


def numbers_of(bench):
    return [int.from_bytes(bytes(Ether(frame)[UDP].payload)[:4]) for _, frame in bench.received]


def test_a_flow_is_counted_by_its_addresses_and_ports_with_all_its_fragments():
    bench = bench_for(scenario(chain("abc", 3), duration_s=1))
    whole = Ether(numbered(0, 2, 0, port=5, size=3000, version=4))
    pieces = [bytes(one) for one in fragment(whole, 1400)]
    bench.send(0, [*pieces, numbered(0, 2, 0, port=6), numbered(0, 9, 0, port=6)])
    keys, counts = bench.run(20 * MS).meter("flow_keys"), bench.meter("flow_counts")
    found = {
        (key.version, key.destination, key.protocol, key.source_port, key.destination_port): (
            counts[counts["flow"] == key.flow][["packets", "ip_bytes", "dropped"]].tolist()
        )
        for key in keys
    }
    assert found == {
        (4, 2, 17, 5, 7): [(3, 3008 + 3 * 20, 0)],
        (6, 2, 17, 6, 7): [(1, 1048, 0)],
        (6, 9, 17, 6, 7): [(0, 0, 1)],
    }


def across_a_handover(encap, in_gap, way):
    """Numbered packets, faster than the ground link takes them, from before its gap to after."""
    data, handover = handover_scenario(in_gap=in_gap)
    bench = bench_for(data, encap=encap)
    ends = [bench.routes.network.index[name] for name in ("Here", "There")][::way]
    bench.run(handover.time_ns - 200 * MS).now_ns += MS // 2
    for number in range(500):
        bench.send(ends[0], [numbered(*ends, number, size=300)])
        bench.run(bench.now_ns + MS)
    return bench.run(handover.time_ns + 1200 * MS)


@pytest.mark.parametrize("encap", ENCAPS)
@pytest.mark.parametrize("way", [1, -1], ids=["up", "down"])
def test_a_station_that_holds_loses_nothing_in_a_handover(encap, way):
    held = across_a_handover(encap, "hold", way)
    assert (held.drops, sorted(numbers_of(held))) == ({}, list(range(500)))
    assert way == -1 or numbers_of(held) == list(range(500))
    dropped = across_a_handover(encap, "drop", way).drops
    assert dropped["no_route"] == pytest.approx(100, abs=1) and dropped["spilled_past_contact"]


@pytest.mark.parametrize("ends", [("Here", "There"), ("There", "Here")])
def test_an_unreserved_demand_is_held_through_the_gap_alike_in_both_models(ends):
    data, handover = handover_scenario(in_gap="hold")
    times = {"start_ms": handover.time_ns / MS - 203, "period_ms": 10, "duration_s": 0.5}
    data["demands"] = [demand("f", *ends, size_mbit=0.003, reserve=False, **times)]
    packets = orbitgate.simulate(data).packets
    assert np.nanmax(packets["received_ms"] - packets["due_ms"]) > 100
    assert np.isnan(packets["received_ms"]).sum() <= 1  # which was being sent as its link ended
    assert not np.any(packets["planned_ms"] > packets["received_ms"])
    routes = plan(load(data))
    assert on_the_engine(routes, "srv6") == simulated(routes, "srv6")


def test_packets_are_also_held_while_an_antenna_leaves_a_failed_satellite():
    def lost(in_gap):
        data, handover = handover_scenario(in_gap=in_gap)
        flow = demand("f", "Here", "There", size_mbit=0.003, period_ms=10, duration_s=0.9)
        data["demands"] = [flow | {"reserve": False}]
        data["events"] = [{"at_s": 0.3, "link_down": ["Here", f"sat-0-{handover.left}"]}]
        return orbitgate.simulate(data)["drops"]["no_route"]

    assert (lost("hold"), lost("drop")) == (0, 4)
