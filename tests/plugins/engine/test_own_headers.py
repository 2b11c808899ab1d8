"""Hosts' own segments, hop limits and errors, on the link engine with switches in memory."""

import random

import pytest
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import (
    ICMPv6DestUnreach,
    ICMPv6ParamProblem,
    ICMPv6TimeExceeded,
    IPv6,
)
from scapy.layers.inet6 import IPv6ExtHdrSegmentRouting as Srh
from scapy.layers.l2 import Ether

from orbitgate import plan
from orbitgate.controller.wire.encapsulation import own_frame
from orbitgate.controller.wire.segments import Sid
from orbitgate.plugins.run.measuring.drops import DropExplainer
from tests.support.bench import Bench, host_frame
from tests.support.scenarios import MS, chain, demand, scenario

ENCAPS = pytest.mark.parametrize("encap", ["srv6", "mpls"])
DIAMOND = [*chain("abd"), *chain("acd", 9)]  # a is 1, b 2, d 3 and c 4
INNER = IPv6(src="fd00::1", dst="fd00::3") / UDP(dport=7) / b"mine"
BY_C = ["5f00:0:1:4::", "5f00:0:4:4::", "5f00:0:3:1::"]
MACS = Ether(src="02:00:7e:7e:00:00", dst="02:00:7e:7e:00:00")


def bench_of(contacts=DIAMOND, demands=(), trust=True, encap="srv6", **network):
    routes = plan(scenario(contacts, demands, 0.3, **network), encap=encap)
    return Bench(routes, best_effort=True, trust=trust, encap=encap).run(1)


def drops_of(bench, trust=True):
    engine, count = bench.engine, bench.engine.status[0].drop_rows
    explainer = DropExplainer(bench.routes.network, engine.encapsulation, trust)
    return list(explainer.drops(engine.drop_log[:count], engine.drop_heads[:count], {0: "f"}))


def srv6(segments, inner=INNER, hlim=64, **fields):
    outer = IPv6(src="fd00::1", dst=segments[0], hlim=hlim)
    return bytes(MACS / outer / Srh(addresses=segments[::-1], **fields) / inner)


def has_good_checksums(frame):
    packet = Ether(frame)
    for layer in packet.iterpayloads():
        if type(layer) in (IP, ICMP):
            del layer.chksum
        elif "ICMPv6" in type(layer).__name__:
            del layer.cksum
    return bytes(packet) == frame


@pytest.mark.parametrize(
    ("frame", "node", "cause", "detail", "error"),
    [
        (
            srv6(BY_C, segleft=9),
            "a",
            "malformed",
            "Segments Left is 9, but the list has 3",
            (0, 43),
        ),
        (srv6(BY_C, lastentry=7), "a", "malformed", "Last Entry is 7", (0, 43)),
        (srv6(BY_C[:2]), "c", "malformed", "last segment must lead to a host", (4, 80)),
        (srv6([*BY_C, BY_C[0]]), "d", "malformed", "but Segments Left is 1", (0, 43)),
        (srv6(BY_C, UDP()), "d", "malformed", "Next Header is 17", (4, 96)),
        (srv6(["5f00:0:1:9::", BY_C[2]]), "a", "no_rule", "a has no port 9", None),
        (srv6(BY_C[::2]), "c", "no_rule", "node 3 is d, but the packet is at c", None),
        (srv6(BY_C, hlim=2), "c", "hop_limit", "has run out", ICMPv6TimeExceeded),
        (srv6(["5f00:0:1:4:0:99::", *BY_C[1:]]), "a", "link_down", "153", ICMPv6DestUnreach),
        (srv6(["5f00:0:1:4:1::", *BY_C[1:]]), "a", "storage_full", "over 10 s ahead", None),
    ],
    ids=range(10),
)
def test_a_faulty_header_gets_its_true_cause_and_its_error(frame, node, cause, detail, error):
    bench = bench_of()
    bench.send(0, [frame])
    (drop,) = drops_of(bench.run())
    assert (drop.node, drop.cause) == (node, cause) and detail in drop.detail
    assert [host for host, _ in bench.received] == [0] * (error is not None)
    for _, answer in bench.received:
        assert has_good_checksums(answer)
        if isinstance(error, tuple):
            problem = Ether(answer)[ICMPv6ParamProblem]
            assert (problem.code, problem.ptr) == error
        else:
            assert error in Ether(answer)


@pytest.mark.parametrize("trust", [True, False])
def test_a_header_from_stock_scapy_needs_trust(trust):
    bench = bench_of(trust=trust)
    bench.send(0, [srv6(BY_C)])
    assert [(host, frame[14:]) for host, frame in bench.run().received] == [
        (2, bytes(INNER))
    ] * trust
    assert ["--trust-hosts" in one.detail for one in drops_of(bench, trust)] == [True] * (not trust)


@ENCAPS
def test_a_packet_is_held_for_the_cycle_that_it_names_and_may_turn_back(encap):
    bench = bench_of(encap=encap, storage_mbit=0)
    sids = [Sid(1, 3, 1), Sid(2, 3, 11), Sid(1, 4, 11), Sid(4, 1, 11)]
    bench.send(0, [own_frame(bench.engine.encapsulation, sids, bytes(INNER))])
    assert not bench.run(65 * MS).received
    assert [host for host, _ in bench.run(66 * MS).received] == [3]


@ENCAPS
@pytest.mark.parametrize("version", [4, 6])
def test_each_node_on_the_way_takes_one_off_the_hop_limit(encap, version):
    bench = bench_of(chain("abcd"), encap=encap, trust=False)
    for limit in range(1, 6):
        packet = Ether(host_frame(0, 3, UDP(dport=limit), version))
        packet.payload.setfieldval("ttl" if version == 4 else "hlim", limit)
        if version == 4:
            del packet[IP].chksum
        bench.send(0, [bytes(packet)])
    frames = [frame for _, frame in bench.run().received]
    assert all(map(has_good_checksums, frames))
    packets = [Ether(frame).payload for frame in frames]
    errors = [one.src[-1] for one in packets if ICMP in one or ICMPv6TimeExceeded in one]
    arrived = [one.ttl if version == 4 else one.hlim for one in packets if one.dst[-1] == "4"]
    assert (errors, arrived, bench.drops) == (["1", "2", "3"], [1, 2], {"hop_limit": 3})


def test_errors_are_limited_in_rate_and_never_about_errors():
    bench = bench_of([*chain("ab"), *chain("xy")])
    bench.send(0, [host_frame(0, 2, ICMPv6TimeExceeded())])
    assert not bench.run(2 * MS).received
    bench.send(0, [host_frame(0, 2, UDP())] * 200)
    assert (len(bench.run().received), bench.drops) == (50, {"no_route": 201})


@ENCAPS
def test_a_flood_that_names_a_reservations_segments_does_not_touch_it(encap):
    wanted = demand("f", "a", "d", period_ms=10, size_mbit=0.03, duration_s=0.05)

    def arrivals(flood):
        bench = bench_of(demands=[wanted], encap=encap, rate_mbps=10, storage_mbit=0.03)
        for period in range(5):
            hops = bench.routes.admissions[0].hops(period)
            offsets = [(hop.cycle, hop.depart_ns % (5 * MS)) for hop in hops]
            sids = [Sid(1, 3, *offsets[0]), Sid(2, 4, *offsets[1]), Sid(3, 1, *offsets[1])]
            probe = next(bench.probes(bench.services[0], period))[14:1300]
            bench.send(0, [own_frame(bench.engine.encapsulation, sids, probe)] * flood)
        bench.send_all_probes().run()
        return bench.deliveries.tolist(), len(bench.received) + sum(bench.drops.values())

    (alone, count), (beside, with_flood) = arrivals(0), arrivals(60)
    assert (beside, with_flood) == (alone, count + 300) and len(alone) == 15


@ENCAPS
@pytest.mark.parametrize("seed", range(4))
def test_any_frame_is_delivered_or_has_one_cause(encap, seed):
    bench, draw = bench_of(encap=encap), random.Random(seed)
    for _ in range(300):
        node, sids, cycle = 1, [], draw.choice([0, 0, 1, 20, 70])
        for _ in range(draw.randrange(8)):
            sids.append(Sid(node, port := draw.choice([3, 4]), cycle))
            node = {1: (2, 4), 2: (1, 3), 3: (2, 4), 4: (1, 3)}[node][port - 3]
        sids.append(Sid(node, 1, cycle))
        frame = bytearray(own_frame(bench.engine.encapsulation, sids, bytes(INNER)))
        for _ in range(draw.randrange(3)):
            frame[draw.randrange(12, len(frame) - 40)] = draw.choice([0, 1, 4, draw.randrange(256)])
        bench.send(0, [bytes(frame[: draw.choice([None] * 9 + [draw.randrange(15, len(frame))])])])
        bench.run(bench.now_ns + 1)
    status, drops = bench.run(10_500 * MS).engine.status[0], drops_of(bench)
    assert status.from_hosts == len(bench.received) + len(drops)
    assert len(drops) == sum(bench.drops.values()) + bench.switch_drops.total()
    assert status.free_slots == len(bench.engine.free) and all(one.detail for one in drops)
    assert min(len(bench.received), len(drops)) > 50
