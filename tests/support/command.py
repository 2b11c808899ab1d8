"""Runs the `orbitgate` command as a user does."""

import csv
import json
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.support.scenarios import save

COMMAND = [sys.executable, "-P", "-m", "orbitgate.cli"]
STORED_RUN = Path(__file__).parents[1] / "data" / "run-format-1"
"""As a user has it. Every later release must open it, so it is never made anew."""


def without_progress(notes):
    """Standard error, less the lines that only a slow machine adds."""
    return re.sub(r"(?m)^progress: .*\n", "", notes)


def orbitgate(*arguments, status=0, **options):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    done.stderr = without_progress(done.stderr)
    assert "Traceback" not in done.stderr, done.stderr
    assert status in (None, done.returncode), done.stdout + done.stderr
    return done


def in_process(*arguments):
    """What a command prints, without the second that a new process takes. Its error is raised."""
    from typer.testing import CliRunner

    from orbitgate.cli.main import app

    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@dataclass
class Run:
    out: Path
    stdout: str = ""
    stderr: str = ""

    @property
    def results(self):
        return json.loads((self.out / "results.json").read_text())

    @property
    def demands(self):
        return {demand["name"]: demand for demand in self.results["demands"]}

    @property
    def drops(self):
        return {cause: count for cause, count in self.results["drops"].items() if count}

    @property
    def packets(self):
        return read_csv(self.out / "packets.csv")


def run(scenario, folder, *arguments, status=0, **options):
    source = scenario if isinstance(scenario, str) else save(scenario, folder)
    done = orbitgate("run", source, "--out", folder / "out", *arguments, status=status, **options)
    return Run(folder / "out", done.stdout, done.stderr)
