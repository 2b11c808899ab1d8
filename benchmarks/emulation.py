"""The emulator's speed and size: `sudo .venv/bin/python -m benchmarks.emulation`."""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import psutil

from benchmarks import hop
from benchmarks.common import PAPER_WALKER, print_machine, report
from orbitgate.controller import plan
from orbitgate.plugins.system.isolation import isolated
from orbitgate.topologies import load_scenario
from orbitgate.topologies.reading.scenario import BUILTIN

SECONDS = 10


@dataclass
class Outcome:
    results: dict
    memory_mb: float
    past_plan_ns: list[float]
    """For each burst, how long after its planned arrival its last packet came."""

    @property
    def sent(self) -> int:
        return sum(demand["sent"] for demand in self.results["demands"])

    @property
    def lost(self) -> int:
        return self.sent - sum(demand["received"] for demand in self.results["demands"])


def run(scenario: str, *options: str, seconds: int = SECONDS) -> Outcome:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-Pm", "orbitgate.cli", "run", scenario, "--out", out, *options]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=-1, text=True) as process:
            next(line for line in process.stderr if line.startswith("Ready"))
            time.sleep(seconds - 0.5)
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            memory_mb = sum(one.memory_full_info().pss for one in family) / 1e6
            _, notes = process.communicate()
            assert process.returncode == 0, notes
        past_plan_ns = defaultdict(float)
        with Path(out, "packets.csv").open() as file:
            for row in (row for row in csv.DictReader(file) if row["received_ms"]):
                past_ns = 1e6 * (float(row["received_ms"]) - float(row["planned_ms"]))
                burst = row["demand"], row["period"]
                past_plan_ns[burst] = max(past_plan_ns[burst], past_ns)
        results = json.loads(Path(out, "results.json").read_text())
        return Outcome(results, memory_mb, list(past_plan_ns.values()))


def the_demo() -> None:
    done = run("paper", "--slowdown=1")
    ready_s, (median, p99) = done.results["startup_s"], hop.percentiles_ms(done.past_plan_ns)
    report("datapath", done.results["datapath"])
    report("168 satellites ready", f"{ready_s:.1f} s", "at most 15", ready_s <= 15)
    memory = f"{done.memory_mb:.0f} MB"
    report("memory of all processes (PSS)", memory, "under 1,000", done.memory_mb < 1000)
    report("10 demands for 10 s, lost", f"{done.lost} of {done.sent:,}", "none", not done.lost)
    report("last packet past plan, median", f"{median:.2f} ms", "at most 1.2", median <= 1.2)
    report("last packet past plan, p99", f"{p99:.2f} ms", "at most 4", p99 <= 4)
    report(
        "host lag, median / p99", "{p50:.2f} / {p99:.2f} ms".format(**done.results["host_lag_ms"])
    )


def one_hop() -> None:
    network = load_scenario("paper").network
    ours = hop.percentiles_ms(isolated(lambda: hop.on_our_trunk(network)))
    usual = hop.percentiles_ms(isolated(lambda: hop.on_usual_wiring(network)))
    report("one hop on our trunk, median / p99", "{:.3f} / {:.3f} ms".format(*ours))
    report("one hop on Mininet's usual wiring, median / p99", "{:.3f} / {:.3f} ms".format(*usual))
    ratio = usual[0] / ours[0]
    report("ratio of the medians", f"{ratio:.0f}", "at least 20", ratio >= 20)


def starlink() -> None:
    """For 30 s, so that most rules are installed while packets flow."""
    text = (BUILTIN / "starlink.yaml").read_text(encoding="utf-8")
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", encoding="utf-8") as file:
        file.write(text.replace("duration_s: 10", "duration_s: 30"))
        file.flush()
        done = run(file.name, "--slowdown=1", seconds=30)
    ready_s, lag = done.results["startup_s"], done.results["host_lag_ms"]
    late = sum(demand["missed_deadline"] for demand in done.results["demands"])
    print()
    report("1,584 satellites and 8 cities ready", f"{ready_s:.0f} s", "at most 120", ready_s <= 120)
    memory = f"{done.memory_mb:.0f} MB"
    report("memory of all processes (PSS)", memory, "under 3,000", done.memory_mb < 3000)
    report("5 demands for 30 s, lost", f"{done.lost} of {done.sent:,}", "none", not done.lost)
    report("late", str(late))
    report("host lag, median / p99 / most", "{p50:.2f} / {p99:.2f} / {max:.0f} ms".format(**lag))


def random_demands(count: int) -> dict[str, object]:
    """The first of the paper's random demands that are accepted, all starting within a period."""
    poisson = {"rate_per_s": 2 * count / 0.033, "arrivals_s": 0.033, "duration_s": SECONDS}
    data = {"duration_s": SECONDS + 0.2, "network": {"walker": PAPER_WALKER}}
    admissions = plan(load_scenario(data | {"demands": {"poisson": poisson}})).admissions
    data["demands"] = [
        {
            "source": demand.source,
            "destination": demand.destination,
            "start_ms": demand.start_ns / 1e6,
            "size_mbit": demand.size_bits / 1e6,
            "period_ms": 33.33,
            "deadline_ms": 75,
            "duration_s": SECONDS,
        }
        for demand in islice((one.demand for one in admissions if one.accepted), count)
    ]
    return data


def rising_load(counts: list[int], datapath: list[str]) -> None:
    print("\ndemands  slowdown  packets/s  passes/s    lost  lag p50 / p99 ms  kept up  advice")
    for count in counts:
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump(data := random_demands(count), file)
            file.flush()
            done = run(file.name, *datapath)
            _print_load(len(data["demands"]), done)
            if (advice := done.results["suggested_slowdown"]) and count == counts[-1]:
                _print_load(len(data["demands"]), run(file.name, f"--slowdown={advice}", *datapath))


def _print_load(count: int, done: Outcome) -> None:
    results, lag = done.results, done.results["host_lag_ms"]
    real_s = SECONDS * results["slowdown"]
    print(
        f"{count:7}{results['slowdown']:10g}{done.sent / real_s:11,.0f}"
        f"{results['switch_passes'] / real_s:10,.0f}{done.lost:8}"
        f"{lag['p50']:9.2f} /{lag['p99']:7.2f}{'yes' if results['kept_up'] else 'no':>9}"
        f"{results['suggested_slowdown'] or '':>8}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["demo", "hop", "starlink", "load"])
    parser.add_argument("--demands", type=int, nargs="+", default=[15, 20, 25, 30, 40])
    parser.add_argument("--datapath", help="for the rising load")
    arguments = parser.parse_args()
    print_machine()
    if "demo" in arguments.parts:
        the_demo()
    if "hop" in arguments.parts:
        one_hop()
    if "starlink" in arguments.parts:
        starlink()
    if "load" in arguments.parts:
        forced = [f"--datapath={arguments.datapath}"] if arguments.datapath else []
        rising_load(arguments.demands, forced)
