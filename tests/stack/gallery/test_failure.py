"""The gallery's study of a failure, with one copy and with two."""

import orbitgate
from tests.support.command import read_csv
from tests.support.manual import short_study


def test_only_the_single_copy_has_an_outage(tmp_path):
    out = short_study("failure", tmp_path)
    results = orbitgate.load_results(out / "run")
    single, double = results["demands"]
    assert results["mode"] == "emulated"
    assert single["received"] < single["sent"] == double["sent"] == double["received"]
    assert {cause for cause, count in results["drops"].items() if count} == {"link_failed"}

    rows = [row for row in read_csv(out / "figure.csv") if row["demand"] == "one copy"]
    lost = [period for period, row in enumerate(rows) if row["delay_ms"] == "nan"]
    assert lost == list(range(lost[0], lost[-1] + 1))
    assert len(lost) == single["sent"] - single["received"]
    assert 0 < lost[0] < len(rows) // 2 < lost[-1] < len(rows) - 1

    (failed,) = results["events"][0]["names"]
    first = [hop for hop in read_csv(out / "run/schedule.csv") if hop["period"] == "0"]
    through = [(hop["demand"], hop["copy"]) for hop in first if hop["to"] == failed]
    assert through == [("one copy", "0"), ("two copies", "0")]
    assert [hop["demand"] for hop in first] == ["one copy"] * 5 + ["two copies"] * 11
