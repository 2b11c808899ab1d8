"""The gallery's study of what a reservation buys."""

import orbitgate
from tests.support.command import read_csv
from tests.support.manual import short_study


def test_the_download_makes_only_the_unreserved_call_late(tmp_path):
    out = short_study("reservation", tmp_path)
    results = orbitgate.load_results(out / "run")
    reserved, unreserved = results["demands"]
    assert results["mode"] == "emulated" and results["background"]["accepted"] > 10
    assert reserved["received"] == reserved["sent"] == unreserved["sent"]
    assert reserved["missed_deadline"] == reserved["missed_by_host_lag"]

    rows = read_csv(out / "figure.csv")
    assert len(rows) == 2 * reserved["sent"]
    during = [row for row in rows if row["demand"] == "unreserved" and float(row["due_s"]) > 4]
    assert not any(float(row["delay_ms"]) <= 75 for row in during[5:])  # once the queue has grown
    assert 10 < unreserved["missed_deadline"] - unreserved["missed_by_host_lag"] <= len(during)
