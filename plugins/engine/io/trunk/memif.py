"""The client's side of memif 2.0: the rings' layout, and the handshake that shares them."""

import platform
import socket
import struct
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from orbitgate.base.arrays import Bytes, Ints, Record, Records
from orbitgate.base.errors import OrbitgateError

TO_SWITCHES, FROM_MAIN_THREAD, FROM_POLLING_THREAD = RINGS = range(3)
"""Each of Open vSwitch's threads sends on a ring of its own. The main one sends packet-outs."""
_LOG2_SIZE = 11
SIZE = 1 << _LOG2_SIZE
_LINE_BYTES = 128 if platform.machine() in ("aarch64", "ppc64le") else 64
"""RTE_CACHE_LINE_SIZE in distributions' builds of DPDK, whatever the processor's own line is.

A ring has a line for its head, one for its tail, and then the descriptors.
"""
_FLAGS, HEAD, TAIL = 2, 3, _LINE_BYTES // 2
"""Places in a ring, in words of 16 bits."""
_COOKIE, _NO_INTERRUPTS = 0x3E31F20, 1
_MESSAGE_BYTES, _VERSION, _PATIENCE_S = 128, 0x0200, 30


class Descriptor(Record):
    """A place in a ring: where a frame is in the shared memory, and its length."""

    flags: Annotated[int, "u2"]
    region: Annotated[int, "u2"]
    length: Annotated[int, "u4"]
    offset: Annotated[int, "u4"]
    metadata: Annotated[int, "u4"]


RING_BYTES = 2 * _LINE_BYTES + SIZE * Descriptor.dtype.itemsize
RING_WORDS, RING_ROWS = RING_BYTES // 2, RING_BYTES // Descriptor.dtype.itemsize
FIRST_ROW = RING_ROWS - SIZE
RINGS_BYTES = len(RINGS) * RING_BYTES


class Rings(NamedTuple):
    """The rings' memory, seen in two ways. It is empty on a trunk that is not shared memory."""

    words: Ints
    descriptors: Records[Descriptor]
    taken: Ints
    """By ring: up to where the engine has taken its slots back."""


def rings_in(memory: Bytes) -> Rings:
    """The rings that some memory holds."""
    words, descriptors = memory.view(np.uint16), memory.view(Descriptor.dtype)
    return Rings(words, descriptors, np.zeros(len(RINGS), np.int64))  # type: ignore[arg-type]


def mark(rings: Rings) -> None:
    """Write the rings' headers. Only the main thread's frames are to wake the engine."""
    for ring in RINGS:
        words = rings.words[ring * RING_WORDS :]
        words[:_FLAGS].view(np.uint32)[0] = _COOKIE
        words[_FLAGS] = 0 if ring == FROM_MAIN_THREAD else _NO_INTERRUPTS


class _Kind(IntEnum):
    INIT = 3
    ADD_REGION = 4
    ADD_RING = 5
    CONNECT = 6
    DISCONNECT = 8


def connect(path: Path, memory_fd: int, size: int, wakers: Sequence[int]) -> socket.socket:
    """Share memory that ends with the rings, each with its eventfd, while the result stays open."""
    server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    server.settimeout(_PATIENCE_S)

    def ask(kind: _Kind, body: bytes, *fds: int) -> None:
        socket.send_fds(
            server, [(struct.pack("<H", kind) + body).ljust(_MESSAGE_BYTES, b"\0")], fds
        )
        answer = server.recv(_MESSAGE_BYTES)
        if not answer or answer[0] == _Kind.DISCONNECT:
            raise ConnectionRefusedError(answer[6:].partition(b"\0")[0].decode() or "it hung up")

    try:
        server.connect(str(path))
        server.recv(_MESSAGE_BYTES)  # its greeting
        ask(_Kind.INIT, struct.pack("<HIB24x32s", _VERSION, 0, 0, b"orbitgate"))
        ask(_Kind.ADD_REGION, struct.pack("<HQ", 0, size), memory_fd)
        for ring, waker in enumerate(wakers):
            is_ours, at = ring == TO_SWITCHES, size - (len(wakers) - ring) * RING_BYTES
            number = 0 if is_ours else ring - FROM_MAIN_THREAD
            ask(
                _Kind.ADD_RING, struct.pack("<HHHIBH", is_ours, number, 0, at, _LOG2_SIZE, 0), waker
            )
        ask(_Kind.CONNECT, b"orbitgate")
    except OSError as error:
        server.close()
        raise OrbitgateError(f"Open vSwitch does not share memory: {error}") from None
    return server
