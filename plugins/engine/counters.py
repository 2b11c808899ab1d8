"""The link engine's counters, kept in a file in memory so that the run can read them too.

They cost the engine nothing there, and are exact up to the instant at which it dies.
"""

import mmap
import os
from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.plugins.engine.logic.state import DELIVERIES_AT_ONCE, Delivery, Drops, Status
from orbitgate.plugins.system.isolation import RUN_DIR

_PATH = RUN_DIR / "engine.counters"


class SharedCounters(NamedTuple):
    """The arrays of an `Engine` that have these names."""

    status: Records[Status]
    drops: Records[Drops]
    deliveries: Records[Delivery]
    unreturned: Ints


def open_counters(nodes: int) -> SharedCounters:
    """Map the counters of this run's engine. Whoever comes first finds them at zero."""
    shapes: list[tuple[int, np.dtype[Any]]] = [
        (1, Status.dtype),
        (1, Drops.dtype),
        (DELIVERIES_AT_ONCE, Delivery.dtype),
        (nodes, np.dtype(np.int64)),
    ]
    *starts, size = np.cumsum([0, *(count * kind.itemsize for count, kind in shapes)]).tolist()
    descriptor = os.open(_PATH, os.O_RDWR | os.O_CREAT, 0o600)
    os.ftruncate(descriptor, size)
    memory = mmap.mmap(descriptor, size)
    os.close(descriptor)
    arrays: list[Any] = [
        np.frombuffer(memory, kind, count, start)
        for (count, kind), start in zip(shapes, starts, strict=True)
    ]
    return SharedCounters(*arrays)
