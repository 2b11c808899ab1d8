"""The gallery's study of a call from an aircraft, in its short form."""

import orbitgate
from tests.support.command import read_csv
from tests.support.manual import short_study


def test_only_the_reserved_call_has_every_frame_across_a_handover(tmp_path):
    out = short_study("video", tmp_path)
    run, rows = orbitgate.load_results(out / "run"), read_csv(out / "figure.csv")
    incomplete = [row for row in rows if row["delay_ms"] == "nan"]
    assert {row["call"] for row in incomplete} == {"unreserved"}
    assert float(incomplete[0]["time_s"]) < 1.5  # in the handover's gap, before the uploads
    reserved, unreserved = run["demands"]
    assert len(rows) == reserved["periods"] + unreserved["periods"]
    assert reserved["missed_deadline"] == reserved["missed_by_host_lag"]
    assert reserved["planned_delay_ms"]["max"] > 50  # a frame is cached across the gap
    uploads = (run.flows["protocol"] == "tcp") & (run.flows["source"] == "Aircraft")
    assert len(set(run.flows["source_port"][uploads])) == 5  # with iperf3's control connection
