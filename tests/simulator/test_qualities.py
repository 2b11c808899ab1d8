"""Queues, traces and bursts of loss, in the simulator and in the link engine."""

import random

import numpy as np
import pytest

import orbitgate
from orbitgate.controller import plan
from orbitgate.controller.planning.services import services_of
from orbitgate.controller.wire.encapsulation import SRV6, overhead_bytes
from orbitgate.controller.wire.probe import payload_sizes
from orbitgate.simulator import lanes, spool
from tests.simulator.test_against_reference import (
    crowded_with_best_effort,
    encap_of,
    on_the_engine,
    simulated,
)
from tests.support.bench import Bench
from tests.support.one_link import Link, Packet
from tests.support.qualities import DISCIPLINES, random_queue, random_trace, table
from tests.support.scenarios import MS, contact, demand, load, odd_scenario, scenario


def stream(name, period_ms, payload_bytes, **more):
    keys = {"period_ms": period_ms, "size_mbit": None, "payload_bytes": payload_bytes}
    return demand(name, "a", "b", **keys | {"deadline_ms": 150} | more)


def packets_of(service):
    for piece in range(service.pieces):
        (hop,) = service.schedule.hops_of(range(piece, piece + 1))
        for seq, size in enumerate(payload_sizes(service.stream.payload_bytes, 0)):
            bits = 8 * (size + overhead_bytes(SRV6, 1))
            yield Packet(int(hop.depart_ns), service.rank, (service.id, piece, seq), bits)


@pytest.mark.parametrize("seed", range(16))
def test_a_traced_link_and_its_queue_do_what_the_reference_does(seed):
    draw, discipline = random.Random(seed), DISCIPLINES[seed % 4]
    queue = random_queue(draw, discipline, ("limit_packets", "limit_bytes"))
    rates_kbps = [draw.choice([0, 1700, 4000, 4000, 9001]) for _ in range(60)] + [5000]
    delays_ms = [draw.choice([3, 3, 3.5, 4, 21]) for _ in rates_kbps]
    rows = ((at / 200, kbps / 1000, delays_ms[at]) for at, kbps in enumerate(rates_kbps))
    link = contact("a", "b", None, trace=table("time_s,rate_mbps,delay_ms", rows), queue=queue)
    demands = [
        stream("reserved", 17, 2000, duration_s=0.3),
        stream("heavy", 9, 5000, duration_s=0.3, reserve=False),
        stream("middling", 4, 700, duration_s=0.3, reserve=False),
        stream("light", 31, 100, duration_s=0.3, reserve=False),
    ]
    routes = plan(load(scenario([link], demands, 0.6)), "pipelined")
    reserved, *others = services_of(routes)
    rates_bps, delays_ns = [1000 * kbps for kbps in rates_kbps], [int(ms * MS) for ms in delays_ms]
    reference = Link(rates_bps, delays_ns, 5 * MS, queue)
    reference.send_reserved(packets_of(reserved))
    reference.send_best_effort(one for service in others for one in packets_of(service))
    assert reference.drops["congestion" if "codel" in discipline else "queue_full"]
    for arrivals, drops in (simulated(routes, "srv6"), on_the_engine(routes, "srv6")):
        assert drops == reference.drops
        assert {key: ns for key, (ns, _) in arrivals.items()} == reference.arrivals


def with_qualities(data, seed):
    draw, links = random.Random(seed), {}
    for one in data["network"]["contacts"]:
        own = {"queue": random_queue(draw)}
        if draw.random() < 0.6:
            own["trace"] = random_trace(draw, one["rate_mbps"], loss=0.2 * (seed % 3 == 0))
        one |= links.setdefault((one["from"], one["to"]), own)
    return data


@pytest.mark.parametrize("seed", range(12))
def test_the_simulator_and_the_link_engine_agree_on_a_network_of_such_links(seed, monkeypatch):
    (data, outages), encap = crowded_with_best_effort(seed), encap_of(seed)
    data["network"] |= {"loss": {"rate": "5%", "burst_ms": 8}, "clock_error_us": 300 * (seed % 3)}
    routes = plan(load(with_qualities(data, seed)), ("detr", "pipelined")[seed % 2], encap=encap)
    expected = on_the_engine(routes, encap, outages)
    assert expected[0] and expected[1]["link_loss"]
    assert simulated(routes, encap, outages) == expected
    monkeypatch.setattr(spool, "_BLOCK_PACKETS", 16)
    monkeypatch.setattr(lanes, "_HOPS_FOR_A_CORE", 1)
    assert simulated(routes, encap, outages, batch_packets=20, cores=3) == expected


@pytest.mark.parametrize("strategy", ["pipelined", "windowed"])
def test_no_packet_in_a_window_is_later_than_its_plan_on_any_trace(strategy):
    delivered = 0
    for seed in range(40):
        data = with_qualities(odd_scenario(seed), 3 * seed + 1)
        data["network"]["clock_error_us"] = [0, 0, 40, 700][seed % 4]
        results = orbitgate.simulate(data, strategy, encap=encap_of(seed // 2))
        packets = results.packets
        assert np.all(packets["received_ms"] <= packets["planned_ms"]), seed
        assert not any(one["missed_deadline"] for one in results["demands"]), seed
        delivered += len(packets["received_ms"])
    assert delivered > 500


def test_a_step_of_a_trace_costs_no_flow_rule():
    steps = table("time_s,rate_mbps", ((at / 10, 10 + at % 7) for at in range(100)))
    flow = stream("f", 20, 500)
    plain, traced = (
        Bench(plan(load(scenario([contact("a", "b", 3, **keys)], [flow], 10)), "pipelined")).tables
        for keys in ({}, {"trace": steps})
    )
    assert traced.rules == plain.rules


@pytest.mark.parametrize(("rate", "burst_ms"), [(0.01, 40), (0.3, 5)])
def test_bursts_of_loss_have_their_rate_and_their_length(rate, burst_ms):
    step_ms, seconds = burst_ms / 20, 1500 * burst_ms / rate / 1000
    links = [contact("a", "b", 1, loss={"rate": rate, "burst_ms": burst_ms})]
    flow = stream("f", 20 * step_ms, 20_000, start_ms=0, reserve=False)
    data = scenario(links, [flow], seconds)
    bits = 8 * sum(size + overhead_bytes(SRV6, 1) for size in payload_sizes(20_000, 0))
    links[0]["rate_mbps"] = round(bits / burst_ms / 1000 * 1.0001, 6)  # packets leave evenly
    is_lost = np.isnan(orbitgate.simulate(data).packets["received_ms"])
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False))
    lengths_ms = np.diff(edges)[::2] * burst_ms / len(payload_sizes(20_000, 0))
    assert is_lost.mean() == pytest.approx(rate, rel=0.08)
    assert lengths_ms.mean() == pytest.approx(burst_ms, rel=0.12)  # the briefest hit no packet
    assert lengths_ms.std() == pytest.approx(burst_ms, rel=0.15)  # as an exponential's does


def test_bursts_go_by_the_seed_and_the_time_and_not_by_other_packets():
    links = [contact("a", "b", 1, loss={"rate": 0.2, "burst_ms": 30})]

    def lost(*others, seed=1):
        data = scenario(links, [*others, stream("f", 10, 100)], 5) | {"seed": seed}
        packets = orbitgate.simulate(data).packets
        return np.isnan(packets["received_ms"][packets["demand"] == "f"]).tolist()

    assert lost() == lost(stream("g", 7, 100, start_ms=0.5)) != lost(seed=2)


def test_packets_of_a_burst_stay_in_order_where_the_delay_falls():
    falling = table("time_s,delay_ms", [(0, 30), (0.02, 2)])
    for reserve in (True, False):
        flow = stream("f", 1, 100, start_ms=0.5, duration_s=0.06, reserve=reserve)
        data = scenario([contact("a", "b", None, trace=falling)], [flow], 0.3)
        packets = orbitgate.simulate(data, "pipelined").packets
        delays_ms = np.round(packets["received_ms"] - packets["due_ms"])
        assert delays_ms.tolist() == [30] * 20 + list(range(29, 1, -1)) + [2] * 12
