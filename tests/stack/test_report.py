"""A real run's page says what its files say."""

import json
import re

import pytest

from tests.support.command import orbitgate, read_csv, run
from tests.support.live import square, steady


@pytest.mark.parametrize("encap", ["srv6", "mpls"])
def test_the_page_equals_the_results_and_the_wire(tab, tmp_path, encap):
    demands = [steady("=hit"), steady("no", "a", "x"), steady("<b>clear", "x", "y", start_ms=2.3)]
    demands += [steady("plain", "y", "x", reserve=False), steady("idle", "x", "y", port=5000)]
    data = square(demands, 0.7, events=[{"at_s": 0.3, "link_down": ["b", "d"]}])
    options = "--capture", "--slowdown=5", f"--encap={encap}", "--exec=x false"
    done = run(data, tmp_path, *options, status=None)
    results, (hit, _, clear, plain, _) = done.results, done.results["demands"]
    tab.open(done.out / "report.html")

    def total(key):
        return hit[key] + clear[key] + plain[key]

    lost = hit["sent"] - hit["received"]
    assert tab.numbers("#accepted p") == [4, 5]
    warned = re.findall("(?m)^warning: (.*)", done.stderr)
    assert sorted(tab.texts("#warnings li")) == sorted(warned) and len(warned) >= 2
    assert tab.rows("totals")[0][0].startswith("plain (udp y:")
    assert "  plain (udp y:" in done.stdout
    assert tab.numbers("#delivered p") == [total("received"), total("sent")]
    assert tab.numbers("#on-time p") == [
        total("received") - total("missed_deadline"),
        total("sent"),
    ]
    assert tab.numbers("#drops p") == [sum(done.drops.values()), results["frames"]["sent"]]
    assert f"{done.drops['link_failed']} link_failed" in tab.text("#drops")
    assert tab.text("#timing b") == ("Trusted" if results["kept_up"] else "Do not trust")
    assert f"{results['host_lag_ms']['p99']:.3f} ms" in tab.text("#timing")
    assert tab.text("#refused .reason") == f"{done.demands['no']['reason']}."
    for row, one in zip(tab.rows("demands")[:2], (hit, clear), strict=True):
        times = [one["planned_delay_ms"]["p50"], *map(one["delay_ms"].get, ("p50", "p99", "max"))]
        counts = [one["sent"] - one["received"], one["missed_deadline"], one["sent"]]
        assert row[:9] == [one["name"], *map(str, counts), "40.000", *(f"{t:.3f}" for t in times)]

    traces = tab.traces("delay")
    assert max(traces["measured"]["y"]) == pytest.approx(hit["delay_ms"]["max"])
    assert sum(int(text.split()[0]) for text in traces["lost"]["text"]) == lost > 0
    assert len(traces["new route"]["x"]) == 1
    assert tab.traces("spread")["=hit"]["x"][50] == pytest.approx(hit["delay_ms"]["p50"])

    lines = orbitgate("inspect", done.out, "--json", "--demand", "=hit").stdout.splitlines()
    for period, path in ((2, "a → b → d"), (30, "a → c → e → d")):
        packet = next(one for one in map(json.loads, lines) if one["period"] == period)
        tab.slide_to(1 + 20 * period)
        assert tab.text("#path").endswith(path)
        assert tab.text("#segments-title").endswith("as captured")
        assert "differ" not in tab.text("#segments-note")
        assert [(row[0], float(row[5])) for row in tab.rows("segments")] == [
            (one["segment"], one["offset_ms"]) for one in packet["segments"]
        ]
        firsts = tab.traces("eteg")["first and last frame, captured"]["x"][::2]
        assert sorted(5 * x - 2.5 for x in firsts) == pytest.approx(
            [one["time_ms"] for one in packet["crossings"]]
        )
    assert tab.script("return page.model.failedAt(299).length") == 0
    assert tab.script("return page.model.failedAt(301).length") == 1
    assert tab.complaints() == []

    for name in ("packets.csv", "schedule.csv"):
        assert {row["demand"] for row in read_csv(done.out / name)} >= {"'=hit", "<b>clear"}
