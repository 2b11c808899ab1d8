import json
import os
import signal
import subprocess
from statistics import fmean

import psutil
import pytest

from orbitgate import simulate
from orbitgate.cli.experiment.intervals import estimates, student_t
from orbitgate.cli.experiment.trial import ResultRow
from orbitgate.controller import plan
from orbitgate.topologies import InputError
from tests.support.command import COMMAND, in_process, orbitgate, read_csv
from tests.support.scenarios import MS, constellation, load, save, station

POISSON = {"rate_per_s": 1, "arrivals_s": 0.5, "size_mbit": [2, 5], "duration_s": [0.3, 0.5]}
SMALL = constellation({"poisson": POISSON}, duration_s=1.2)
SWEEP = ["--rates", "20,400", "--seeds", "2", "--ilps-sample", "3"]


def experiment(folder, *options, data=SMALL, status=0):
    source, out = save(data, folder), folder / "out"
    return orbitgate("experiment", source, "--out", out, *options, status=status)


def untimed(folder):
    return [row | {"runtime_us": None} for row in read_csv(folder / "out/results.csv")]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    experiment(folder, *SWEEP)
    return folder


def test_its_files(sweep):
    out = sweep / "out"
    header = "strategy,rate_per_s,seed,offered_mbit,accepted_mbit,runtime_us,delay_ms,kept_mbit\n"
    assert (out / "results.csv").read_text().startswith(header)
    strategies = [
        "detr",
        "ilps-sample",
        "detr-sample",
        "spr",
        "str",
        "cgr",
        "windowed",
        "pipelined",
    ]
    trials = [(s, rate, seed) for s in strategies for rate in ("20", "400") for seed in "12"]
    assert [tuple(row.values())[:3] for row in untimed(sweep)] == trials
    assert len(read_csv(out / "ilps-sample.csv")) == 12
    for figure in ("fig4-acceptance", "fig5-runtime", "fig6-delay"):
        assert (out / f"{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert "A sample of single bursts" in (out / f"{figure}.svg").read_text()
        assert len(read_csv(out / f"{figure}.csv")) == 16


@pytest.mark.parametrize("strategy", ["detr", "str", "windowed"])
def test_its_figures_are_those_of_a_whole_plan(sweep, strategy):
    data = SMALL | {"demands": {"poisson": POISSON | {"rate_per_s": 400, "seed": 2}}}
    routes = plan(load(data), strategy)
    (row,) = [row for row in untimed(sweep) if [*row.values()][:3] == [strategy, "400", "2"]]
    accepted = [one for one in routes.admissions if one.accepted]
    assert float(row["accepted_mbit"]) == routes.accepted_bits / 1e6
    assert float(row["offered_mbit"]) == sum(a.demand.size_bits for a in routes.admissions) / 1e6
    assert float(row["delay_ms"]) == pytest.approx(fmean(a.delays_ns.mean() for a in accepted) / MS)


def test_what_is_kept_is_what_a_simulation_finds_unharmed(tmp_path):
    poisson = POISSON | {"rate_per_s": 300, "arrivals_s": 1.5, "size_mbit": [0.1, 0.45]}
    data = constellation({"poisson": poisson}, duration_s=3)
    data["network"]["rate_mbps"] = 100
    options = "--strategies=detr,pipelined", "--rates=300", "--seeds=1"
    assert "from 0.5 s to 2.5 s, simulated" in experiment(tmp_path, *options, data=data).stdout
    detr, pipelined = untimed(tmp_path)
    demands = simulate(data, from_s=0.5, to_s=2.5, packets=False).demands
    kept = [
        d for d in demands if d["accepted"] and d["received"] - d["missed_deadline"] == d["sent"]
    ]
    assert float(detr["kept_mbit"]) == pytest.approx(sum(one["size_mbit"] for one in kept))
    assert 0 < float(detr["kept_mbit"]) < float(detr["accepted_mbit"])
    assert pipelined["kept_mbit"] == pipelined["accepted_mbit"]
    assert read_csv(tmp_path / "out/kept-stretch.csv") == [{"from_s": "0.5", "to_s": "2.5"}]
    assert "from 0.5 s to 2.5 s" in (tmp_path / "out/kept.svg").read_text()


def test_each_seed_has_losses_of_its_own_and_events_are_warned_of(tmp_path):
    def data(seed):
        poisson = {"rate_per_s": 100, "arrivals_s": 0.5, "duration_s": 0.2, "seed": seed}
        lossy = constellation({"poisson": poisson}, duration_s=1) | {"seed": 6 + seed}
        lossy["network"] |= {"loss": 0.001, "clock_error_us": 500}
        return lossy

    options, events = (
        ("--strategies=detr", "--rates=100", "--seeds=2"),
        [{"at_s": 0, "node_down": "sat-0-0"}],
    )
    done = experiment(tmp_path, *options, data=data(1) | {"events": events})
    assert "events are left out" in done.stderr
    for seed, row in zip((1, 2), untimed(tmp_path), strict=True):
        demands = simulate(data(seed), packets=False).demands
        kept = [
            d
            for d in demands
            if d["accepted"] and d["received"] - d["missed_deadline"] == d["sent"]
        ]
        assert 0 < len(kept) < len(demands)
        assert float(row["kept_mbit"]) == pytest.approx(sum(one["size_mbit"] for one in kept))


def test_it_never_mixes_demands_between_other_stations(tmp_path):
    def data(station_keys, nodes):
        stations = [station(name, 40, 20 * at) for at, name in enumerate("ABC")]
        stations[0] |= station_keys
        return SMALL | {"stations": stations, "network": SMALL["network"] | {"nodes": nodes}}

    options = "--strategies=detr", "--rates=10", "--seeds=1"
    experiment(tmp_path, *options, data=data({"relay": True}, {}))
    done = experiment(tmp_path, *options, data=data({}, {"A": {"relay": True}}), status=2)
    assert "holds the results of another experiment" in done.stderr


def test_dask_gives_the_same_results(sweep, tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=2, scheduler_kwargs=scheduler, **local
    ) as one:
        experiment(tmp_path, *SWEEP, "--scheduler", one.scheduler_address)
    assert untimed(tmp_path) == untimed(sweep)


def test_it_resumes_after_ctrl_c(sweep, tmp_path):
    command = [*COMMAND, "experiment", save(SMALL, tmp_path), "--out", tmp_path / "out", *SWEEP]
    with subprocess.Popen(command, stderr=-1, text=True, process_group=0) as process:
        lines = (line for line in process.stderr if not line.startswith("progress: "))
        assert next(lines).startswith("1 of 28: ")
        workers = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        assert "Run it again to resume" in process.stderr.read()
    assert process.returncode == 130
    assert not psutil.wait_procs(workers, timeout=20)[1]
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/trials").iterdir()}
    assert f"Resuming: {len(kept)} of 28" in experiment(tmp_path, *SWEEP).stderr
    assert all(path.stat().st_mtime_ns == written for path, written in kept.items())
    assert untimed(tmp_path) == untimed(sweep)


def test_it_never_mixes_two_scenarios(sweep, tmp_path):
    other = save(SMALL | {"cycle_ms": 10}, tmp_path)
    done = orbitgate("experiment", other, "--out", sweep / "out", status=2)
    assert "holds the results of another experiment" in done.stderr
    stored = next((sweep / "out/trials").iterdir())
    assert json.loads(stored.read_text())["format"] == 1


def test_it_never_mixes_networks_that_differ_only_in_their_impairments(tmp_path):
    def flawed(seed=1, **impairments):
        return SMALL | {"seed": seed, "network": SMALL["network"] | impairments}

    options = "--strategies=detr", "--rates=10", "--seeds=1"
    experiment(tmp_path, *options, data=flawed(loss=0.01))
    assert "Resuming: 1 of 1" in experiment(tmp_path, *options, data=flawed(loss=0.01)).stderr
    for other in (
        flawed(),
        flawed(loss=0.02),
        flawed(loss=0.01, seed=2),
        flawed(loss=0.01, clock_error_us=50),
        flawed(loss=0.01, switching_us=10),
    ):
        done = experiment(tmp_path, *options, data=other, status=2)
        assert "holds the results of another experiment" in done.stderr


def test_it_names_its_routing_and_never_mixes_two(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (own := tmp_path / "own.py").write_text("def path(query):\n    return None\n")
    line = ["experiment", save(SMALL, tmp_path), "--out=out", "--strategies=detr", "--rates=10"]
    line += ["--seeds=1", "--routing"]
    assert "the routing own.py:path" in in_process(*line, "own.py:path").stdout
    assert read_csv("out/results.csv")[0]["routing"] == "own.py:path"
    assert "Routing: own.py:path" in (tmp_path / "out/fig6-delay.svg").read_text()
    own.write_text("def path(query):\n    pass\n")
    for routing in ("own.py:path", "hops", "delay"):
        with pytest.raises(InputError, match="holds the results of another experiment"):
            in_process(*line, routing)


def test_two_copies_are_refused_before_any_trial_is_resumed(tmp_path):
    experiment(tmp_path, "--strategies=detr", "--rates=10", "--seeds=1")
    twice = SMALL | {"demands": {"poisson": POISSON | {"copies": 2}}}
    done = experiment(
        tmp_path, "--strategies=detr", "--rates=10", "--seeds=1", data=twice, status=2
    )
    assert "demands.poisson.copies" in done.stderr


def test_an_installed_strategy_and_the_whole_ilp(example_installed, tmp_path):
    options = "--strategies=queueing,ilps", "--ilps-sample=0", "--rates=10", "--seeds=1"
    experiment(tmp_path, *options)
    rows = untimed(tmp_path)
    assert [row["strategy"] for row in rows] == ["queueing", "ilps"]
    assert all(float(row["accepted_mbit"]) > 0 for row in rows)


def test_paper_means_the_papers_set_up(tmp_path):
    options = "--strategies=detr", "--rates=1", "--seeds=1"
    orbitgate("experiment", "paper", "--out", tmp_path / "out", *options)
    (row,) = untimed(tmp_path)
    assert float(row["offered_mbit"]) == pytest.approx(120 * 0.325, rel=0.2)


@pytest.mark.parametrize("option", ["--rates=1,x", "--rates=-1", "--rates=nan", "--strategies=x"])
def test_faulty_options(tmp_path, option):
    assert experiment(tmp_path, option, status=2).stderr.startswith(
        f"error: {option.split('=')[0]}"
    )
    assert not (tmp_path / "out").exists()


def test_confidence_intervals():
    table = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 9: 2.262, 30: 2.042, 1000: 1.962}
    assert {freedom: round(student_t(freedom), 3) for freedom in table} == table
    rows = [ResultRow("s", 1, seed, 9, value, 1, None) for seed, value in enumerate([1, 2, 3])]
    (estimate,) = estimates(rows, "accepted_mbit")
    assert estimate[2:] == pytest.approx((3, 2, 2 - 2.4841, 2 + 2.4841), abs=1e-4)
    assert estimates(rows, "delay_ms") == []
