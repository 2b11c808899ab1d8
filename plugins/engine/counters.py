"""The link engine's counters and drops, kept in a file in memory that the run reads too.

They cost the engine nothing there, and are exact up to the instant at which it dies.
"""

import mmap
import os
from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Bytes, Ints, Records
from orbitgate.plugins.engine.logic.logs import (
    DELIVERIES_AT_ONCE,
    HEAD_BYTES,
    MOST_DROP_ROWS,
    Cause,
    ClaimedPacket,
    Delivery,
    DroppedFrame,
)
from orbitgate.plugins.engine.logic.state import Status
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.topologies.network import Network

_PATH = RUN_DIR / "engine.counters"


class SharedCounters(NamedTuple):
    """The arrays of an `Engine` that have these names."""

    status: Records[Status]
    drops: Ints
    drop_log: Records[DroppedFrame]
    drop_heads: Bytes
    deliveries: Records[Delivery]
    claimed: Records[ClaimedPacket]
    unreturned: Ints
    carried_bits: Ints


def open_counters(network: Network) -> SharedCounters:
    """Map the counters of this run's engine. Whoever comes first finds them at zero."""
    shapes: list[tuple[int, np.dtype[Any]]] = [
        (1, Status.dtype),
        (len(Cause), np.dtype(np.int64)),
        (MOST_DROP_ROWS, DroppedFrame.dtype),
        (MOST_DROP_ROWS, np.dtype((np.uint8, HEAD_BYTES))),
        (DELIVERIES_AT_ONCE, Delivery.dtype),
        (DELIVERIES_AT_ONCE, ClaimedPacket.dtype),
        (len(network.nodes), np.dtype(np.int64)),
        (len(network.link_index), np.dtype(np.int64)),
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
