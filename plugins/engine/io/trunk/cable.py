"""The trunk: the link engine's one cable to all the switches. It is shared memory, or a veth.

The pump needs three things of a trunk: a descriptor that wakes it for a frame that it does not
expect, `receive_from_trunk` and `send_to_trunk`. Nothing else in the engine knows how it is made.
"""

import mmap
import os
import socket
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.jit import inline
from orbitgate.plugins.engine.io.sockets import BUFFER_BYTES, NO_FD, open_listener, open_sender
from orbitgate.plugins.engine.io.syscalls import read
from orbitgate.plugins.engine.io.trunk import memif
from orbitgate.plugins.engine.io.trunk.batches import (
    Batches,
    new_batches,
    receive_batch,
    send_batch,
)
from orbitgate.plugins.engine.io.trunk.memif import (
    FROM_MAIN_THREAD,
    FROM_POLLING_THREAD,
    RINGS_BYTES,
    Rings,
)
from orbitgate.plugins.engine.io.trunk.rings import SPARE_ROOM, receive_from_ring, send_on_ring
from orbitgate.plugins.engine.logic.state import SLOT_BYTES, Engine
from orbitgate.plugins.system.linux import mount

_MOST_SHARED_SLOTS = ((1 << 32) - RINGS_BYTES) // SLOT_BYTES
_WARM_SLOTS = 3 * memif.SIZE
"""How many slots are touched before the start, so that the first bursts meet no page faults."""


class Trunk(NamedTuple):
    """An open trunk, as kernels use it."""

    fd: int
    batches: Batches
    rings: Rings


def slots_for(place: str | Path, frames: int) -> int:
    """How many slots an engine on a trunk is to have, to hold so many frames if it can."""
    if isinstance(place, str):
        return frames
    return min(frames + memif.SIZE + SPARE_ROOM, _MOST_SHARED_SLOTS)


def open_trunk(engine: Engine, place: str | Path) -> tuple[Engine, Trunk]:
    """The trunk on an interface or at a memif socket, and a new engine as it has to be for that.

    It stays open until the process ends.
    """
    if isinstance(place, Path):
        return _open_shared(engine, place)
    batches = new_batches(engine, open_sender().detach())
    batches.address["ifindex"] = socket.if_nametoindex(place)
    fd = open_listener(place, BUFFER_BYTES).detach()
    return engine, closed_trunk(engine)._replace(fd=fd, batches=batches)


def _open_shared(engine: Engine, path: Path) -> tuple[Engine, Trunk]:
    size, memory_fd = engine.data.nbytes + RINGS_BYTES, _memory_file(path.with_name("frames"))
    os.ftruncate(memory_fd, size)
    memory = np.frombuffer(mmap.mmap(memory_fd, size), np.uint8)
    engine = engine._replace(data=memory[:-RINGS_BYTES].reshape(engine.data.shape))
    engine.data[:_WARM_SLOTS] = 0
    shared = memif.rings_in(memory[-RINGS_BYTES:])
    memif.mark(shared)
    wakers = [os.eventfd(0, os.EFD_NONBLOCK) for _ in memif.RINGS]
    memif.connect(path, memory_fd, size, wakers).detach()
    return engine, closed_trunk(engine)._replace(fd=wakers[FROM_MAIN_THREAD], rings=shared)


def _memory_file(folder: Path) -> int:
    """A new file in memory, with huge pages if the kernel has them. They need no setting up."""
    folder.mkdir()
    try:
        mount("tmpfs", folder, "tmpfs", options="huge=always,size=5g")
    except OSError:
        return os.memfd_create("frames")
    return os.open(folder, os.O_RDWR | os.O_TMPFILE, 0o600)


def closed_trunk(engine: Engine) -> Trunk:
    """A trunk that leads nowhere, to compile the pump with."""
    return Trunk(NO_FD, new_batches(engine, NO_FD), memif.rings_in(np.zeros(0, np.uint8)))


@inline
def receive_from_trunk(engine: Engine, trunk: Trunk, is_readable: bool, slots: Ints) -> int:
    """Put the frames that the switches have sent into slots, and list those. Returns how many."""
    if len(trunk.rings.words) == 0:
        return receive_batch(engine, trunk.batches, trunk.fd, slots) if is_readable else 0
    if is_readable:
        read(trunk.fd, slots.ctypes.data, slots.itemsize)
    count = receive_from_ring(engine, trunk.rings, FROM_MAIN_THREAD, slots)
    return count + receive_from_ring(engine, trunk.rings, FROM_POLLING_THREAD, slots[count:])


@inline
def send_to_trunk(engine: Engine, trunk: Trunk) -> None:
    """Send the outgoing frames for the switches. A refused one shows as a ticket never returned."""
    if len(trunk.rings.words):
        send_on_ring(engine, trunk.rings)
    else:
        send_batch(engine, trunk.batches)
