"""Best effort in the link engine's model, to the nanosecond."""

from itertools import cycle

import pytest
from scapy.layers.inet import IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import Ether

from orbitgate.base.arrays import records
from orbitgate.base.clock import Clock
from orbitgate.controller import plan
from orbitgate.plugins.engine.io.pump import EARLY_NS
from orbitgate.plugins.engine.logic.logs import Delivery
from orbitgate.plugins.probes.streams import Passage
from orbitgate.plugins.run.measuring.classified import ClassifiedPackets
from tests.support.bench import Bench, host_frame
from tests.support.scenarios import MS, chain, contact, demand, load, scenario

ENCAPS = ["srv6", "mpls"]


def bench_for(data, **options):
    return Bench(plan(load(data)), best_effort=True, **options).run(MS)


def datagram(source, destination, size=100, version=6):
    return host_frame(source, destination, UDP(sport=1, dport=7) / bytes(size), version)


def arrival_times_ns(bench, until_ns):
    """Of the frames that wait for their hosts, as the engine comes to know them."""
    seen, engine = {}, bench.engine
    while bench.now_ns < until_ns:
        bench.run(bench.now_ns + MS)
        for entry in engine.flights[: engine.status[0].flights]:
            if engine.frames[entry["index"]].cycle == 0:
                seen[entry["tie"]] = int(entry["key"])
    return [seen[order] for order in sorted(seen)]


@pytest.mark.parametrize("encap", ENCAPS)
@pytest.mark.parametrize("version", [4, 6])
def test_it_takes_the_path_of_least_delay_and_loses_only_its_hop_limit(encap, version):
    bench = bench_for(scenario([*chain("abc", 3), contact("a", "c", 9)], duration_s=1), encap=encap)
    bench.send(0, [frame := datagram(0, 2, version=version)])
    assert not bench.run(7 * MS).received
    ((host, delivered),) = bench.run(8 * MS).received
    expected = Ether(frame)
    if version == 4:
        expected.ttl, expected.payload.chksum = 62, None
    else:
        expected.hlim = 62
    assert (host, delivered[12:]) == (2, bytes(expected)[12:])


def test_it_leaves_a_link_before_that_goes_down_and_loses_nothing():
    contacts = [contact("a", "b", 20), contact("b", "c", 1, end_ms=500), contact("a", "c", 60)]
    bench = bench_for(scenario(contacts, duration_s=1))
    for now_ms in range(10, 700, 10):
        bench.run(now_ms * MS).send(0, [datagram(0, 2)])
    assert (len(bench.run().received), bench.drops) == (69, {})


def test_it_gets_just_the_time_that_reserved_frames_leave_and_delays_none():
    """At 8 Mbit/s a byte takes 1 µs. The reserved burst has the link from 2 to 5 ms."""
    one = demand("f", "a", "b", start_ms=2, size_mbit=0.024)
    data = scenario(chain("ab", 30), [one], 1, rate_mbps=8)
    alone, beside = (bench_for(data).send_all_probes() for _ in range(2))
    beside.send(0, [datagram(0, 1, size=800 - 142)] * 3)
    assert arrival_times_ns(beside, 20 * MS) == [31_800_000, 35_600_000, 36_400_000]
    assert beside.run().deliveries.tolist() == alone.run().deliveries.tolist()


def test_its_queue_holds_50_ms():
    bench = bench_for(scenario(chain("ab"), duration_s=1, rate_mbps=8))
    bench.send(0, [datagram(0, 1, size=1000 - 142)] * 80)
    assert (len(bench.run().received), bench.drops) == (51, {"queue_full": 29})


def test_what_has_no_way_is_counted():
    bench = bench_for(scenario([contact("a", "b", 6)], duration_s=1))
    bench.send(1, [datagram(1, 0), datagram(1, 1), datagram(1, 999), datagram(0, 1)])
    assert (bench.run().drops, bench.switch_drops) == ({"no_route": 3}, {"b": 1})


@pytest.mark.parametrize("version", [4, 6])
def test_a_demand_takes_its_protocol_and_port_alone(version):
    one = demand("f", "a", "b", start_ms=21, port=80, protocol="TCP")
    bench = bench_for(scenario(chain("ab"), [one], duration_s=1))
    others, classified = [UDP(dport=80), TCP(dport=81)], TCP(dport=80)
    bench.send(0, [host_frame(0, 1, payload, version) for payload in (classified, *others)])
    assert len(bench.run(27 * MS).received) == 2
    assert bench.run(28 * MS).received[2][1][14:] == host_frame(0, 1, classified, version)[14:]


@pytest.mark.parametrize("slow", range(3))
def test_a_programs_packets_keep_their_order_though_a_switch_does_not(slow):
    rate = {"payload_mbps": 2, "size_mbit": None, "period_ms": 10, "deadline_ms": 50, "port": 7}
    times_ns = cycle([MS // 5 * (at == slow) for at in range(3)])
    bench = bench_for(
        scenario(chain("ab"), [demand("u", "a", "b", **rate)], 1),
        switch_time_ns=lambda: next(times_ns),
        early_ns=EARLY_NS,
    )
    sizes = list(range(1000, 1009))
    bench.send(0, [datagram(0, 1, size) for size in sizes])
    assert [len(frame) - 62 for _, frame in bench.run(200 * MS).received] == sizes
    assert len(set(bench.deliveries["piece"])) > 2


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_are_classified_though_datagrams_interleave_and_ids_come_round(version):
    def fragments(id_, port):
        whole = Ether(host_frame(0, 1, UDP(sport=1, dport=port) / bytes(2000), version))
        if version == 4:
            whole[IP].id, whole[IP].chksum = id_, None
            return [bytes(part) for part in fragment(whole, 1200)]
        ip = IPv6(src=whole[IPv6].src, dst=whole[IPv6].dst) / IPv6ExtHdrFragment(id=id_)
        below = Ether(src=whole.src, dst=whole.dst)
        return [bytes(below / part) for part in fragment6(ip / whole[UDP], 1280)]

    bench = bench_for(scenario(chain("ab"), [demand("f", "a", "b", start_ms=21, port=7)], 1))
    bench.send(
        0, [part for pair in zip(fragments(1, 7), fragments(2, 7), strict=True) for part in pair]
    )
    bench.send(0, fragments(1, 8))
    assert len(bench.run(20 * MS).received) == 2
    assert len(bench.run(100 * MS).deliveries) == 4


def test_the_size_that_would_fit_is_that_of_all_that_was_sent_for_one_period():
    rate = {"payload_mbps": 0.1, "size_mbit": None, "period_ms": 100, "deadline_ms": 50, "port": 7}
    bench = bench_for(scenario(chain("ab"), [demand("u", "a", "b", **rate)], 2))
    bench.run(10 * MS).send(0, [datagram(0, 1, 1452)] * 20)
    classified = bench.run().classified
    nothing = records(0, Delivery), records(0, Passage)
    (policing,) = (
        ClassifiedPackets(Clock(0, 1), classified, *nothing).policing(bench.services).values()
    )
    assert tuple(policing) == (12, 20 * classified[0].bits, 7)


@pytest.mark.parametrize(("size", "count", "is_too_small"), [(1000, 1, False), (100, 10, True)])
def test_a_rate_is_too_small_if_small_packets_queue_though_none_is_policed(
    size, count, is_too_small
):
    rate = {"payload_mbps": 0.8, "size_mbit": None, "period_ms": 10, "deadline_ms": 50, "port": 7}
    bench = bench_for(scenario(chain("ab"), [demand("u", "a", "b", **rate)], 1))
    for period in range(10):
        bench.run((10 * period + 5) * MS).send(0, [datagram(0, 1, size)] * count)
    classified = bench.run(300 * MS).classified
    nothing = records(0, Delivery), records(0, Passage)
    found = ClassifiedPackets(Clock(0, 1), classified, *nothing).policing(bench.services)
    expected = [(0, count * classified[0].bits)] * is_too_small
    assert [(one.packets, one.most_bits) for one in found.values()] == expected
