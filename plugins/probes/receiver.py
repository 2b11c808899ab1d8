"""Receives probes and checks them. Every time is the kernel's stamp on the packet's arrival, so
it does not matter how soon the packet is read."""

import contextlib
import errno
import os
import selectors
import socket
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from orbitgate.controller.wire.probe import HEADER, MAGIC, filling
from orbitgate.plugins.probes.streams import TIMESPEC, Close, Listen, Listener, Received, Watch
from orbitgate.plugins.probes.watcher import Watcher
from orbitgate.plugins.system.linux import SO_RCVBUFFORCE, SO_TIMESTAMPNS, network_of
from orbitgate.plugins.system.worker import Journal, Signal, channel

_BUFFER_BYTES = 32 << 20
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

    def __init__(self) -> None:
        self.corrupted = 0
        self._sockets: dict[Listener, socket.socket] = {}
        self._selector = selectors.DefaultSelector()

    def listen(self, listener: Listener) -> None:
        """Open a socket. Raises OSError if its port is taken."""
        sock = self._sockets[listener] = _open(listener)
        self._selector.register(sock, selectors.EVENT_READ, sock)

    def read(self, timeout_s: float | None) -> Iterator[Arrival]:
        """Yield the intact probes that are waiting. Whatever else came counts as corrupted."""
        for key, _ in self._selector.select(timeout_s):
            receive = key.data.recvmsg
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
                    seconds, nanoseconds = TIMESPEC.unpack(stamp)
                    yield Arrival(demand, period, seq, sent_ns, seconds * 10**9 + nanoseconds)

    def close(self, listener: Listener) -> None:
        """Close a socket."""
        with self._sockets.pop(listener) as sock:
            self._selector.unregister(sock)


def _open(listener: Listener) -> socket.socket:
    with network_of(listener.host_pid):
        sock = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    try:
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, _BUFFER_BYTES)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    try:
        sock.bind(("::", listener.port))
    except OSError:
        sock.close()
        raise
    return sock


def _date_offset_ns() -> int:
    """The date minus the monotonic clock, from the least disturbed of a few readings."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before, date, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return date - (before + after) // 2


def _unavailable(receiver: Receiver, listeners: Sequence[Listener]) -> Iterator[Listener]:
    """Listen on these ports, and yield those that a program has."""
    for listener in listeners:
        try:
            receiver.listen(listener)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise
            yield listener


def main() -> None:
    """Serve as a run's receiver: obey `Listen`, `Close` and `Watch`. STOP gets `Received`."""
    run, receiver = channel(), Receiver()
    with contextlib.suppress(EOFError, ConnectionError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # it never has to hurry
        journal, offset_ns, step_ns = Journal(run), _date_offset_ns(), 0
        watcher, passages = Watcher(), Journal(run, 1)
        while True:
            message = run.recv() if run.poll(_READ_EVERY_S) else None
            previous_ns, offset_ns = offset_ns, _date_offset_ns()
            step_ns = max(step_ns, abs(offset_ns - previous_ns))
            for demand, period, seq, _, received_ns in receiver.read(0):
                journal.rows.extend((demand, period, seq, received_ns - offset_ns))
            for number, is_leaving, stamp_ns in watcher.read():
                passages.rows.extend((number, is_leaving, stamp_ns - offset_ns))
            journal.send_if_due()
            passages.send_if_due()
            if isinstance(message, Listen):
                run.send(list(_unavailable(receiver, message.listeners)))
            elif isinstance(message, Close):
                for listener in message.listeners:
                    receiver.close(listener)
            elif isinstance(message, Watch):
                watcher.watch(message)
                run.send(Signal.READY)
            elif message == Signal.STOP:
                journal.send()
                passages.send()
                run.send(Received(receiver.corrupted, step_ns))


if __name__ == "__main__":
    main()
