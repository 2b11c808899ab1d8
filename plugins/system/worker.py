"""The child's side of a process that a run starts. See `supervisor` for the other."""

import sys
from multiprocessing.connection import Connection

READY = "ready"
STOP = "stop"


def channel() -> Connection:
    """The one argument is the descriptor of a private channel to the run."""
    return Connection(int(sys.argv[1]))
