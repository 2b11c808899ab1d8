"""The modelled clock, and how it maps to the machine's."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

HANDOVER_LEAD_NS = 25_000_000
"""Senders hand a burst over this much real time before it is due. The source keeps it."""


class Clock(NamedTuple):
    zero_ns: int
    """Modelled time 0, on CLOCK_MONOTONIC."""
    slowdown: float

    def modelled_ns(self, monotonic_ns: Any) -> Any:
        return (monotonic_ns - self.zero_ns) / self.slowdown

    def monotonic_ns(self, modelled_ns: Any) -> Any:
        return self.zero_ns + modelled_ns * self.slowdown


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
