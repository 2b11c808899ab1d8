"""What the benchmarks share."""

import os
import platform
from pathlib import Path
from statistics import median

PAPER_WALKER = {"planes": 12, "per_plane": 14, "altitude_km": 550, "inclination_deg": 53}


def print_machine() -> None:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    print(
        f"{len(os.sched_getaffinity(0))} cores of {next(names, platform.machine())}, "
        f"Linux {platform.release()}, Python {platform.python_version()}\n"
    )


def report(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"  [{target}: {'met' if met else 'MISSED'}]"
    print(f"{what:<58}{figure}{verdict}", flush=True)


def spread(values, digits: int = 1) -> str:
    """The median of some figures, and their range."""
    low, middle, high = (f"{pick(values):,.{digits}f}" for pick in (min, median, max))
    return f"{middle} ({low} to {high})"
