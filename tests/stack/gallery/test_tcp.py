"""The gallery's study of Cubic and BBR, in its short form."""

import orbitgate
from tests.support.command import read_csv
from tests.support.manual import short_study


def test_each_home_has_its_congestion_control_and_downloads_across_a_handover(tmp_path):
    out = short_study("tcp", tmp_path)
    rows = read_csv(out / "figure.csv")
    for queue in ("droptail", "fq_codel"):
        run = orbitgate.load_results(out / queue)
        assert queue == "fq_codel" or not run["drops"]["congestion"]
        for home, control in (("Home", "cubic"), ("Neighbour", "bbr")):
            tcp = run.tcp
            largest = (tcp["cwnd"] * (tcp["destination"] == home)).argmax()
            assert tcp["congestion_control"][largest] == control
            assert set(run.links["from"][run.links["to"] == home]) == {"sat-64-4", "sat-63-4"}
            ours = [row for row in rows if (row["queue"], row["control"]) == (queue, control)]
            assert any(float(row["throughput_mbps"]) for row in ours if float(row["time_s"]) > 1.5)
            # No round trip beats the fibre's two times 10 ms and the light time to the satellite.
            assert not any(float(row["rtt_ms"]) < 27 for row in ours)
