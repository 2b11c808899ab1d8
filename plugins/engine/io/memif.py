"""The client's side of memif's handshake, version 2.0: it hands Open vSwitch the shared memory."""

import socket
import struct
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

from orbitgate.base.errors import OrbitgateError
from orbitgate.plugins.engine.io.rings import FROM_MAIN_THREAD, LOG2_SIZE, RING_BYTES, TO_SWITCHES

_MESSAGE_BYTES, _VERSION, _PATIENCE_S = 128, 0x0200, 30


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
            ask(_Kind.ADD_RING, struct.pack("<HHHIBH", is_ours, number, 0, at, LOG2_SIZE, 0), waker)
        ask(_Kind.CONNECT, b"orbitgate")
    except OSError as error:
        remedy = "Try --datapath afxdp."
        raise OrbitgateError(f"Open vSwitch does not share memory ({error}). {remedy}") from None
    return server
