"""The child's side of a process that a run starts. See `supervisor` for the other."""

import sys
from enum import Enum
from multiprocessing.connection import Connection


class Signal(Enum):
    """The messages between a run and a worker that carry no data."""

    READY = "ready"
    STOP = "stop"


def channel() -> Connection:
    """A worker's channel to the run, whose descriptor is the process's one argument."""
    return Connection(int(sys.argv[1]))
