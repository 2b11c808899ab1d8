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
from statistics import median

import psutil
import yaml

from benchmarks import hop
from benchmarks.common import PAPER_WALKER, print_machine, report, spread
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


def describe(title: str, runs: list[Outcome], most_s: float = 0, most_mb: float = 0) -> None:
    """Print the figures of some runs of one scenario, beside their targets if they have any."""
    results = [done.results for done in runs]
    print(f"\n{title}: {results[0]['switches']:,} switches on {results[0]['datapath']}")
    for what, values, most in (
        ("ready, s", [one["startup_s"] for one in results], most_s),
        ("memory of all processes (PSS), MB", [done.memory_mb for done in runs], most_mb),
    ):
        report(what, spread(values), f"at most {most:g}", max(values) <= most if most else None)
    lost = sum(done.lost for done in runs)
    report("lost", f"{lost} of {sum(done.sent for done in runs):,}", "none", not lost)
    for key in ("p50", "p99"):
        report(f"host lag, {key}, ms", spread([one["host_lag_ms"][key] for one in results], 2))
    past_ms = [hop.percentiles_ms(done.past_plan_ns)[0] for done in runs]
    report("last packet past plan, median, ms", spread(past_ms, 2))
    report("kept up", f"{sum(one['kept_up'] for one in results)} of {len(runs)} runs")


def the_demo(runs: int) -> None:
    for datapath, most_mb in (("memif", 650), ("afxdp", 0)):
        done = [run("paper", f"--datapath={datapath}") for _ in range(runs)]
        describe("paper", done, most_mb=most_mb)


def one_hop() -> None:
    network = load_scenario("paper").network
    ours = hop.percentiles_ms(isolated(lambda: hop.on_our_trunk(network)))
    usual = hop.percentiles_ms(isolated(lambda: hop.on_usual_wiring(network)))
    report("one hop on our trunk, median / p99", "{:.3f} / {:.3f} ms".format(*ours))
    report("one hop on Mininet's usual wiring, median / p99", "{:.3f} / {:.3f} ms".format(*usual))
    ratio = usual[0] / ours[0]
    report("ratio of the medians", f"{ratio:.0f}", "at least 20", ratio >= 20)


def starlink(runs: int) -> None:
    every = [run("starlink", "--switches=all") for _ in range(runs)]
    describe("starlink, --switches all", every)
    most_s = median(done.results["startup_s"] for done in every) / 5
    describe("starlink", [run("starlink") for _ in range(runs)], most_s, 1000)


def all_of_starlink(runs: int, elements: Path) -> None:
    """The built-in `starlink` with two more cities, under published elements."""
    data = yaml.safe_load((BUILTIN / "starlink.yaml").read_text(encoding="utf-8"))
    data["network"] = {"elements": str(elements.resolve())}
    data["stations"] += [
        {"name": "Ankara", "lat_deg": 39.92, "lon_deg": 32.85},
        {"name": "Mumbai", "lat_deg": 19.08, "lon_deg": 72.88},
    ]
    for demand in data["demands"]:
        demand["deadline_ms"] = 250
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(data, file)
        file.flush()
        done = [run(file.name) for _ in range(runs)]
    describe(elements.name, done, 30, 2000)
    report("demands accepted", str(sum(one["accepted"] for one in done[0].results["demands"])))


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


def rising_load(runs: int, loads: list[tuple[str, int]]) -> None:
    """Each datapath and number of demands. They take turns, as a shared machine's speed drifts."""
    outcomes = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for _, count in loads:
            Path(folder, f"{count}.json").write_text(json.dumps(random_demands(count)))
        for datapath, count in runs * loads:
            done = run(f"{folder}/{count}.json", f"--datapath={datapath}")
            outcomes[datapath, count].append(done)
    print("\ndatapath  demands  packets/s  passes/s    lost  kept up  lag at p99, ms")
    for (datapath, count), done in outcomes.items():
        results = [one.results for one in done]
        print(
            f"{datapath:8}{count:9}{done[0].sent / SECONDS:11,.0f}"
            f"{results[0]['switch_passes'] / SECONDS:10,.0f}"
            f"{sum(one.lost for one in done):8}{sum(one['kept_up'] for one in results):4} of {runs}"
            f"  {spread([one['host_lag_ms']['p99'] for one in results], 2)}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["demo", "hop", "starlink", "load"])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--memif", type=int, nargs="*", default=[50, 60], help="demands")
    parser.add_argument("--afxdp", type=int, nargs="*", default=[15, 20], help="demands")
    parser.add_argument("--elements", type=Path, help="of all Starlink, as CelesTrak has them")
    arguments = parser.parse_args()
    print_machine()
    if "demo" in arguments.parts:
        the_demo(arguments.runs)
    if "hop" in arguments.parts:
        one_hop()
    if "starlink" in arguments.parts:
        starlink(arguments.runs)
    if arguments.elements:
        all_of_starlink(arguments.runs, arguments.elements)
    if "load" in arguments.parts:
        counts = {"memif": arguments.memif, "afxdp": arguments.afxdp}
        rising_load(arguments.runs, [(one, count) for one in counts for count in counts[one]])
