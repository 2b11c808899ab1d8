"""Prints a digest of all that `plan` and `simulate` write, for scripts/compare-output."""

import hashlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

from typer.testing import CliRunner

from orbitgate.cli.main import app
from tests.support.combined import combined_scenario
from tests.support.command import without_progress
from tests.support.scenarios import save

BUILT_IN = ("relay", "paper", "iridium", "mixed", "starlink")
STRATEGIES = ("detr", "pipelined")


def print_digests(label, *arguments):
    """Run a command that writes into `out`, and print a line for each thing that it wrote."""
    Path("out").mkdir()
    done = CliRunner().invoke(app, [str(one) for one in arguments])
    outputs = {"status": repr(done.exception), "stdout": done.stdout}
    outputs["stderr"] = without_progress(done.stderr)
    written = {name: text.encode() for name, text in outputs.items()}
    paths = (path for path in sorted(Path("out").rglob("*")) if path.is_file())
    written |= {path.name: path.read_bytes() for path in paths}
    for name, content in written.items():
        print(label, arguments[0], name, hashlib.sha256(content).hexdigest()[:16])
    shutil.rmtree("out")


def print_both(label, source, *options):
    print_digests(label, "plan", source, *options, "--json", "--schedule", "out/schedule.csv")
    print_digests(label, "simulate", source, *options, "--out", "out")


def main(first, end):
    for name in BUILT_IN if first == 0 else ():
        for strategy in STRATEGIES:
            print_both(f"{name}-{strategy}", name, "--strategy", strategy)
    if first == 0:  # its whole schedule would take gigabytes
        options = "--to-s", 3, "--no-packets", "--out", "out"
        print_digests("paper-evaluation", "simulate", "paper-evaluation", *options)
    for seed in range(first, end):
        data, encap = combined_scenario(seed)
        print_both(f"seed-{seed}", save(data, Path()), "--encap", encap)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(*map(int, sys.argv[1].split(":")))
