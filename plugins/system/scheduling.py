"""Asks the machine to hold a run's threads up as little as it can."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def polling_core() -> int:
    """The core of Open vSwitch's polling thread, which cannot move to another."""
    return max(os.sched_getaffinity(0))


@contextlib.contextmanager
def cores_kept_awake() -> Iterator[None]:
    """Ask the kernel to poll when idle, as `cyclictest` does. The request ends with the process.

    A VM's core that halts is given away by its host, and may take milliseconds to come back.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            request = stack.enter_context(Path("/dev/cpu_dma_latency").open("r+b", buffering=0))
            request.write(bytes(4))
        yield


def run_promptly(priority: int) -> None:
    """Take real-time priority where that is allowed. Elsewhere, host lag shows the lack."""
    with contextlib.suppress(PermissionError):
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(priority))
