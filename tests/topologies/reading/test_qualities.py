"""Rates, queues, losses and traces: what a scenario's keys and files make of each link."""

import gzip
import re

import numpy as np
import pytest

import orbitgate
from orbitgate.base.errors import InputError
from orbitgate.topologies.impairments import loss_of
from orbitgate.topologies.links import contact_at, step_at
from orbitgate.topologies.quality import Discipline, QueueRule
from orbitgate.topologies.space.earth import sight_of
from tests.support.qualities import table
from tests.support.scenarios import (
    MS,
    PAPER_WALKER,
    contact,
    demand,
    load,
    load_beside,
    scenario,
    station,
)

SKY = {"duration_s": 600, "network": {"walker": PAPER_WALKER | {"planes": 24}}}


def states(network, cycles):
    """The link from a to b: Mbit/s, milliseconds and loss in each cycle."""
    links, found = network.links, []
    for cycle in cycles:
        state = network.link_state("a", "b", cycle)
        step = step_at(links, links.contacts[contact_at(links, 0, cycle)], cycle)
        found.append(
            (
                state.rate_bps / 1e6,
                state.delay_ns / MS,
                round(loss_of(network.impairments, step), 9),
            )
        )
    return found


def traced(folder, files, trace="t.csv", delay_ms=7, **network):
    data = scenario([contact("a", "b", delay_ms, trace=trace)], rate_mbps=100, **network)
    return load_beside(folder, files, data).network


def test_a_row_holds_until_the_next_and_an_empty_cell_leaves_the_links_own(tmp_path):
    text = "time_s,rate_mbps,delay_ms,extra_delay_ms,loss\n0.005,0,,,\n0.0125,,20,1,10%\n0.02,8,,2,"
    assert states(traced(tmp_path, {"t.csv": text}, loss=0.02), [1, 2, 3, 4, 5, 20]) == [
        (100, 7, 0.02),
        (0, 7, 0.02),
        (50, 7, 0.06),
        (100, 21, 0.1),
        (8, 9, 0.02),
        (8, 9, 0.02),
    ]


def test_a_table_may_have_other_units_and_a_spreadsheets_form(tmp_path):
    text = "Time (ms);Bandwidth (kbit/s);Latency (s)\r\n0;2500,5;0,03\r\n10;NaN;0,04\r\n"
    assert states(traced(tmp_path, {"t.csv": text}), [1, 3]) == [(2.5005, 30, 0), (100, 40, 0)]


def test_mahimahis_and_leoreplayers_files_repeat(tmp_path):
    files = {"bw.gz": gzip.compress(b"1\n1\n4\n12\n15\n"), "delay.txt": "10\n12.5\n"}
    network = traced(tmp_path, files, {"capacity": "bw.gz", "delay": "delay.txt"}, delay_ms=None)
    rates, delays, _ = zip(*states(network, range(1, 7)), strict=True)
    assert (rates, delays) == ((9.6, 0, 2.4) * 2, (10, 10, 12.5, 12.5, 10, 10))
    assert network.qualities[0].full_bps == pytest.approx(4e6, rel=0.01)


@pytest.mark.parametrize("cycle_ms", [0.25, 5, 33.33])
def test_the_cycles_together_carry_a_mahimahi_traces_bytes(tmp_path, cycle_ms):
    times_ms = np.sort(np.random.default_rng(1).integers(1, 700, 2000))
    files = {"bw": "\n".join(map(str, [*times_ms, 700]))}
    network = traced(tmp_path, files, "bw", cycle_ms=cycle_ms, duration_s=7.04)
    rates_mbps = [one[0] for one in states(network, range(1, round(7000 / cycle_ms) + 1))]
    assert sum(rates_mbps) * cycle_ms * 1000 == pytest.approx(10 * 2001 * 12_000, rel=2e-4)


@pytest.mark.parametrize(
    ("text", "key", "fault"),
    [
        ("time_s,rate_mbps\n0,1\n2,1\n2,3", None, "t:4: time_s: 2 s is not after the row before"),
        ("time_s,rate_mbps\n0,-1", None, "t:2: rate_mbps: '-1' is not allowed"),
        ("time_s,loss\n0,3", None, "t:2: loss: '3' is not allowed"),
        ("time_s,delay_ms\n0,\n1,5", None, "delay_ms: this is required but missing"),
        ("time_s,rate_mbps\n", None, "t: it gives no rate, delay or loss"),
        ("5\n\n3\n", "capacity", "t:3: this time is before the one above"),
        ("1\n2.5\n", "capacity", "t:2: 2.5 is no whole number"),
        ("0\n0\n", "capacity", "it ends at time 0"),
        ("# none\n", "capacity", "it is empty"),
        ("4\nslow\n", "delay", "t:2: 'slow' is not allowed"),
        (gzip.compress(b"1\n2\n")[:-9], "capacity", "damaged or cut short"),
    ],
)
def test_faults_of_a_trace(tmp_path, text, key, fault):
    with pytest.raises(InputError, match=re.escape(fault)):
        traced(tmp_path, {"t": text}, {key: "t"} if key else "t", delay_ms=None)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"queue": {"limit_ms": 5, "limit_bytes": 9}}, "it has both limit_ms and limit_bytes"),
        ({"queue": {"ecn": True}}, "ecn has no meaning with droptail"),
        ({"queue": "red"}, "'red' is not allowed here"),
        ({"queue": {"limit_pakets": 5}}, "limit_packets"),
        ({"loss": {"burst_ms": 5}}, "ground_links.loss.rate: this is required"),
        ({"down_mbps": {40: 5}}, "there is no rate below 40°, and links work from 25°"),
        ({"down_mbps": {95: 5}}, "at most 90"),
        ({"down_trace": "absent.csv"}, "ground_links.down_trace: there is no file"),
        ({"trace": "rain.csv"}, "Did you mean 'up_trace'?"),
        ({"up_trace": {"capacity": None}}, "it names no file"),
    ],
)
def test_faults_of_the_keys(keys, fault):
    with pytest.raises(InputError, match=re.escape(fault)):
        load(SKY | {"duration_s": 1, "stations": [station("A", 40, 0)], "ground_links": keys})


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"loss": {"rate": 1, "burst_ms": 5}}, "a loss of 1 is every packet"),
        ({"up_mbps": {0: 2, 50: 9}, "up_trace": "rain.csv"}, "above the lowest of 2 Mbit/s"),
        ({"up_mbps": {0: 6, 50: 9}, "up_trace": "rain.csv", "loss": "1%"}, None),
    ],
)
def test_keys_that_do_not_do_what_they_seem_to(tmp_path, keys, warning):
    data = SKY | {"duration_s": 1, "stations": [station("A", 40, 0)], "ground_links": keys}
    warnings = load_beside(tmp_path, {"rain.csv": "time_s,rate_mbps\n0.5,5\n"}, data).warnings
    assert [warning in one for one in warnings] == [True] * bool(warning)


def test_a_link_has_one_queue():
    first, second = contact("a", "b", 1, 0, 50), contact("a", "b", 1, 60, queue="codel")
    assert load(scenario([first, second])).network.qualities[0].queue.discipline == Discipline.CODEL
    with pytest.raises(InputError, match="has another queue"):
        load(scenario([first | {"queue": "dropfront"}, second]))


def test_the_keys_nearest_to_a_link_count():
    shells = [SKY["network"]["walker"] | {"rate_mbps": 9000}, PAPER_WALKER | {"name": "high"}]
    network = {"walker": shells, "rate_mbps": 500, "queue": {"limit_packets": 7}}
    network["contacts"] = [contact("C", "sat-0-0", 1, both_ways=True)]
    stations = [station("A", 0, 0), station("B", 0, 0, rate_mbps=33, queue="FQ-CoDel")]
    stations.append(station("C", 0, 0, down_mbps=44))
    data = {"network": network, "stations": stations, "ground_links": {"up_mbps": 20}}
    built = load(data | {"duration_s": 1}).network
    found = {built.ends(link): quality for link, quality in enumerate(built.qualities)}
    rates = {("sat-0-0", "sat-0-1"): 9000, ("high-0-0", "high-0-1"): 500}
    for name, up, down in (("A", 20, 500), ("B", 33, 33), ("C", 20, 44)):
        rates |= {(name, "sat-0-0"): up, ("sat-0-0", name): down}
    assert {ends: built.link_state(*ends, 1).rate_bps / 1e6 for ends in rates} == rates
    assert found["A", "sat-0-0"].queue == QueueRule(limit_ns=0, limit_packets=7)
    assert found["B", "sat-0-0"].queue == QueueRule(
        Discipline.FQ_CODEL, 50 * MS, 0, 0, False, 5 * MS, 100 * MS
    )


@pytest.mark.parametrize("antennas", [None, 1])
def test_a_rate_follows_the_elevation_and_a_stations_trace_follows_its_handovers(antennas):
    rain = table("time_s,rate_mbps,extra_delay_ms", [(200, 3, 2), (400, None, None)])
    ground = {"down_mbps": {25: 120, 50: 200, 70: 260}, "up_mbps": 20, "antennas": antennas}
    dry, network = (
        load(
            SKY | {"stations": [station("A", 48, 0, down_trace=trace)], "ground_links": ground}
        ).network
        for trace in (None, rain)
    )
    seen, here = set(), network.index["A"]
    for cycle in range(1, network.cycles, 197):
        for link in (link for link in network.links_from(here) if network.state(link, cycle)):
            name, times_s = network.ends(link)[1], np.array([cycle - 1, cycle]) / 200
            places = (
                network.sky.locate(np.array(one), times_s) for one in (here, network.index[name])
            )
            degrees = np.degrees(np.arcsin(sight_of(*places)[0])).min()
            is_raining, down = 200 <= times_s[0] < 400, network.link_state(name, "A", cycle)
            mbps = 3 if is_raining else 260 if degrees >= 70 else 200 if degrees >= 50 else 120
            assert (down.rate_bps, network.state(link, cycle).rate_bps) == (mbps * 1e6, 20e6)
            assert down.delay_ns - dry.link_state(name, "A", cycle).delay_ns == pytest.approx(
                2 * MS * is_raining, abs=1
            )
            seen.add(mbps)
    assert seen == {3, 120, 200, 260}


@pytest.mark.parametrize("strategy", ["detr", "windowed", "pipelined", "cgr"])
def test_a_burst_waits_out_a_rate_of_0_or_its_refusal_names_that(strategy):
    gap = table("time_s,rate_mbps", [(0, 50), (1, 0), (2, 50)])
    keys = {"size_mbit": 0.01, "start_ms": 1500}
    demands = [
        demand("patient", "a", "b", deadline_ms=600, **keys),
        demand("hasty", "a", "b", **keys),
    ]
    patient, hasty = orbitgate.plan(
        scenario([contact("a", "b", 5, trace=gap)], demands, 3), strategy
    ).admissions
    assert [hop.depart_ns for hop in patient.hops()] == [2000 * MS]
    assert hasty.reason.endswith("The link from a to b carries nothing at 1500 ms")
