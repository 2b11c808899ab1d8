import pytest

from orbitgate.controller import plan
from tests.support.captures import assert_as_planned, journeys
from tests.support.command import run
from tests.support.scenarios import HANDOVER, contact, demand, load, scenario

SMALL_HANDOVER = HANDOVER | {"demands": [HANDOVER["demands"][0] | {"size_mbit": 0.02}]}


@pytest.mark.parametrize("strategy", ["ilps", "spr", "str", "cgr", "queueing"])
def test_every_strategy_runs_on_the_emulated_network(strategy, tmp_path, example_installed):
    stays_up = strategy in ("spr", "queueing")
    data = SMALL_HANDOVER | ({"duration_s": 0.2} if stays_up else {})
    done = run(data, tmp_path, "--strategy", strategy, "--capture")
    assert done.results["strategy"] == strategy
    assert_as_planned(done, plan(load(data), "spr" if stays_up else strategy))


def nearly_full():
    """Three sources offer far more than the two links of 20 Mbit/s that they share."""
    contacts = [contact(source, "m", 5.3 + index) for index, source in enumerate("abc")]
    contacts += [contact("m", "n", 6.7), contact("n", "d", 7.9)]
    demands = [
        demand(
            f"f{n}",
            "abc"[n % 3],
            "d",
            start_ms=round(1 + 0.37 * n, 2),
            period_ms=20,
            duration_s=1,
            size_mbit=[0.024, 0.016, 0.008][min(2, n // 10)],
            deadline_ms=80,
        )
        for n in range(40)
    ]
    return scenario(contacts, demands, duration_s=1.2, rate_mbps=20)


def run_nearly_full(strategy, folder):
    routes = plan(load(nearly_full()), strategy)
    assert routes.accepted_bits >= 0.9 * 400_000  # of what a link carries in a period
    assert not all(admission.accepted for admission in routes.admissions)
    return routes, run(nearly_full(), folder, "--strategy", strategy, "--capture", "--slowdown", 3)


def last_bits_past_plan_ns(routes, done):
    """From the capture: how long after its plan each packet is in at its destination."""
    for (position, period, _), crossings in journeys(done).items():
        in_ns = crossings[-1].time_ns + 400 * len(crossings[-1].frame) + 7_900_000
        yield in_ns - routes.admissions[position].hops(period)[-1].arrive_ns


def test_windowed_keeps_every_plan_on_links_booked_nearly_full(tmp_path):
    routes, done = run_nearly_full("windowed", tmp_path)
    assert_as_planned(done, routes)
    assert sum(one["spilled"] for one in done.demands.values()) == 0
    assert max(last_bits_past_plan_ns(routes, done)) == 0


def test_detr_spills_on_the_same_load(tmp_path):
    routes, done = run_nearly_full("detr", tmp_path)
    spilled = sum(one["spilled"] for one in done.demands.values())
    assert spilled > len(done.packets) / 4
    assert min(last_bits_past_plan_ns(routes, done)) > 0


def test_the_destination_really_holds_early_bursts(tmp_path):
    one = HANDOVER["demands"][0]
    data = HANDOVER | {"demands": [one | {"name": "held", "jitter_ms": 1}, one | {"name": "free"}]}
    done = run(data, tmp_path, "--strategy", "windowed")
    held, free = done.demands["held"], done.demands["free"]
    assert done.drops == {}
    assert held["delay_ms"]["min"] >= held["planned_delay_ms"]["max"] - 1
    assert free["planned_delay_ms"]["max"] - free["planned_delay_ms"]["min"] > 15
