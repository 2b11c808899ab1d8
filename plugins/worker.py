"""The child's side of a process that a run starts. See `supervisor` for the other."""

import sys
from multiprocessing.connection import Connection

READY = "ready"
STOP = "stop"


def channels() -> list[Connection]:
    """The arguments are the descriptors of private channels. The first leads to the run."""
    return [Connection(int(descriptor)) for descriptor in sys.argv[1:]]
