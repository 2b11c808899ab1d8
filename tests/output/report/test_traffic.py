"""The report's charts of flows, links and TCP connections."""

import json
from xml.etree import ElementTree

import pytest

import orbitgate
from orbitgate.output import files
from orbitgate.output.folder.traffic import draft_table
from orbitgate.output.report.builder import write_run_report
from orbitgate.output.report.traffic import ChartBudget, traffic_charts
from tests.support.command import read_csv
from tests.support.scenarios import MS, contact, load, scenario
from tests.support.traffic import flow_key, traffic_counts

MARKUP = "<img src=x onerror=alert(1)>"


def test_thinning_keeps_a_gap_a_spike_and_every_drop():
    network = load(scenario([contact("a", "b", 1)])).network
    rows = [(1, at, 10, 12_500, 100 * MS, at % 7 == 0) for at in range(9000) if at != 4321]
    rows += [(1, 777, 0, 0, 900 * MS, 0), *((flow, 0, 1, flow, MS, 0) for flow in range(2, 9))]
    counts = traffic_counts(network, [flow_key(flow) for flow in range(1, 9)], rows)
    chart = traffic_charts(counts.flows, counts.links, counts.tcp, ChartBudget(3, 100, 999))[
        "flows"
    ]
    assert chart["count"] == 8
    assert [one["name"] for one in chart["series"]] == [f"tcp a:{n} to b:80" for n in (1, 8, 7)]
    long = chart["series"][0]
    rate, delay = (dict(zip(*long[key].values(), strict=True)) for key in ("mbps", "delay_ms"))
    assert len(rate) <= 102
    assert {at: y for at, y in rate.items() if y != 1} == {432_100: 0}
    assert {at: y for at, y in delay.items() if y != 10} == {77_700: 100}
    assert sum(count for *_, count in long["dropped"]) == len(range(0, 9000, 7))


def test_a_run_of_programs_over_a_trace_has_its_charts(tab, tmp_path):
    steps = "".join(f"{at / 200},{at % 3 * 10}\n" for at in range(6000))
    (tmp_path / "trace.csv").write_text(f"time_s,rate_mbps\n{steps}")
    data = scenario([contact(MARKUP, "b", 1, trace=str(tmp_path / "trace.csv"))], duration_s=30)
    orbitgate.simulate(data, out=tmp_path)
    network = json.loads((tmp_path / "network.json").read_text())
    handover = {"time_ms": 250, "from": "x", "to": "y", "ready_ms": 300, "gap_ms": 50}
    network |= {"handovers": [handover | {"station": "b"}, handover | {"station": "other"}]}
    network["cycles"] = 6000
    network["links"][0]["contacts"] = [[at + 1, at + 1, at % 3 * 50_000] for at in range(6000)]
    (tmp_path / "network.json").write_text(json.dumps(network))
    counts = traffic_counts(
        load(data).network,
        [flow_key(flow) for flow in range(1, 301)],
        [(1, at, 10, 25_000, 70 * MS, at == 1) for at in (0, 1, 3)]
        + [(flow, 0, 1, 100, MS, 0) for flow in range(2, 301)],
        [(0, at, 100_000, 400_000, 2, 6 * MS, 0, at) for at in (0, 1)],
        [(1, at, "cubic", 14_000, 10 + at, at, 1400) for at in (0, 1, 3)],
    )
    with files.together([tmp_path / f"{name}.csv" for name in ("flows", "links", "tcp")]):
        for table in (counts.flows, counts.links, counts.tcp):
            draft_table(tmp_path, table)
    tab.open(write_run_report(tmp_path))

    def curves(chart):
        return [one["y"] for one in tab.script(f"return {chart}.data") if "yaxis" not in one]

    assert tab.script("return [document.images.length, byId('accepted')]") == [0, None]
    assert tab.numbers("#largest p") == [1.5]
    assert tab.rows("totals")[0] == [
        f"tcp {MARKUP}:1 to b:80",
        *("1", "30", "1.500", "7.000", "0.0", "0.4"),
    ]
    assert "200 largest of 300" in tab.text("#flows-note")
    tab.find("#flows-choice option:nth-child(2)").click()
    assert curves("throughput") == [[2, 2, 0, 2]]
    assert curves("latency") == [[7], [7, 7, None, 7]]
    assert tab.traces("throughput")["handover"]["x"] == [0.25, 0.25, 0.25, None]
    assert tab.traces("throughput")["dropped"]["x"] == pytest.approx([0.15])
    assert (curves("rtt")[-1], curves("cwnd")[-1]) == ([14, 14, None, 14], [10, 11, None, 13])
    assert (curves("usage"), curves("queue")) == ([[1, 1], [5, 5], [9.5, 10]], [[3, 3]])
    assert tab.script("return page.model.passAt(page.model.links[0], 20_000)") == [1, 6000]
    assert tab.script("return page.model.capacityBits(page.model.links[0], 7.5, 20)") == 125_000
    drawn = {"throughput": "mbps", "latency": "delay_ms", "rtt": "rtt_ms", "cwnd": "cwnd"}
    for chart, what in (drawn | {"usage": "rate_mbps", "queue": "queue_ms"}).items():
        rows = [row for row in read_csv(tab.saved(chart, "csv", tmp_path)) if row["what"] == what]
        assert [float(row["value"]) if row["value"] else None for row in rows] == curves(chart)[-1]
        assert {row["kind"] for row in rows} == {"planned" if chart == "usage" else "measured"}
        words = " ".join(ElementTree.parse(tab.saved(chart, "svg", tmp_path)).getroot().itertext())
        assert MARKUP in words and ", measured" in words
    assert tab.saved("usage", "png", tmp_path).read_bytes().startswith(b"\x89PNG")
    assert tab.complaints() == []
