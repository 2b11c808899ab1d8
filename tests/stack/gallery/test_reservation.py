"""The gallery's study of what a reservation buys."""

import numpy as np

import orbitgate
from tests.support.command import read_csv
from tests.support.manual import short_study


def test_the_download_costs_only_the_unreserved_call_its_packets(tmp_path):
    out = short_study("reservation", tmp_path)
    results = orbitgate.load_results(out / "run")
    reserved, unreserved = results["demands"]
    assert results["mode"] == "emulated" and results["background"]["accepted"] > 10
    assert reserved["received"] == reserved["sent"] == unreserved["sent"]
    assert reserved["missed_deadline"] == reserved["missed_by_host_lag"]
    assert unreserved["missed_deadline"] > unreserved["missed_by_host_lag"]

    rows = read_csv(out / "figure.csv")
    lost = [row for row in rows if np.isnan(float(row["delay_ms"]))]
    assert len(rows) == 2 * reserved["sent"]
    assert len(lost) == results["drops"]["queue_full"] > 0
    assert all(row["demand"] == "unreserved" and float(row["due_s"]) > 4 for row in lost)
