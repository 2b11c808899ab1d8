"""What the live page costs a run: `sudo .venv/bin/python -m benchmarks.watching`.

Each scenario runs in turn without `--watch`, and with its page open in Chromium on the same cores.
"""

import argparse
import json
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_machine, report
from tests.support.browser import chromium
from tests.support.command import COMMAND


def run(scenario: str, options: list[str], visit=None) -> dict:
    """A run's results. `visit` gets the address of its page, and its process."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*COMMAND, "run", scenario, "--out", folder, *options]
        streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command + ["--watch=0"] * bool(visit), **streams) as process:
            if visit:
                visit(
                    next(line for line in process.stderr if "Watch it" in line).split()[-1], process
                )
            process.communicate()
        return json.loads(Path(folder, "results.json").read_text())


def lag(tab, scenario: str, repeats: int) -> None:
    def stay(address: str, process: subprocess.Popen) -> None:
        next(line for line in process.stderr if "Ready in" in line)
        with tab.watching(address):
            process.wait()

    runs = [(run(scenario, []), run(scenario, [], stay)) for _ in range(repeats)]
    for what, results in zip(("no page", "page open"), zip(*runs, strict=True), strict=True):
        lags = [[one["host_lag_ms"][key] for one in results] for key in ("p50", "p99")]
        ranges = [f"{min(some):.2f} to {max(some):.2f}" for some in lags]
        lost = sum(d["sent"] - d["received"] for one in results for d in one["demands"])
        figure = f"{ranges[0]} ms, p99 {ranges[1]} ms, {lost} lost"
        report(
            f"{scenario}, {what}: host lag",
            figure,
            "kept up",
            all(one["kept_up"] for one in results),
        )


def new_route(tab, repeats: int) -> None:
    """From a click on a link of the route until the page shows another, in the browser's time."""
    seconds = []

    def click(address: str, process: subprocess.Popen) -> None:
        with tab.watching(address):
            for _ in range(repeats):
                tab.script(
                    """const before = chosenDemand(page.state).path.slice(1, 3).join(" → ");
                    const clickedAt = performance.now();
                    window.took = null;
                    new MutationObserver((_, observer) => {
                      if (path.textContent.includes(before)) return;
                      window.took = performance.now() - clickedAt;
                      observer.disconnect();
                    }).observe(path, { childList: true });
                    hops.querySelectorAll("button")[1].click();"""
                )
                seconds.append(tab.until("window.took") / 1000)
                tab.find("#hops [aria-pressed=true]").click()
                time.sleep(1)
        process.send_signal(signal.SIGINT)

    run("iridium", [], click)
    figure = f"{statistics.median(seconds):.2f} s, at most {max(seconds):.2f}"
    report("a click until the new route shows", figure, "within 1", max(seconds) <= 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["paper", "starlink"])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print_machine()
    with chromium() as browser_tab:
        new_route(browser_tab, 5)
        for name in arguments.scenarios:
            lag(browser_tab, name, arguments.repeats)
