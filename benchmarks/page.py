"""The report of a large run: `sudo .venv/bin/python -m benchmarks.page`. It needs Chromium."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_machine, report
from orbitgate.topologies.reading.scenario import BUILTIN
from tests.support.browser import chromium

SECONDS = 310
"""In which the five demands of `starlink` send a million packets."""


def orbitgate(*arguments: object) -> float:
    began = time.monotonic()
    command = [sys.executable, "-Pm", "orbitgate.cli", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began


def seconds_to_use(page: Path) -> tuple[float, float]:
    """Until all is drawn, in a fresh browser, and then for a move of the slider."""
    with chromium() as tab:
        began = time.monotonic()
        tab.open(page)
        opened = time.monotonic()
        for step in range(10):
            tab.slide_to(100 * step)
            tab.browser.execute_async_script("requestAnimationFrame(arguments[0])")
        return opened - began, (time.monotonic() - opened) / 10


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
        size_mb, (open_s, slide_s) = page.stat().st_size / 1e6, seconds_to_use(page)
        report(f"{what}: size", f"{size_mb:.1f} MB", "under 15", size_mb < 15)
        report(f"{what}: usable after", f"{open_s:.1f} s", "within 5", open_s <= 5)
        report(f"{what}: a move of the slider", f"{slide_s:.2f} s")


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(sys.argv[1] if sys.argv[1:] else scratch))
