"""The built-in `mixed` on the real stack: handovers, three kinds of link, loss and clock error."""

import json

import numpy as np
import yaml

import orbitgate
from orbitgate.topologies.reading.scenario import BUILTIN
from tests.support.command import orbitgate as command
from tests.support.command import read_csv, run
from tests.support.live import assert_every_frame_is_accounted_for


def test_it_goes_as_planned_and_loses_what_a_simulation_loses(tab, tmp_path):
    data = yaml.safe_load((BUILTIN / "mixed.yaml").read_text(encoding="utf-8"))
    data["duration_s"], data["ground_links"]["slot_s"] = 4, 1.5
    data["network"]["walker"][0]["elapsed_s"] = 117
    for one in data["demands"]:
        one["duration_s"] = 3.5
    data["demands"][-1] |= {"payload_bytes": 20_000}
    done, simulated = run(data, tmp_path, "--capture"), orbitgate.simulate(data)

    handovers = json.loads((done.out / "network.json").read_text())["handovers"]
    gaps_ms = {one["station"]: one["gap_ms"] for one in handovers}
    assert (gaps_ms["Ankara"], gaps_ms["Izmir"]) == (200, 0)
    assert "Ankara has a gap" in done.demands["too-tight"]["reason"]
    for name in ("two-antennas", "one-antenna", "leo-geo-fibre"):
        one = done.demands[name]
        assert one["received"] == one["sent"] == 175
        assert one["missed_deadline"] == one["missed_by_host_lag"]
    hops = read_csv(done.out / "schedule.csv")
    for name in ("Ankara", "Izmir"):
        assert len({hop["to"] for hop in hops if hop["from"] == name}) == 2

    lines = command("inspect", done.out, "--json", "--demand", "leo-geo-fibre").stdout.splitlines()
    for packet in map(json.loads, lines):
        path = [crossing["to"] for crossing in packet["crossings"]]
        assert (packet["verdict"], path[0][:4], path[-3:]) == (
            "as planned",
            "leo-",
            ["GEO", "Madrid", "Frankfurt"],
        )
    assert len(lines) == 175

    missing = [not packet["received_ms"] for packet in done.packets]
    assert missing == np.isnan(simulated.packets["received_ms"]).tolist()
    sent = done.demands["lossy"]["sent"]
    assert done.drops == {"link_loss": sum(missing)}
    assert abs(sum(missing) - 0.01 * sent) < 4 * np.sqrt(0.0099 * sent)
    assert_every_frame_is_accounted_for(done)

    tab.open(done.out / "report.html")
    assert sorted(row[1] for row in tab.rows("handovers")) == [one["station"] for one in handovers]
