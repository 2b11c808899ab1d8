"""Demands without a reservation, and a background, as `simulate` and the link engine have them."""

import numpy as np
import pytest

import orbitgate
from orbitgate.base.arrays import records
from orbitgate.controller import Planner, plan
from orbitgate.controller.planning.scenarios import encapsulation_of
from orbitgate.controller.planning.services import services_of
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.controller.wire.encapsulation import SRV6
from orbitgate.plugins.engine.logic.building import with_background
from orbitgate.plugins.run.background import choice
from orbitgate.plugins.run.background.load import BackgroundLoad
from orbitgate.simulator.bursts import Bursts, Segment, bursts_of
from orbitgate.simulator.simulator import Simulator, Stretch
from orbitgate.topologies.port.background import Arrival
from tests.simulator.test_against_reference import crowded_with_best_effort, encap_of
from tests.support.bench import Bench
from tests.support.live import square, steady
from tests.support.scenarios import MS, chain, contact, demand, load, scenario


def with_background_of(data, names):
    listed = data["demands"]
    return data | {
        "demands": [one for one in listed if one["name"] not in names],
        "background": [one for one in listed if one["name"] in names],
    }


def prepared(data, strategy="detr", encap="srv6", is_open=False, hosts=()):
    """A run's background, and the services that its NOCC is given."""
    loaded, services = load(data), []
    background = BackgroundLoad(
        loaded, strategy, encapsulation_of(loaded, strategy, encap), is_open
    )
    background.prepare([], list(hosts), services.extend)
    return background, services


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 7])
def test_probes_on_the_link_engine_fare_among_a_background_as_in_a_simulation(seed):
    data, strategy, encap = (
        crowded_with_best_effort(seed)[0],
        ("detr", "pipelined")[seed % 2],
        encap_of(seed),
    )
    for at, one in enumerate(data["demands"]):
        one["start_ms"] = 10 * (at % 3)  # so that packets tie
        if at < 4:  # and so that ports catch up on long stretches
            one["period_ms"] = 45
    data = with_background_of(data, [one["name"] for one in data["demands"][4:]])
    simulated = orbitgate.simulate(data, strategy, encap=encap)
    background, services = prepared(data, strategy, encap)

    bench = Bench(plan(load(data), strategy, encap=encap), services=services, encap=encap)
    arrivals = np.fromfile(background.file.path, Arrival.dtype)
    bench.engine = with_background(
        bench.engine, bench.routes.network, arrivals, background.file.cursors
    )
    bench.send_all_probes().run()
    received_ms = simulated.packets["received_ms"]
    assert (bench.deliveries["time_ns"] / MS).tolist() == received_ms[
        ~np.isnan(received_ms)
    ].tolist()
    assert bench.drops == {cause: count for cause, count in simulated["drops"].items() if count}
    assert background.summary(services, (), np.zeros(1)) == simulated["background"]
    alone = orbitgate.simulate(data | {"background": []}, strategy, encap=encap)
    assert not np.array_equal(alone.packets["received_ms"], received_ms, equal_nan=True)


@pytest.mark.parametrize("load_", [0.5, 0.8, 0.9])
@pytest.mark.parametrize("reserve", [False, True])
def test_poisson_arrivals_of_equal_packets_wait_as_in_m_d_1(load_, reserve):
    """So many demands would take minutes to admit, so one's packet is sent at all their times."""
    count, service_ns, link = 3_000_000, 100_000, contact("a", "b", 1, rate_mbps=120)
    one = demand("f", "a", "b", start_ms=0, size_mbit=0.012, reserve=reserve)
    routes = plan(load(scenario([link], [one], 700)))
    (service,), waits_ns = services_of(routes), []
    (burst,) = bursts_of(Traffic(service), range(1), range(1))
    gaps_ns = np.random.default_rng(1).exponential(service_ns / load_, count)
    rows = burst.rows.take(np.zeros(count, int))
    rows["due_ns"], rows["order"] = np.cumsum(gaps_ns), np.arange(count)
    segments = records(2 * count, Segment)
    segments[0::2], segments[1::2] = burst.segments

    def note(landed):
        waits_ns.append(landed.packets["time_ns"] - landed.bursts["due_ns"] - MS - service_ns)

    with Simulator(routes.network, SRV6, [service.demand], Stretch()) as simulator:
        simulator.add_bursts(Bursts(rows, segments), range(1), is_background=False)
        simulator.run(note)
    waits_ns = np.concatenate(waits_ns)
    assert (len(waits_ns), waits_ns.min()) == (count, 0)
    assert waits_ns.mean() == pytest.approx(load_ * service_ns / (2 * (1 - load_)), rel=0.03)


def test_an_unreserved_demand_is_accepted_on_a_full_link_and_books_nothing():
    full = steady("full", "a", "b", start_ms=0, period_ms=5, size_mbit=0.05, deadline_ms=8)
    plain = full | {"name": "plain", "reserve": False, "deadline_ms": 1}
    routes = plan(scenario(chain("ab", rate_mbps=10), [plain, full, full | {"name": "more"}]))
    assert [one.accepted for one in routes.admissions] == [True, True, False]
    assert {hop.arrive_ns - hop.depart_ns for hop in routes.admissions[0].hops(3)} == {6 * MS}


def test_an_unreserved_demand_waits_for_no_link():
    contacts = [contact("a", "b", 6, start_ms=30)]
    plain = steady("plain", "a", "b", size_mbit=0.01, reserve=False)
    results = orbitgate.simulate(scenario(contacts, [plain, steady("f", "a", "b", size_mbit=0.01)]))
    plain, reserved = results["demands"]
    assert (plain["sent"], plain["received"], plain["stranded_periods"]) == (3, 1, 2)
    assert plain["warnings"] == [
        "there is no path in 2 of 3 periods, and best effort does not wait"
    ]
    assert (plain["reserved"], reserved["reserved"], reserved["received"]) == (False, True, 3)


@pytest.mark.parametrize("noccs", [[], [{"name": "west"}, {"name": "east", "nodes": ["[de]"]}]])
def test_an_unreserved_demand_goes_round_a_failure_and_back_after_it(noccs):
    demands = [steady("plain", reserve=False, size_mbit=0.01), steady("f", size_mbit=0.01)]
    events = [{"at_s": 0.2, "link_down": ["b", "d"], "for_s": 0.4}]
    packets = orbitgate.simulate(square(demands, 1.2, events=events, noccs=noccs)).packets
    delays_ms = np.round(packets["received_ms"] - packets["due_ms"]).reshape(2, -1)
    assert delays_ms[:, [0, 25, -1]].tolist() == [[12, 21, 12], [12, 21, 21]]


def test_among_several_noccs_an_unreserved_demand_waits_for_no_transaction():
    noccs = [{"at": "a"}, {"at": "d", "nodes": ["[de]"]}]
    demands = [steady("plain", reserve=False), steady("f")]
    events = [{"at_s": 0.2, "link_down": ["b", "d"]}]
    results = orbitgate.simulate(square(demands, 1, events=events, noccs=noccs))
    said = {
        one["names"][0]: one["detail"] for one in results["events"] if one["kind"] == "rerouted"
    }
    assert "after 0 ms of signalling" in said["plain"] and "after 0 ms" not in said["f"]
    plain, reserved = results["demands"]
    assert plain["received"] > reserved["received"]


def test_a_background_is_one_summary_which_the_events_reroute():
    listed = [steady(name, size_mbit=0.01) for name in ("f", "g", "h")]
    listed += [steady("hasty", deadline_ms=1), steady("apart", "x", "y", reserve=False)]
    data = square(listed, 1, events=[{"at_s": 0.3, "link_down": ["b", "d"]}])
    whole = orbitgate.simulate(data)
    results = orbitgate.simulate(with_background_of(data, ["g", "h", "hasty", "apart"]))
    assert results["demands"] == whole["demands"][:1]
    assert results["frames"]["sent"] == len(results.packets["seq"]) == whole["demands"][0]["sent"]
    assert {name for one in results["events"] for name in one["names"]} == {"b", "d", "f"}
    sent, received = (sum(one[key] for one in whole["demands"][1:]) for key in ("sent", "received"))
    assert results["background"] == {
        "demands": 4,
        "accepted": 3,
        "accepted_mbit": 0.05,
        "sent": sent,
        "received": received,
        "missed_deadline": 0,
        "mode": "simulated",
        "drops": {"link_failed": sent - received},
        "rerouted": 2,
        "left_out": [],
    }
    assert whole["background"] is None and sent > received


def test_at_equal_starts_the_demands_are_admitted_before_the_background():
    one = steady("f", "a", "b", start_ms=5, period_ms=5, size_mbit=0.05, deadline_ms=8)
    for start_ms, is_accepted in ((5, True), (0, False)):
        data = scenario(chain("ab", rate_mbps=10), [one])
        data["background"] = [one | {"name": "other", "start_ms": start_ms}]
        assert [one.accepted for one in plan(data).admissions] == [is_accepted]


def test_links_whose_background_is_not_kept_are_named_if_real_packets_cross_them(monkeypatch):
    ends = ["ab", "bd", "ac", "xy"]
    data = square([steady("f", "a", "b")], 1, background=[steady(one, *one) for one in ends])
    network = load(data).network
    monkeypatch.setattr(choice, "MOST_SPARE_ARRIVALS", 200)  # room for one link
    hosts = network.index["x"], network.index["y"]
    background, services = prepared(data, is_open=True, hosts=hosts)
    kept = {"".join(network.ends(at)) for at in np.flatnonzero(background.file.cursors["end"])}
    assert kept == {"ab", "xy"}
    carried_bits = np.array(
        ["".join(network.ends(at)) != "ac" for at in range(len(network.link_index))]
    )
    (omission,) = background.summary(services, (), carried_bits)["left_out"]
    assert "their delays are too low: b > d. " in omission


def test_a_broken_route_does_not_give_back_the_window_that_the_background_has_moved_to():
    one = demand("f", "a", "b", start_ms=0, size_mbit=0.04, deadline_ms=11)
    loaded = load(scenario(chain("ab", rate_mbps=10), [one]))
    (wanted,) = loaded.demands
    for is_named in (False, True):
        planner = Planner(loaded.network, "pipelined")
        broken = planner.admit(wanted)
        moved = Planner(loaded.network, "pipelined").admit(wanted)
        planner.restore(moved)
        planner.keep_through_releases([moved] * is_named)
        planner.release(broken)
        assert planner.admit(wanted).accepted != is_named
