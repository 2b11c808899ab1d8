"""Helpers for tests that work inside a running network."""

import contextlib
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

from orbitgate.cli.script import emulate
from tests.support.command import COMMAND, Run
from tests.support.scenarios import chain, demand, save, scenario

EXAMPLES = Path(__file__).parents[2] / "examples" / "live"
SQUARE = [*chain("abd", 6), *chain("aced", 7), *chain("xy")]
"""From a to d by b, or with a hop more by c and e. x and y are apart."""


def steady(name, source="a", destination="d", **keys):
    return demand(name, source, destination, **{"period_ms": 20, "size_mbit": 0.03} | keys)


def square(demands=(), duration_s=60, **keys):
    return scenario(SQUARE, demands, duration_s) | keys


def within(data, folder, script, **options):
    """What the script returns, and the run."""
    return emulate(save(data, folder), script, out=folder / "out", **options).value, Run(
        folder / "out"
    )


def eventually(condition, patience_s=60):
    give_up_at = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < give_up_at, "it never came about"
        time.sleep(0.05)
    return found


def read_until(stream, start):
    return next(line for line in stream if start in line)


def need_ryu():
    """CI has installed it, or has failed."""
    if not find_spec("ryu"):
        pytest.skip("Ryu is not installed: run scripts/install-ryu")


@contextlib.contextmanager
def started(*arguments, **options):
    """The command as a process. Afterwards, it and all that it had started must be gone."""
    streams = {"stdin": -1, "stdout": -1, "stderr": -1, "text": True, "process_group": 0}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **streams | options) as process:
        family = []
        try:
            yield process
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = psutil.Process(process.pid).children(recursive=True)
            process.kill()
    assert_gone(family)


def member(family, word):
    return next(one for one in family if word in " ".join(one.cmdline()[:7]))


def assert_gone(family):
    def is_alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    eventually(lambda: not any(map(is_alive, family)), 20)


def assert_every_frame_is_accounted_for(done):
    frames = done.results["frames"]
    assert (
        frames["sent"] == frames["delivered"] + frames["eliminated"] + sum(done.drops.values()) > 0
    )
