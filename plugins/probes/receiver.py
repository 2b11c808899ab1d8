"""Receives probes and checks them. Every time is the kernel's stamp on the packet's arrival, so
it does not matter how soon the packet is read."""

import contextlib
import os
import selectors
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orbitgate.base.errors import OrbitgateError
from orbitgate.controller.wire.probe import HEADER, MAGIC, filling
from orbitgate.plugins.probes.streams import Listener, Received
from orbitgate.plugins.system.linux import SO_RCVBUFFORCE, SO_TIMESTAMPNS, network_of
from orbitgate.plugins.system.shelf import Log
from orbitgate.plugins.system.worker import Signal, channel

_BUFFER_BYTES = 32 << 20
_TIMESPEC, _ARRIVAL = struct.Struct("qq"), struct.Struct("4q")
_READ_EVERY_S = 0.02


class Arrival(NamedTuple):
    """An intact probe, as it was received."""

    demand: int
    period: int
    seq: int
    sent_ns: int
    received_ns: int
    """Both times count from 1970."""


class Receiver:
    """The UDP sockets on which probes are received."""

    def __init__(self, listeners: Sequence[Listener]) -> None:
        self.corrupted = 0
        self._sockets: list[socket.socket] = []
        self._selector = selectors.DefaultSelector()
        self.listen(listeners)

    def listen(self, listeners: Sequence[Listener]) -> None:
        """Open a socket for each of these ports."""
        for sock in map(_open, listeners):
            self._selector.register(sock, selectors.EVENT_READ, len(self._sockets))
            self._sockets.append(sock)

    def read(self, timeout_s: float | None) -> Iterator[Arrival]:
        """Yield the intact probes that are waiting. Whatever else came counts as corrupted."""
        for key, _ in self._selector.select(timeout_s):
            receive = self._sockets[key.data].recvmsg
            with contextlib.suppress(BlockingIOError):
                for _ in range(_BUFFER_BYTES // 256):
                    payload, ((_, _, stamp),), _, _ = receive(2048, 64)
                    if len(payload) < HEADER.size:
                        self.corrupted += 1
                        continue
                    magic, _, demand, period, seq, sent_ns = HEADER.unpack_from(payload)
                    rest = payload[HEADER.size :]
                    if magic != MAGIC or rest != filling(demand, seq, len(rest)):
                        self.corrupted += 1
                        continue
                    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
                    yield Arrival(demand, period, seq, sent_ns, seconds * 10**9 + nanoseconds)

    def close(self) -> None:
        """Close every socket."""
        self._selector.close()
        for sock in self._sockets:
            sock.close()


def _open(listener: Listener) -> socket.socket:
    with network_of(listener.host_pid):
        sock = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    try:
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, _BUFFER_BYTES)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    sock.bind(("::", listener.port))
    return sock


def _date_offset_ns() -> int:
    """The date minus the monotonic clock, from the least disturbed of a few readings."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before, date, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return date - (before + after) // 2


def _listen(receiver: Receiver, listeners: Sequence[Listener]) -> object:
    try:
        receiver.listen(listeners)
    except OSError as error:
        ports = ", ".join(str(listener.port) for listener in listeners)
        return OrbitgateError(f"the receiver cannot have UDP port {ports}: {error.strerror}")
    return Signal.READY


def main() -> None:
    """Serve as a run's receiver: answer listeners with READY, and STOP with `Received`."""
    run, receiver = channel(), Receiver([])
    with contextlib.suppress(EOFError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # it never has to hurry
        arrivals = Log(np.dtype(np.int64))
        offset_ns, step_ns, stopping = _date_offset_ns(), 0, False
        while not stopping:
            if run.poll(_READ_EVERY_S) and not (stopping := (message := run.recv()) == Signal.STOP):
                run.send(_listen(receiver, message))
            previous_ns, offset_ns = offset_ns, _date_offset_ns()
            step_ns = max(step_ns, abs(offset_ns - previous_ns))
            for demand, period, seq, _, received_ns in receiver.read(0):
                arrivals.add(_ARRIVAL.pack(demand, period, seq, received_ns - offset_ns))
        run.send(Received(arrivals.whole(), receiver.corrupted, step_ns))
        while True:
            run.recv()


if __name__ == "__main__":
    main()
