"""The report of a large run: `sudo .venv/bin/python -m benchmarks.page`. It needs Chromium.

With `--demands`, it opens the plan of 620 demands instead, which needs no root. Pages that are
named after that, such as an earlier release's of the same plan, are opened in turn with it.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import PAPER_WALKER, print_machine, report, spread
from orbitgate.topologies.reading.scenario import BUILTIN
from tests.support.browser import chromium

SECONDS = 310
"""In which the five demands of `starlink` send a million packets."""
OPENINGS = 5
POISSON = {"rate_per_s": 20, "arrivals_s": 30, "seed": 1, "period_ms": 33.33, "deadline_ms": 75}
MANY_DEMANDS = {
    "duration_s": 120,
    "network": {"walker": PAPER_WALKER, "rate_mbps": 200},
    "demands": {"poisson": POISSON | {"size_mbit": [0.05, 0.6], "duration_s": [60, 90]}},
}


def orbitgate(*arguments: object) -> float:
    began = time.monotonic()
    command = [sys.executable, "-Pm", "orbitgate.cli", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began


def seconds_to_use(page: Path) -> tuple[float, float, float]:
    """Until all is drawn in a fresh browser, the page's CPU time by then, and a slider's move."""
    with chromium() as tab:
        tab.browser.execute_cdp_cmd("Performance.enable", {})
        began = time.monotonic()
        tab.open(page)
        metrics = tab.browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        cpu_s = next(one["value"] for one in metrics if one["name"] == "ProcessTime")
        opened = time.monotonic()
        for step in range(10):
            tab.slide_to(100 * step)
            tab.browser.execute_async_script("requestAnimationFrame(arguments[0])")
        return opened - began, cpu_s, (time.monotonic() - opened) / 10


def measure(folder: Path) -> None:
    text = (BUILTIN / "starlink.yaml").read_text(encoding="utf-8")
    scenario, out = folder / "starlink.yaml", folder / "out"
    scenario.write_text(text.replace("duration_s: 10", f"duration_s: {SECONDS}"), encoding="utf-8")
    orbitgate("run", scenario, "--out", out, "--overwrite")
    orbitgate("plan", "relay", "--report", folder / "small.html")

    results = json.loads((out / "results.json").read_text())
    report("packets", f"{sum(one['sent'] for one in results['demands']):,}")
    report("writing the page again", f"{orbitgate('report', out):.1f} s")
    for what, page in (("4 nodes", folder / "small.html"), ("1,584", out / "report.html")):
        size_mb, (open_s, _, slide_s) = page.stat().st_size / 1e6, seconds_to_use(page)
        report(f"{what}: size", f"{size_mb:.1f} MB", "under 15", size_mb < 15)
        report(f"{what}: usable after", f"{open_s:.1f} s", "within 5", open_s <= 5)
        report(f"{what}: a move of the slider", f"{slide_s:.2f} s")


def measure_many_demands(folder: Path, others: list[Path]) -> None:
    scenario, page = folder / "many.json", folder / "many.html"
    scenario.write_text(json.dumps(MANY_DEMANDS), encoding="utf-8")
    orbitgate("plan", scenario, "--report", page)
    pages = [page, *(one.resolve() for one in others)]
    rounds = [[seconds_to_use(one) for one in pages] for _ in range(OPENINGS)]
    for one, times in zip(pages, zip(*rounds, strict=True), strict=True):
        open_s, cpu_s, slide_s = zip(*times, strict=True)
        report(f"{one.name}: size", f"{one.stat().st_size / 1e6:.1f} MB")
        report(f"{one.name}: usable after, s", spread(open_s, 2))
        report(f"{one.name}: CPU time by then, s", spread(cpu_s, 2))
        report(f"{one.name}: a move of the slider, s", spread(slide_s, 2))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="where to keep the files")
    parser.add_argument("--demands", nargs="*", type=Path, metavar="PAGE")
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        kept = (arguments.folder or Path(scratch)).resolve()
        if arguments.demands is None:
            measure(kept)
        else:
            measure_many_demands(kept, arguments.demands)
