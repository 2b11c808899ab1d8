"""`orbitgate simulate` and `orbitgate.simulate`: files, failures, stretches and promises."""

import json
import subprocess
import sys

import numpy as np
import pytest

from orbitgate import plan, simulate
from orbitgate.api import simulation
from orbitgate.topologies import InputError
from tests.support.command import STORED_RUN, Run, orbitgate
from tests.support.scenarios import chain, contact, demand, odd_scenario, save, scenario

TRIANGLE = scenario(
    [*chain("sd", 6), *chain("sad", 7)],
    [demand("f", "s", "d", start_ms=0, period_ms=20, size_mbit=0.1, duration_s=0.4)],
    duration_s=0.5,
) | {"control_delay_ms": 30}
CUT = TRIANGLE | {"events": [{"at_s": 0.103, "link_down": ["s", "d"]}]}
SLOW = scenario(
    [contact("a", "b", 6), contact("b", "d", 7)],
    [demand("x", "a", "d", start_ms=0, size_mbit=0.4, deadline_ms=15, period_ms=20)],
    rate_mbps=100,
)
"""Accepted at 13 ms, though sending it takes 4 ms more."""


def simulated(data, folder, *options, status=0):
    source, out = save(data, folder), folder / "out"
    done = orbitgate("simulate", source, "--out", out, *options, status=status)
    return Run(out, done.stdout, done.stderr)


def test_it_writes_a_runs_files_and_claims_no_measurement(tmp_path):
    run = simulated(TRIANGLE, tmp_path, "--check")
    results, stored = run.results, json.loads((STORED_RUN / "results.json").read_text())
    assert list(results)[: len(stored)] == list(stored)
    assert list(run.demands["f"])[:4] == list(stored["demands"][0])[:4]
    assert [results[key] for key in ("mode", "datapath", "kept_up")] == ["simulated", None, None]
    assert results["host_lag_ms"]["max"] is run.demands["f"]["host_lag_ms"]["max"] is None
    assert results["frames"] == {"sent": 160, "delivered": 160, "eliminated": 0}
    assert [*run.packets[-1].values()][1:] == [
        "19",
        "7",
        "380.000000",
        "380.000000",
        "386.100000",
        "386.000000",
    ]
    assert "simulated" in run.stdout
    assert not {"measured", "lag"} & set((run.stdout + run.stderr).lower().split())
    (run.out / "report.html").unlink()
    orbitgate("report", run.out)
    assert "holds an earlier run" in simulated(TRIANGLE, tmp_path, status=2).stderr


def test_the_page_says_simulated_and_begins_with_the_stretch(tab, tmp_path):
    run = simulated(CUT, tmp_path, "--from-s", 0.06, "--to-s", 0.3)
    tab.open(run.out / "report.html")
    text = tab.script("return document.body.innerText").lower()
    assert "simulated median" in text and "the simulated delay of its last packet" in text
    assert not [word for word in ("measured", "host lag", "datapath", "capture") if word in text]
    assert tab.text("#path") == "Period 3, at 0.060 s: s → d"


def test_a_failure_is_routed_round_after_the_control_delay_and_the_margin():
    results = simulate(CUT)
    assert [(one["time_ms"], one["kind"]) for one in results["events"]] == [
        (103, "link_down"),
        (133, "seen_down"),
        (133, "rerouted"),
    ]
    packets = results.packets
    lost = np.isnan(packets["received_ms"])
    assert np.unique(packets["due_ms"][lost]).tolist() == [100, 120, 140, 160, 180]
    assert results["drops"]["link_failed"] == lost.sum() == 40
    assert set((packets["planned_ms"] - packets["due_ms"])[packets["due_ms"] > 183]) == {14}


def test_periods_without_a_route_are_lost_until_the_repair():
    events = [{"at_s": 0.103, "node_down": "d", "for_s": 0.1}]
    results = simulate(TRIANGLE | {"events": events})
    assert results.demands[0]["stranded_periods"] == 5  # those from 200 to 280 ms
    assert {k: n for k, n in results["drops"].items() if n} == {"link_failed": 40, "no_route": 40}
    assert np.isnan(results.packets["planned_ms"]).sum() == 40


@pytest.mark.parametrize(
    ("data", "strategy"), [(CUT, "detr"), (SLOW, "detr"), (odd_scenario(3), "pipelined")]
)
def test_counting_alone_gives_the_same_counts(data, strategy):
    kept, counted = simulate(data, strategy), simulate(data, strategy, packets=False)
    unknown = dict.fromkeys(["delay_p50_ms", "delay_p99_ms", "jitter_ms"])
    assert counted.demands == [row | unknown for row in kept.demands]
    assert counted["drops"] == kept["drops"]
    with pytest.raises(InputError, match="only counted"):
        _ = counted.packets


def test_check_finds_a_late_packet_and_no_packets_leaves_the_rows_out(tmp_path):
    simulated(TRIANGLE, tmp_path)
    run = simulated(SLOW, tmp_path, "--check", "--no-packets", "--overwrite", status=3)
    assert "1 of 1 demands had one late or lost" in run.stdout
    left = ["network.json", "results.json", "run-inputs", "run-inputs.json"]
    assert sorted(path.name for path in run.out.iterdir()) == left
    assert "simulated with --no-packets" in orbitgate("report", run.out, status=2).stderr


def test_a_stretch_reports_whole_bursts_as_the_whole_simulation_has_them(tmp_path):
    file = demand("file", "s", "d", start_ms=0, size_mbit=30, period_ms=100, deadline_ms=95)
    contacts = [contact("s", "d", 6, start, start + 20) for start in range(0, 500, 30)]
    data = scenario(contacts, [file], duration_s=0.5)
    whole = simulate(data, "pipelined").packets
    part = simulate(data, "pipelined", from_s=0.01, to_s=0.201, out=tmp_path)
    assert part.demands[0]["pieces"] > 1
    for key, column in part.packets.items():
        assert column.tolist() == whole[key][np.isin(whole["period"], [1, 2])].tolist()


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"from_s": -1}, "--from-s"),
        ({"from_s": 0.5}, "--from-s"),
        ({"from_s": float("nan")}, "--from-s"),
        ({"from_s": 0.2, "to_s": 0.2}, "--to-s"),
        ({"encap": "gre"}, "--encap"),
        ({"strategy": "x"}, "--strategy"),
    ],
)
def test_faulty_options_leave_no_folder(options, place, tmp_path):
    with pytest.raises(InputError, match=f"^{place}: "):
        simulate(TRIANGLE, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_too_many_packets_for_a_row_each(monkeypatch):
    monkeypatch.setattr(simulation, "MOST_KEPT_PACKETS", 159)
    with pytest.raises(InputError, match="Add --no-packets"):
        simulate(TRIANGLE)
    assert simulate(TRIANGLE, packets=False)["frames"]["sent"] == 160


@pytest.mark.parametrize("demands", [[], [demand("refused", "s", "d", deadline_ms=1)]])
def test_with_nothing_to_send(demands, tmp_path):
    results = simulate(TRIANGLE | {"demands": demands}, out=tmp_path)
    assert (results["frames"]["sent"], len(results.packets["demand"])) == (0, 0)


def test_a_program_is_taken_to_fill_its_size():
    program = TRIANGLE | {"demands": [TRIANGLE["demands"][0] | {"port": 5000}]}
    assert simulate(program).demands[0]["delay_max_ms"] == 6.1


def test_it_loads_nothing_that_needs_linux():
    code = (
        "import sys; sys.modules['fcntl'] = None; import orbitgate; orbitgate.simulate('relay');"
        "assert not {'mininet', 'os_ken', 'scapy', 'orbitgate.plugins.mininet'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-P", "-c", code], check=True)


@pytest.mark.parametrize("encap", ["srv6", "mpls"])
@pytest.mark.parametrize("seed", range(100, 140))
def test_pipelined_keeps_its_word_on_odd_networks(seed, encap):
    data = odd_scenario(seed)
    results = simulate(data, "pipelined", encap=encap)
    packets, admissions = results.packets, plan(data, "pipelined", encap=encap).admissions
    assert not any(results["drops"].values())
    for row, admission in zip(results.demands, admissions, strict=True):
        assert (row["accepted"], row["missed_deadline"], row["spilled"]) == (
            admission.accepted,
            0,
            0,
        )
        if admission.accepted:
            own = packets["demand"] == row["name"]
            firsts = np.unique(packets["period"][own], return_index=True)[1]
            lasts_ns = np.rint(np.maximum.reduceat(packets["received_ms"][own], firsts) * 1e6)
            early_ns = admission.demand.dues_ns() + admission.delays_ns - lasts_ns
            assert early_ns.min() >= 0
            if encap == "srv6" and not row["payload_bytes"] and not row["warnings"]:
                assert early_ns.max() == 0
