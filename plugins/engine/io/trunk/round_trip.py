"""Sends one frame through the switches and back, to see that a datapath works.

It is a fence frame of the largest size. This is plain Python, so it waits for no compiling.
"""

import mmap
import os
import socket
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from orbitgate.controller.wire.frames import ETHERNET_BYTES, TRUNK_MTU
from orbitgate.plugins.engine.io.sockets import BUFFER_BYTES, open_listener
from orbitgate.plugins.engine.io.trunk import memif
from orbitgate.plugins.engine.io.trunk.memif import (
    FIRST_ROW,
    FROM_POLLING_THREAD,
    HEAD,
    RING_ROWS,
    RING_WORDS,
    RINGS_BYTES,
    TAIL,
    TO_SWITCHES,
)
from orbitgate.plugins.engine.logic.tags import ETHERTYPE_FENCE, FENCE_TAG

PATIENCE_S = 5
_LOOK_EVERY_S, _SEND_EVERY_S = 0.002, 0.1
_HEADER = (FENCE_TAG << 88).to_bytes(12) + ETHERTYPE_FENCE.to_bytes(2)
_FRAME = _HEADER + bytes(at % 251 for at in range(TRUNK_MTU))
_BUFFER_BYTES = 4096
assert len(_FRAME) == ETHERNET_BYTES + TRUNK_MTU <= _BUFFER_BYTES


def frame_returns(place: str | Path, stack: ExitStack) -> bool:
    """Whether a frame comes back unchanged on an interface, or at a memif socket.

    The trunk stays open until `stack` is closed.
    """
    send, receive = _on_memif(place, stack) if isinstance(place, Path) else _on_veth(place, stack)
    began, send_at = time.monotonic(), 0.0
    while (now := time.monotonic()) < began + PATIENCE_S:
        if now >= send_at:  # again, since a port that is new may not be polled yet
            send()
            send_at = now + _SEND_EVERY_S
        time.sleep(_LOOK_EVERY_S)
        if receive() == _FRAME:
            return True
    return False


_Ends = tuple[Callable[[], object], Callable[[], bytes]]
"""What sends the frame, and what gives a frame that has come, or no bytes."""


def _on_veth(interface: str, stack: ExitStack) -> _Ends:
    cable = stack.enter_context(open_listener(interface, BUFFER_BYTES, ethertype=ETHERTYPE_FENCE))

    def receive() -> bytes:
        try:
            return cable.recv(_BUFFER_BYTES, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return b""

    return lambda: cable.send(_FRAME), receive


def _on_memif(path: Path, stack: ExitStack) -> _Ends:
    """The memory holds the frame, room for its return, and the rings."""
    file = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))  # noqa: SIM115
    size, memory_fd = 2 * _BUFFER_BYTES + RINGS_BYTES, file.fileno()  # Conda's Python has no memfd
    wakers = [os.eventfd(0, os.EFD_NONBLOCK) for _ in memif.RINGS]
    for descriptor in wakers:
        stack.callback(os.close, descriptor)
    os.ftruncate(memory_fd, size)
    memory = mmap.mmap(memory_fd, size)
    memory[: len(_FRAME)] = _FRAME
    rings = memif.rings_in(np.frombuffer(memory, np.uint8)[-RINGS_BYTES:])
    memif.mark(rings)
    outgoing = rings.descriptors[TO_SWITCHES * RING_ROWS + FIRST_ROW :][: memif.SIZE]
    outgoing["length"] = len(_FRAME)
    room = rings.descriptors[FROM_POLLING_THREAD * RING_ROWS + FIRST_ROW]
    room.offset = room.length = _BUFFER_BYTES
    stack.enter_context(memif.connect(path, memory_fd, size, wakers))
    back = rings.words[FROM_POLLING_THREAD * RING_WORDS :]
    back[HEAD] = 1  # not before, as DPDK sets it to 0 when a client connects

    def send() -> None:
        rings.words[TO_SWITCHES * RING_WORDS + HEAD] += 1

    return send, lambda: memory[_BUFFER_BYTES:][: room.length] if back[TAIL] else b""
