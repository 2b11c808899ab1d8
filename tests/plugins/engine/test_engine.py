"""The link engine's model, to the nanosecond."""

import numpy as np
import pytest

from orbitgate.controller import plan
from orbitgate.controller.wire.rules import GUARD, Rule
from orbitgate.topologies.outages import Outage
from tests.support.bench import Bench
from tests.support.scenarios import FIGURE_3, MS, contact, demand, load, random_scenario, scenario

ONE_PACKET = 0.008
"""In Mbit: 1,000 bytes, which take 8 µs at 1 Gbit/s."""


def bench_for(data, **options):
    return Bench(plan(load(data)), **options)


def times_ns(bench):
    return bench.deliveries["time_ns"].tolist()


def test_a_packet_takes_the_serialisation_and_delay_of_each_link():
    contacts = [contact("a", "b", 6), contact("b", "c", 7, rate_mbps=10)]
    bench = bench_for(scenario(contacts, [demand("f", "a", "c", size_mbit=ONE_PACKET)]))
    (frame,) = bench.probes(bench.services[0], 0)
    bench.send(0, [frame])
    assert times_ns(bench.run()) == [MS + 8_000 + 6 * MS + 800_000 + 7 * MS]
    ((host, delivered),) = bench.received
    assert (host, delivered[12:]) == (2, frame[12:])


def test_a_burst_takes_exactly_its_size_on_a_link():
    data = scenario([contact("a", "b", 6, rate_mbps=300)], [demand("f", "a", "b", size_mbit=0.6)])
    assert times_ns(bench_for(data).send_all_probes().run())[-1] == MS + 2 * MS + 6 * MS


def test_a_cached_burst_is_held_and_takes_storage():
    bench = bench_for(FIGURE_3).send_all_probes().run(9 * MS)
    assert bench.engine.ports.stored_bits.tolist() == [0, 0, 1_000_000, 0]
    assert times_ns(bench.run())[-1] == 12 * MS + MS + 7 * MS
    assert not bench.engine.ports.stored_bits.any()


def test_storage_has_a_limit():
    bench = bench_for(FIGURE_3)
    bench.engine.links.storage_bits[2] = 500_000
    bench.send_all_probes().run()
    assert len(bench.received) == 500_000 // (8 * 1603)  # the size of the first packets
    assert bench.drops == {"storage_full": bench.sent - len(bench.received)}


def test_bursts_of_one_cycle_queue_and_spill():
    demands = [demand(name, "a", "b", start_ms=3, size_mbit=1.5) for name in "fg"]
    bench = bench_for(scenario([contact("a", "b", 6)], demands)).send_all_probes().run()
    log = bench.deliveries
    assert [log["time_ns"][log["service"] == n].max() for n in (0, 1)] == [10.5 * MS, 12 * MS]
    assert log["spilled"].tolist() == (log["time_ns"] > 11 * MS).tolist()


def test_what_spills_past_the_end_of_a_contact_is_lost_and_counted():
    data = scenario([contact("a", "b", 6, 0, 5)], [demand("f", "a", "b", start_ms=4.5)])
    bench = bench_for(data).send_all_probes().run()
    assert 10.9 * MS < times_ns(bench)[-1] <= 11 * MS
    assert bench.drops == {"spilled_past_contact": bench.sent - len(bench.received)}
    dropped_ns = bench.engine.drop_log["time_ns"][: bench.drops["spilled_past_contact"]]
    assert dropped_ns.min() > 4.9 * MS  # when their turn came, and not when they began to wait


def test_a_sender_over_its_reservation_is_policed_and_delays_nobody():
    data = scenario([contact("a", "b", 6)], [demand(name, "a", "b") for name in "fg"])
    fair, greedy = bench_for(data).send_all_probes(), bench_for(data).send_all_probes()
    greedy.send(0, greedy.probes(greedy.services[0], 0))
    assert times_ns(greedy.run()) == times_ns(fair.run())
    assert greedy.drops == {"policed": greedy.sent - fair.sent}


def test_a_programs_packet_joins_the_next_period():
    keys = {"size_mbit": ONE_PACKET, "period_ms": 20, "duration_s": 0.04}
    bench = bench_for(scenario([contact("a", "b", 6)], [demand("f", "a", "b", **keys)]))
    frames = list(bench.probes(bench.services[0], 0, scheduled=False))
    bench.run(2 * MS).send(0, frames)
    assert not bench.run(27 * MS).received
    assert len(bench.run(28 * MS).received) == 1
    bench.send(0, frames)
    assert bench.run(29 * MS).drops == {"no_route": 1}  # as best effort, which this network lacks


def test_a_probe_that_the_machine_held_up_keeps_its_time_or_is_blamed_on_the_machine():
    keys = {"size_mbit": ONE_PACKET, "period_ms": 1000, "duration_s": 2}
    bench = bench_for(scenario([contact("a", "b", 6)], [demand("f", "a", "b", **keys)], 3))
    bench.run(2500 * MS).send_all_probes().run()
    assert times_ns(bench) == [1001 * MS + 8_000 + 6 * MS]
    assert bench.drops == {"host_overload": 1}


def test_a_rule_cannot_send_on_a_link_that_is_down():
    bench = bench_for(FIGURE_3)
    bench.engine.table.segments[1, 11] = 2  # the cycle of the hop from v to d
    bench.tables.apply([Rule(2, GUARD + 1, output=4)])
    assert bench.send_all_probes().run().drops == {"link_down": bench.sent}


@pytest.mark.parametrize("seed", range(4))
def test_time_spent_in_the_switches_never_enters_the_model(seed):
    data = random_scenario(seed, demands=6, most_periods=2)
    quick = bench_for(data).send_all_probes().run()
    slow = bench_for(data, switch_time_ns=lambda: 3 * MS).send_all_probes().run(10**9)
    assert len(quick.received) > 50
    assert slow.deliveries.tolist() == quick.deliveries.tolist()
    assert quick.sent == len(quick.received) + sum(quick.drops.values())


@pytest.mark.parametrize("seed", range(12))
def test_mpls_delivers_the_same_packets_no_more_than_a_slot_early(seed):
    routes = plan(load(random_scenario(seed, demands=1)), "windowed" if seed % 3 else "detr")
    bench = Bench(routes, encap="mpls").send_all_probes().run()
    assert set(bench.drops) <= ({"spilled_past_contact"} if seed % 3 == 0 else set())
    assert not bench.switch_drops
    for service in bench.services:
        sent = [frame[14:] for k in range(service.periods) for frame in bench.probes(service, k)]
        assert {frame[14:] for _, frame in bench.received} <= set(sent)
        assert len(bench.received) + sum(bench.drops.values()) == len(sent)
        for piece, release_ns in enumerate(service.schedule.routes["release_ns"][:, 0]):
            times = bench.deliveries["time_ns"][bench.deliveries["piece"] == piece]
            assert all(times > release_ns - bench.engine.encapsulation.slot_ns)


def test_a_label_finds_its_cycle_after_its_low_bits_have_wrapped():
    contacts = [contact("a", "b", 6), contact("b", "c", 7, start_ms=10_300)]
    one = demand("f", "a", "c", start_ms=10_201, size_mbit=ONE_PACKET, deadline_ms=200)
    bench = bench_for(scenario(contacts, [one], 10.5), encap="mpls")
    assert bench.engine.encapsulation[1:3] == (11, 6)
    bench.now_ns = 10_190 * MS
    # Its plan is 4 ms into a cycle. That is in slot 51, of 64.
    assert times_ns(bench.send_all_probes().run()) == [10_305 * MS + 51 * 78_125]


@pytest.mark.parametrize(
    ("nodes", "from_ms", "until_ms", "is_lost"),
    [
        ("sv", 6.9, 7.5, True),  # in flight
        ("vs", 0.5, 1.001, True),
        ("sv", 0, 1, False),
        ("sv", 7.009, 30, False),
        ("vd", 7, 12, False),  # while it is cached before that link
        ("v", 8, 9, True),  # but not if the node that caches it fails
        ("u", 0, 30, False),
    ],
)
def test_a_failure_takes_exactly_the_frames_that_it_meets(nodes, from_ms, until_ms, is_lost):
    data = FIGURE_3 | {"demands": [demand("f", "s", "d", size_mbit=ONE_PACKET)]}
    outage = Outage(tuple(nodes), round(from_ms * MS), round(until_ms * MS))
    bench = bench_for(data, outages=[outage]).send_all_probes().run()
    assert (bench.drops, len(bench.received)) == (({"link_failed": 1}, 0) if is_lost else ({}, 1))


@pytest.mark.parametrize("reserve", [True, False])
def test_what_a_failed_link_drops_is_no_part_of_its_load(reserve):
    one = demand("f", "a", "b", size_mbit=0.008, period_ms=10, duration_s=0.3, reserve=reserve)
    data = scenario([contact("a", "b", 1)], [one], 0.4)
    bench = bench_for(data, outages=[Outage(("a", "b"), 100 * MS, 200 * MS)]).send_all_probes()
    rows = bench.run().meter("link_counts")
    bits = np.bincount(rows["interval"], rows["reserved_bits"] + rows["best_effort_bits"])
    assert (bits.tolist(), bench.drops) == ([80_000, 0, 80_000], {"link_failed": 10})
