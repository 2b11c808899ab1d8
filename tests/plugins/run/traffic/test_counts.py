"""From the link engine's rows to the tables of flows and links."""

import random
from collections import defaultdict

import numpy as np
import pytest

from orbitgate.base.arrays import records_from
from orbitgate.base.clock import Clock
from orbitgate.plugins.engine.logic.logs import FlowCount, FlowKey
from orbitgate.plugins.run.traffic.meter import TrafficMeter
from orbitgate.plugins.run.traffic.totals import largest_flows
from orbitgate.topologies.outages import Outage
from tests.support.scenarios import MS, chain, contact, load, scenario
from tests.support.traffic import flow_key, rows_of, traffic_counts

NETWORK = load(scenario(chain("abc"), duration_s=100)).network
FIGURES = "time_ms", "packets", "bytes", "dropped", "delay_ms"


def test_rows_add_up_in_any_order_and_silences_are_zeros():
    draw = random.Random(1)
    rows = [
        (
            draw.randrange(1, 9),
            draw.randrange(200),
            n,
            900 * n,
            n * draw.randrange(9) * MS,
            1 - n % 2,
        )
        for n in draw.choices(range(4), k=500)
    ]
    sums = defaultdict(lambda: np.zeros(4, int))
    for flow, interval, *figures in rows:
        sums[flow, interval] += figures
    keys = [flow_key(flow) for flow in [*range(1, 9), 3]]
    columns = traffic_counts(NETWORK, keys, rows).flows.columns()
    found = rows_of(columns, "source_port", *FIGURES)
    for flow in range(1, 9):
        lived = [interval for one, interval in sums if one == flow]
        expected = []
        for interval in range(min(lived), max(lived) + 1):
            packets, size, delay_ns, dropped = sums[flow, interval]
            delay_ms = pytest.approx(delay_ns / packets / MS, abs=1e-6) if packets else None
            expected.append((flow, 100 * interval, packets, size, dropped, delay_ms))
        assert [row for row in found if row[0] == flow] == expected


def test_a_long_silence_has_only_its_ends_and_a_drop_taken_back_is_no_row():
    rows = [(1, interval, 1, 50, MS, 0) for interval in (0, 301, 603)]
    rows += [(flow, 700, 0, 0, 0, change) for flow in (1, 2) for change in (1, -1)]
    flows = traffic_counts(NETWORK, [flow_key(1), flow_key(2)], rows).flows
    assert flows.columns()["time_ms"].tolist() == [*range(0, 30_300, 100), 60_200, 60_300]
    ((_, totals),) = largest_flows(flows, 5).items()
    assert (totals.duration_s, totals.mbit, totals.delay_ms) == (60.4, 0.0012, 1)


def test_flows_have_names_and_come_in_order_of_their_start():
    keys = [
        flow_key(7, 2, 0, 17, ("fd00::3", "fd00::1")),
        flow_key(8, 0, -1, 1, ("10.0.0.1", "192.0.2.1")),
        flow_key(9, 0, 600, 47, ("10.0.0.1", "10.0.2.89")),
    ]
    rows = [(7, 2, 1, 60, MS, 0), (8, 1, 0, 0, 0, 2), (9, 0, 0, 0, 0, 1)]
    flows = traffic_counts(NETWORK, keys, rows).flows
    assert rows_of(flows.columns(), "source", "destination", "protocol", "destination_address") == [
        ("a", "", "47", "10.0.2.89"),
        ("a", "", "icmp", "192.0.2.1"),
        ("c", "a", "udp", "fd00::1"),
    ]
    names = [one.name for one in largest_flows(flows, 2).values()]
    assert names == ["udp c:7 to a:80", "icmp a to 192.0.2.1"]


def test_a_links_rate_follows_its_trace_its_contacts_and_its_failures(tmp_path):
    (tmp_path / "trace.csv").write_text("time_s,rate_mbps\n0,10\n0.125,0\n0.3,40\n")
    contacts = [
        contact("a", "b", 1, 0, 450, trace=str(tmp_path / "trace.csv")),
        contact("a", "b", 1, 650, rate_mbps=8),
        contact("b", "c", 1),
    ]
    network = load(scenario(contacts, duration_s=1)).network
    link = network.link_index[0, 1]
    outages = [Outage(("a", "b"), 710 * MS, 760 * MS), Outage(("b",), 740 * MS, 785 * MS)]
    outages.append(Outage(("c",), 0))
    rows = [(link, 0, 200_000, 300_000, 3, 9 * MS, 0, 1), (link, 10, 0, 0, 0, 0, 5, 0)]
    rows.append((link, 0, 0, 100_000, 1, 1 * MS, 2, 0))
    columns = traffic_counts(network, links=rows, outages=outages).links.columns()
    assert columns["rate_mbps"].tolist() == [10, 2.5, 0, 40, 20, 0, 4, 2, 8, 8, 0]
    found = rows_of(columns, *(name for name in columns if name != "rate_mbps"))
    assert found[:2] == [(0, "a", "b", 2, 4, 2.5, 2, 1), (100, "a", "b", 0, 0, None, 0, 0)]


def test_tcps_round_trip_is_in_modelled_time():
    rows = [(5, 1, "bbr", 80_000, 20, 3, 1400), (5, 0, "bbr", 0, 10, 0, 1400)]
    rows.append((5, 2, "cubic", 90_000, 30, 0, 1400))
    columns = traffic_counts(NETWORK, tcp=rows, slowdown=4).tcp.columns()
    assert rows_of(columns, "time_ms", "congestion_control", "rtt_ms", "cwnd", "retransmits") == [
        (0, "bbr", None, 10, 0),
        (100, "bbr", 20, 20, 3),
        (200, "cubic", 22.5, 30, 0),
    ]


def test_the_latest_intervals_take_late_rows_and_leave_the_whole_alone():
    meter, clock = TrafficMeter(NETWORK), Clock(0, 1)
    meter.journals[0].add(records_from([flow_key(1)], FlowKey).tobytes())

    def packets_after(intervals, shown):
        rows = [(1, interval, 1, 50, MS, 0) for interval in intervals]
        meter.journals[1].add(records_from(rows, FlowCount).tobytes())
        return rows_of(meter.recent(clock, (), shown).flows.columns(), "time_ms", "packets")

    assert packets_after([0, 1, 2], range(2)) == [(0, 1), (100, 1)]
    assert packets_after([1, 0], range(1, 3)) == [(100, 2), (200, 1)]
    assert meter.whole(clock, ()).flows.columns()["packets"].tolist() == [2, 2, 1]
