"""What an accepted demand may count on under `detr`, and what `plan` says where it may not."""

import pytest

from orbitgate import plan
from tests.support.bench import Bench
from tests.support.scenarios import MS, chain, constellation, contact, demand, scenario


@pytest.mark.parametrize("strategy", ["detr", "ilps", "spr", "str", "cgr", "windowed"])
@pytest.mark.parametrize("delay_ms", [0, 5, 6, 10])
def test_round_numbers_on_an_idle_network_never_spill(strategy, delay_ms):
    voice = demand("voice", "a", "g", start_ms=0, period_ms=20, size_mbit=0.01, deadline_ms=70)
    data = scenario(chain("abcdefg", delay_ms), [voice], 0.2, storage_mbit=0)
    bench = Bench(plan(data, strategy)).send_all_probes().run()
    assert (len(bench.deliveries), bench.deliveries["spilled"].sum(), bench.drops) == (7, 0, {})


def test_a_burst_on_a_boundary_takes_the_contact_that_begins_there():
    contacts = [contact("a", "b", 5, 20, 25), contact("b", "c", 5, 25, 30)]
    data = scenario(contacts, [demand("f", "a", "c", start_ms=20)], storage_mbit=0)
    assert [hop.cycle for hop in plan(data).admissions[0].hops()] == [5, 6]


def test_storage_that_is_left_on_a_boundary_is_free_there():
    every_other = [contact("a", "b", 6, ms, ms + 5) for ms in range(5, 60, 10)]
    wanted = demand("f", "a", "b", start_ms=0, period_ms=5, size_mbit=0.1, duration_s=0.05)
    bench = Bench(plan(scenario(every_other, [wanted], storage_mbit=0.1))).send_all_probes().run()
    assert (bench.drops, len(bench.deliveries)) == ({}, bench.sent) and bench.sent


def bouncing(delay_ms):
    contacts = [contact("1", "2", 1000), *chain("23", delay_ms), contact("3", "4", 1000, 150_000)]
    wanted = demand("f", "1", "4", start_ms=70 * (delay_ms != 1000), deadline_ms=190_000)
    return plan(scenario(contacts, [wanted], 200, cycle_ms=100)).admissions[0]


def test_among_equal_arrivals_the_fewest_transmissions_win():
    admission = bouncing(1000)
    assert (len(admission.hops()), admission.delays_ns[0]) == (3, 151_000 * MS)


def test_bouncing_that_is_sooner_must_still_fit_a_header():
    assert len(bouncing(1010).hops()) <= 114  # a few bounces shift the burst within its cycle
    assert [hop.target for hop in bouncing(999.9).hops()] == ["2", "3", "4"]


@pytest.mark.parametrize("strategy", ["detr", "ilps", "spr", "str", "cgr"])
def test_a_warning_where_sending_time_alone_breaks_the_deadline(strategy):
    def admitted(deadline_ms):
        wanted = demand("v", "a", "d", period_ms=20, size_mbit=0.008, deadline_ms=deadline_ms)
        return plan(scenario(chain("abcd"), [wanted], 0.2, rate_mbps=2), strategy)

    (warning,) = admitted(25).admissions[0].warnings
    assert "a burst takes up to 30 ms" in warning and "pipelined" in warning
    assert admitted(30).admissions[0].warnings == ()
    assert Bench(admitted(30)).send_all_probes().run().deliveries[0]["time_ns"] == 31 * MS


def test_a_warning_where_sending_outlasts_a_contact():
    routes = plan(scenario([contact("a", "b", 6, 0, 5)], [demand("f", "a", "b", size_mbit=5)]))
    assert "packets will be lost" in routes.admissions[0].warnings[0]
    assert Bench(routes).send_all_probes().run().drops["spilled_past_contact"] > 0


@pytest.mark.parametrize("encap", ["srv6", "mpls"])
@pytest.mark.parametrize(
    "size",
    [{"size_mbit": 0.0005}, {"payload_bytes": 1}, {"payload_bytes": 1453}, {"payload_mbps": 4}],
)
def test_what_plans_is_carried_whatever_its_headers_need(size, encap):
    keys = {"size_mbit": None, "rate_hz": 30, "deadline_ms": 90, "both_ways": True} | size
    data = constellation([demand("f", "sat-0-0", "sat-3-2", **keys)], duration_s=0.2)
    routes = plan(data, encap=encap)
    bench = Bench(routes, encap=encap).send_all_probes().run()
    assert [one.demand.name for one in routes.admissions if one.accepted] == ["f", "f-back"]
    assert (bench.drops, len(bench.deliveries)) == ({}, bench.sent)
    assert bool(routes.admissions[0].warnings) == ("size_mbit" in size)
    payload = sum(len(frame) - 62 for host, frame in bench.received if host == 0)
    asked = {"payload_mbps": 16_667}.get(next(iter(size)), max(28, size.get("payload_bytes", 0)))
    assert payload == routes.admissions[1].demand.periods * asked


def test_both_ways_are_accepted_or_refused_together():
    one_way = [contact("a", "b", 6)]
    demands = [demand("pair", "a", "b", both_ways=True), demand("all", "a", "b", size_mbit=5)]
    there, back, later = plan(scenario(one_way, demands)).admissions
    assert back.reason == "no path from b to a" and back.reason in there.reason
    assert later.hops()[0].cycle == 1
