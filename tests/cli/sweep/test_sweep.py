import os
import pickle
import signal
import subprocess
from pathlib import Path
from statistics import fmean, stdev

import numpy as np
import pytest

from orbitgate import simulate
from orbitgate.cli.commands import sweep as command
from orbitgate.cli.experiment.workers import one_at_a_time
from orbitgate.topologies import InputError
from tests.support.command import COMMAND, in_process, read_csv
from tests.support.scenarios import chain, contact, demand, save, scenario

FLOW = demand("=f", "a", "d", period_ms=20, size_mbit=0.1)
STEADY = scenario([*chain("abd", 6), *chain("acd", 9)], [FLOW], duration_s=0.3)
OWN = """import os, time
from orbitgate.controller import Step
from beside import VIA
def route(eteg):
    while os.path.exists("wait"):
        time.sleep(0.02)
    return [Step(VIA), Step("d")]
"""
SWEEP = ["--vary=strategy=detr,own.py:route", "--vary=network.loss=0,10%", "--seeds=3"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN)
    Path("beside.py").write_text("VIA = 'c'")


@pytest.fixture
def sweep(monkeypatch):
    """The command, with its trials in this process: a worker takes seconds to start."""

    def workers(work, setup, *_):
        return one_at_a_time(lambda trial: work(pickle.dumps(setup), trial))

    monkeypatch.setattr(command, "workers_for", workers)
    monkeypatch.setattr("orbitgate.cli.sweep.outputs.write_figure", lambda *_: None)

    def run(data, *options, out="out"):
        return in_process("sweep", save(data, "."), "--out", out, *options)

    return run


def means(figure, of="all demands"):
    rows = read_csv("out/sweep-means.csv")
    return [row for row in rows if (row["of"], row["figure"]) == (of, figure)]


def test_one_that_is_interrupted_and_resumed_on_dask_gives_the_same_table(sweep, monkeypatch):
    from distributed import LocalCluster

    sweep(STEADY, *SWEEP, out="whole")
    monkeypatch.setenv("TMPDIR", str(Path.cwd()))  # a worker that is killed leaves its code there
    Path("wait").touch()  # the seventh trial cannot end
    line = [*COMMAND, "sweep", "scenario.json", "--out=out", *SWEEP]
    with subprocess.Popen([*line, "--jobs=1"], stderr=-1, text=True, process_group=0) as process:
        assert any(one.startswith("6 of 12: ") for one in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        process.stderr.read()
    assert process.returncode == 130 and not Path("out/sweep.csv").exists()
    Path("wait").unlink()
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, protocol="tcp", **local) as cluster:
        line += ["--scheduler", cluster.scheduler_address]
        done = subprocess.run(line, capture_output=True, text=True, timeout=200)
    assert "Resuming: 6 of 12" in done.stderr and done.returncode == 0, done.stderr
    for name in ("sweep.csv", "sweep-means.csv"):
        assert Path("out", name).read_text() == Path("whole", name).read_text()
    assert len(read_csv("out/sweep.csv")) == 12
    assert "orbitgate sweep scenario.json --out=out" in Path("out/sweep.json").read_text()
    assert "Simulated: scenario.json" in Path("out/sweep.svg").read_text()
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_each_row_is_that_of_a_simulation_and_the_interval_is_students(sweep):
    printed = sweep(STEADY | {"seed": 5}, *SWEEP).stdout
    rows, lost = read_csv("out/sweep.csv")[-3:], []
    for seed, row in zip((5, 6, 7), rows, strict=True):
        (own,) = simulate(
            STEADY, "own.py:route", settings={"seed": seed, "network.loss": 0.1}
        ).demands
        assert list(row) == ["strategy", "network.loss", "seed", *own]
        assert [*row.values()][:4] == ["own.py:route", "10%", str(seed), "'=f"]
        assert (int(row["received"]), float(row["delay_p99_ms"])) == (
            own["received"],
            own["delay_p99_ms"],
        )
        lost.append(100 - 100 * own["received"] / own["sent"])
    steady, _, _, lossy = means("late_or_lost_percent")
    half = 4.3027 * stdev(lost) / 3**0.5
    assert half > 0 and float(lossy["ci95_high"]) == pytest.approx(fmean(lost) + half, abs=0.001)
    assert (steady["seeds"], steady["ci95_low"], steady["mode"]) == ("3", "", "simulated")
    assert "Nothing in the scenario is random at 2 of 4 points" in printed


def test_each_draw_gets_a_seed_that_no_other_has_had(sweep):
    def data(seed, first, second):
        poisson = {"rate_per_s": 50, "arrivals_s": 0.2, "duration_s": 0.1, "size_mbit": [1, 4]}
        draws = {"demands": {"poisson": poisson | {"seed": first}}}
        return (
            STEADY | draws | {"seed": seed, "background": [{"poisson": poisson | {"seed": second}}]}
        )

    sweep(data(1, 1, 2), "--seeds=2")
    rows, results = read_csv("out/sweep.csv"), [simulate(data(1, 1, 2)), simulate(data(2, 3, 4))]
    assert [(float(row["size_mbit"]), row["delay_max_ms"]) for row in rows] == [
        (one["size_mbit"], f"{one['delay_max_ms']:.15g}" if one["received"] else "")
        for own in results
        for one in own.demands
    ]
    medians = [np.nanmedian(r.packets["received_ms"] - r.packets["due_ms"]) for r in results]
    assert float(means("delay_p50_ms")[0]["mean"]) == pytest.approx(fmean(medians), abs=1e-5)


def test_it_runs_only_what_is_new_and_never_mixes_other_inputs(sweep):
    Path("rain.csv").write_text("time_s,extra_delay_ms\n0,1\n")
    data = scenario([contact("a", "c", 6, trace="rain.csv"), contact("c", "d", 6)], [FLOW])
    options = "--strategy=own.py:route", "--seeds=1", "--vary=cycle_ms=5"
    sweep(data, *options)
    assert "Resuming: 1 of 2" in sweep(data, *options[:2], "--vary=cycle_ms=4,5").stderr
    for other in ("--set=network.loss=1%", "--encap=mpls", "--to-s=0.05", "--strategy=detr"):
        with pytest.raises(InputError, match="holds the results of another sweep"):
            sweep(data, *options, other)
    for name in ("rain.csv", "own.py", "beside.py"):
        Path(name).write_text((before := Path(name).read_text()) + "\n")
        with pytest.raises(InputError, match=r"made with other files \(cycle_ms=5, seed 1\)"):
            sweep(data, *options)
        Path(name).write_text(before)
    assert "Resuming" not in sweep(data, *options, "--encap=mpls", "--overwrite").stderr


def test_what_a_function_remembers_does_not_reach_the_next_trial(sweep):
    Path("beside.py").write_text("WAYS = iter('cbbbbb')")
    Path("own.py").write_text(OWN.replace("import VIA", "import WAYS").replace("VIA", "next(WAYS)"))
    sweep(STEADY, "--strategy=own.py:route", "--seeds=2")
    assert [row["planned_delay_min_ms"] for row in read_csv("out/sweep.csv")] == ["18", "18"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary=cycle_ms=5,0", "--vary cycle_ms: '0' is not allowed"),
        ("--vary=cycle_ms=5,5", "--vary cycle_ms: a value stands twice"),
        ("--vary=cycle_ms=", "--vary cycle_ms=: it has no values"),
        ("--vary=seed=1,2", "--vary seed: the table has a column of that name"),
        ("--vary=network.loss=0 --vary=network={}", "--vary network: it would undo"),
        ("--vary=cycle_ms=1,2 --seeds=5001", "--vary: 10,002 trials are more than"),
        ("--vary=strategy=detr,cgr --strategy=spr", "--strategy: --vary strategy is given too"),
        ("--vary=cycle_ms=1,2 --set=cycle_ms=5", "--set cycle_ms: --vary cycle_ms is given too"),
        ("--exec=a", "--exec: it is for the real stack"),
        ("--emulate --jobs=2", "--jobs: emulated trials run"),
    ],
)
def test_faulty_options_leave_no_folder(sweep, options, message):
    with pytest.raises(InputError, match=f"^{message}"):
        sweep(STEADY, *options.split())
    assert not Path("out").exists()
