"""Every released command and option. Those that need root run in tests/stack/test_released.py."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from orbitgate.cli.main import app
from tests.support.command import STORED_RUN, orbitgate, read_csv
from tests.support.scenarios import constellation, save

ARGUMENTS = {
    "plan": "S --strategy detr --time-limit-s 1 --json --schedule F --report F",
    "run": "S --out D --strategy detr --time-limit-s 1 --slowdown 2 --encap srv6 --encap mpls "
    "--capture --check --exec one --exec two --cli --api 8080 --nocc os-ken --nocc ryu "
    "--nocc by-hand --duration-s 1.5 --datapath kernel --datapath afxdp --datapath userspace "
    "--overwrite",
    "nocc": "one two --framework os-ken --framework ryu --run 1",
    "report": "D",
    "inspect": "F --run D --demand f --summary --json --check",
    "mn-custom": "",
    "latency": "S A B --step-s 0.5",
    "network": "S --json --contacts F --step-s 0.5",
    "experiment": "S --out D --rates 1,2 --strategies a,b --seeds 1 --ilps-sample 0 "
    "--time-limit-s 1 --jobs 1 --scheduler A --overwrite",
    "send": "b --port 1 --size-mbit 0.1 --period-ms 1.5 --count 1",
    "receive": "--port 1 --duration-s 1.5 --count 1",
    "doctor": "",
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_command_still_takes_all_its_options(name, monkeypatch):
    (command,) = [
        one for one in app.registered_commands if one.callback.__name__ == name.replace("-", "_")
    ]
    calls = []

    def record(**options):
        calls.append(options)

    record.__name__, record.__wrapped__ = command.callback.__name__, command.callback
    record.__annotations__ = command.callback.__annotations__
    monkeypatch.setattr(command, "callback", record)
    done = CliRunner().invoke(app, [name, *ARGUMENTS[name].split()])
    assert (done.exit_code, len(calls)) == (0, 1), done.output


def test_version():
    assert orbitgate("--version").stdout.startswith("orbitgate 0.")


def test_plan(tmp_path):
    files = "--schedule", tmp_path / "hops.csv", "--report", tmp_path / "plan.html"
    done = orbitgate("plan", "relay", "--strategy", "cgr", "--time-limit-s", 1, "--json", *files)
    document = json.loads(done.stdout)
    assert document.keys() >= {"format", "scenario", "strategy", "accepted_mbit", "demands"}
    assert document["strategy"] == "cgr"
    keys = "name accepted periods source destination start_ms period_ms size_mbit deadline_ms "
    keys += "protocol port reason warnings delay_ms max_delay_ms hops"
    assert document["demands"][0].keys() >= set(keys.split())
    columns = "demand,period,from,to,cycle,depart_ms,arrive_ms"
    assert (tmp_path / "hops.csv").read_text().startswith(columns)
    assert "<html" in (tmp_path / "plan.html").read_text()


def test_network_and_latency(tmp_path):
    options = "--json", "--contacts", tmp_path / "plan.csv", "--step-s", 5
    document = json.loads(orbitgate("network", "iridium", *options).stdout)
    assert document.keys() >= {"nodes", "stations", "links", "contacts", "shells", "left_out"}
    assert document["shells"][0].keys() >= {"inclination_deg", "altitude_km", "planes"}
    first = read_csv(tmp_path / "plan.csv")[0]
    assert list(first)[:6] == ["from", "to", "start_s", "end_s", "delay_ms", "rate_mbps"]
    assert first["end_s"] == "5"
    lines = orbitgate("latency", "relay", "camera", "relay", "--step-s", 0.5).stdout.splitlines()
    assert lines[:3] == ["time_s,rtt_ms,path", *(f"{t},12.000000,camera>relay" for t in (0, 0.5))]


def test_inspect_a_capture_that_was_moved(tmp_path):
    capture = shutil.copy(STORED_RUN / "capture.pcapng", tmp_path)
    options = "--run", STORED_RUN, "--demand", "f", "--summary", "--json", "--check"
    counts = json.loads(orbitgate("inspect", capture, *options, status=3).stdout)
    assert counts.keys() >= {"as planned", "spilled", "incomplete", "off plan", "best effort"}
    assert counts["as planned"] + counts["incomplete"] == len(read_csv(STORED_RUN / "packets.csv"))


def test_experiment_resumes_from_the_trials_that_a_release_stored(tmp_path):
    out = shutil.copytree(STORED_RUN.with_name("experiment-format-1"), tmp_path / "out")
    source = save(constellation({"poisson": {"rate_per_s": 1, "arrivals_s": 0.5}}), tmp_path)
    options = ["--out", out, "--rates", 20, "--strategies", "detr,ilps", "--seeds", 1]
    options += ["--ilps-sample", 2, "--time-limit-s", 5, "--jobs", 1]
    assert "Resuming: 2 of 2" in orbitgate("experiment", source, *options).stderr
    strategies = [row["strategy"] for row in read_csv(out / "results.csv")]
    assert strategies == ["detr", "ilps-sample", "detr-sample"]
    assert "Resuming" not in orbitgate("experiment", source, *options, "--overwrite").stderr
