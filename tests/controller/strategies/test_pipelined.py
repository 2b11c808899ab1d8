"""`pipelined` keeps its word, for bursts of any size. The link engine is the judge."""

from itertools import pairwise

import numpy as np
import pytest
from scapy.layers.inet import UDP

from orbitgate import plan
from orbitgate.controller import Planner
from tests.support.bench import Bench, host_frame
from tests.support.scenarios import MS, chain, contact, demand, load, odd_scenario, scenario


def line(rate_mbps, duration_s=3, **keys):
    contacts = [contact("a", "b", 6), contact("b", "d", 7)]
    wanted = demand("x", "a", "d", **{"start_ms": 0, "deadline_ms": 2500} | keys)
    return scenario(contacts, [wanted], duration_s, rate_mbps=rate_mbps)


def assert_kept(routes, encap="srv6", exactly=True):
    """No packet is lost or late, and each burst's last arrives as planned."""
    bench = Bench(routes, encap=encap).send_all_probes().run()
    assert (bench.drops, bench.switch_drops, len(bench.deliveries)) == ({}, {}, bench.sent)
    for service in bench.services:
        rows = bench.deliveries[bench.deliveries["service"] == service.id]
        lasts = np.maximum.reduceat(rows["time_ns"], np.unique(rows["piece"], True)[1])
        early_ns = service.admission.on_time_until_ns - lasts
        assert early_ns.min() >= 0
        assert (
            early_ns.max() == 0
            or not exactly
            or service.demand.payload_bytes
            or service.admission.warnings
        )
        assert service.admission.delays_ns.max() <= service.demand.deadline_ns
    return bench


@pytest.mark.parametrize(
    ("rate_mbps", "size_mbit", "packets"),
    [(100, 80, 6212), (100, 2, 156), (10, 0.4, 32), (1, 0.012, 1)],
)
def test_a_burst_takes_its_sending_time_once_and_a_packets_at_each_relay(
    rate_mbps, size_mbit, packets
):
    routes = plan(line(rate_mbps, size_mbit=size_mbit), "pipelined")
    packet_ms = 8 * -(-round(size_mbit * 125_000) // packets) / rate_mbps / 1000
    (delay_ns,) = routes.admissions[0].delays_ns
    assert delay_ns == round((13 + 1000 * size_mbit / rate_mbps + packet_ms) * MS)
    assert assert_kept(routes).sent == packets


@pytest.mark.parametrize("strategy", ["detr", "windowed", "cgr"])
def test_the_other_strategies_refuse_such_a_burst_and_name_this_one(strategy):
    assert plan(line(100, size_mbit=2), strategy).admissions[0].reason == (
        "a burst of 2 Mbit is more than the link from a to b carries in a cycle of 5 ms (0.5 Mbit)."
        " The strategy pipelined takes bursts of any size"
    )


def test_a_faster_link_starts_late_enough_not_to_run_dry():
    contacts = [contact("a", "b", 6, rate_mbps=10), contact("b", "d", 7, rate_mbps=100)]
    wanted = demand("x", "a", "d", size_mbit=0.12, deadline_ms=50)
    routes = plan(scenario(contacts, [wanted]), "pipelined")
    slow, fast = routes.admissions[0].hops()
    assert (slow.arrive_ns, fast.arrive_ns) == (19 * MS, 26_120_000)
    assert fast.depart_ns == slow.arrive_ns - 1_080_000  # when nine packets are still to go
    assert_kept(routes)


@pytest.mark.parametrize("encap", ["srv6", "mpls"])
@pytest.mark.parametrize("seed", range(25))
def test_on_odd_networks(seed, encap):
    routes = plan(odd_scenario(seed), "pipelined", encap=encap)
    assert any(one.accepted for one in routes.admissions)
    assert_kept(routes, encap, exactly=encap == "srv6")


def passes(first_ms=0):
    return [contact("b", "d", 7, ms, ms + 3000) for ms in range(first_ms, 30_000, 5000)]


@pytest.mark.parametrize("file_first", [True, False])
def test_a_file_takes_several_contacts_and_leaves_room_for_others(file_first):
    file = demand("file", "a", "d", size_mbit=None, payload_bytes=10**8, deadline_ms=25_000)
    calls = [
        demand(f"call-{ms}", "a", "d", start_ms=ms, period_ms=20, duration_s=2.8, deadline_ms=60)
        | {"size_mbit": 0.01}
        for ms in (2 * file_first, 5000, 10_000)
    ]
    data = scenario([contact("a", "b", 6), *passes()], [file, *calls], 30, rate_mbps=100)
    big, *small = plan(data, "pipelined").admissions
    assert [one.reason for one in (big, *small)] == [None] * 4
    assert big.demand.periods == 1 and 15_000 * MS < big.delays_ns[0] <= 25_000 * MS
    assert big.stream.pieces * big.stream.payload_bytes >= 10**8
    assert big.hops()[-1].arrive_ns - MS == big.delays_ns[0]


def in_short_contacts(**keys):
    contacts = [contact("b", "d", 7, ms, ms + 30) for ms in range(0, 900, 50)]
    wanted = demand("x", "a", "d", **{"size_mbit": 1, "deadline_ms": 400} | keys)
    return scenario([contact("a", "b", 6), *contacts], [wanted], 1, rate_mbps=10)


def test_pieces_arrive_as_planned():
    routes = plan(in_short_contacts(period_ms=300, jitter_ms=50), "pipelined")
    assert routes.admissions[0].stream.cut.pieces > 1
    assert_kept(routes)


def test_a_programs_packets_fill_one_piece_after_another():
    routes = plan(in_short_contacts(size_mbit=None, payload_bytes=100_000, port=9), "pipelined")
    bench = Bench(routes)
    bench.send(0, [host_frame(0, 2, UDP(dport=9) / bytes(1000))] * 100)
    assert (len(bench.run(1 * MS + int(routes.admissions[0].delays_ns[0])).received)) == 100


def test_a_burst_that_is_refused_in_pieces_too_leaves_no_trace():
    data = load(in_short_contacts(size_mbit=3))
    planner = Planner(data.network, "pipelined")
    assert "and find no link time within" in planner.admit(data.demands[0]).reason
    (fits,) = load(in_short_contacts()).demands
    first = planner.admit(fits)
    planner.release(first)
    alone = Planner(data.network, "pipelined").admit(fits)
    for one in (first, planner.admit(fits)):
        assert one.schedule.hops.tolist() == alone.schedule.hops.tolist()


def test_no_two_windows_of_a_link_overlap():
    demands = [demand(f"d{n}", "a", "c", size_mbit=0.07 * n, deadline_ms=900) for n in range(1, 12)]
    routes = plan(scenario(chain("abc"), demands, 1, rate_mbps=10), "pipelined")
    windows = sorted(one.hops()[1][3:] for one in routes.admissions)
    assert all(
        arrive_ns - 6 * MS <= depart_ns for (_, arrive_ns), (depart_ns, _) in pairwise(windows)
    )


def two_stations(scale, **keys):
    """A satellite sees x, then y, then x again. It has a burst before each of the first two."""
    passes = [
        contact("sat", station, 2, scale * start_ms, scale * (start_ms + 30))
        for station, start_ms in (("x", 150), ("y", 260), ("x", 330))
    ]
    fibres = [contact(station, "cloud", 2) for station in "xy"]
    times = {"start_ms": 0, "period_ms": 200 * scale, "deadline_ms": 200 * scale}
    wanted = demand("images", "sat", "cloud", duration_s=0.4 * scale, **times | keys)
    return scenario(passes + fibres, [wanted], scale // 2 + 1)


def stations_of(routes):
    (images,) = routes.admissions
    return [images.hops(period)[-1].source for period in range(images.demand.periods)]


@pytest.mark.parametrize(
    ("strategy", "size_mbit"), [("windowed", 1), ("pipelined", 1), ("pipelined", 200)]
)
def test_a_burst_that_would_wait_long_takes_the_contact_that_comes_first(strategy, size_mbit):
    assert stations_of(plan(two_stations(20, size_mbit=size_mbit), strategy)) == ["x", "y"]


def test_a_burst_keeps_the_links_of_the_one_before_through_a_short_wait():
    assert stations_of(plan(two_stations(1, size_mbit=1), "pipelined")) == ["x", "x"]
