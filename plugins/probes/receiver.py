"""Receives probes and checks them. Every time is the kernel's stamp on the packet's arrival, so
it does not matter how soon the packet is read."""

import contextlib
import errno
import os
import selectors
import socket
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from orbitgate.base.arrays import Record, Records, records
from orbitgate.controller.wire.probe import HEADER, MAGIC, filling
from orbitgate.plugins.probes.stamps import Stamps, date_offset_ns
from orbitgate.plugins.probes.streams import Close, Listen, Listener, Received, Watch
from orbitgate.plugins.probes.watcher import Watcher
from orbitgate.plugins.system.linux import SO_RCVBUFFORCE, SO_TIMESTAMPNS, network_of
from orbitgate.plugins.system.mmsg import message_headers, receive_many
from orbitgate.plugins.system.worker import Journal, Signal, channel

_BUFFER_BYTES = 32 << 20
_READ_EVERY_S = 0.06
_SO_MEMINFO, _SK_MEMINFO_DROPS = 55, 8
_AT_ONCE, _ROW_BYTES = 256, 1536
_ROW = np.dtype(
    {
        "names": ["magic", "flags", "demand", "period", "seq", "sent_ns"],
        "formats": [*5 * [">u4"], ">u8"],
        "itemsize": _ROW_BYTES,
    }
)
"""A probe's header, at the start of the room for one packet."""


class Arrival(Record):
    """An intact probe, as it was received."""

    demand: int
    period: int
    seq: int
    sent_ns: int
    received_ns: int
    """When the kernel received the probe. This and `sent_ns` count from 1970."""


class Receiver:
    """The UDP sockets on which probes are received."""

    def __init__(self) -> None:
        self.corrupted = 0
        self._sockets: dict[Listener, socket.socket] = {}
        self._closed_overflows = Counter[int | None]()
        self._selector = selectors.DefaultSelector()
        self._filling = lru_cache(1 << 14)(filling)
        self._data = bytearray(_AT_ONCE * _ROW_BYTES)
        self._rows = np.frombuffer(self._data, _ROW)
        self._stamps = Stamps(message_headers(_AT_ONCE, _ROW_BYTES))
        self._stamps.vectors["address"] = self._rows.ctypes.data + _ROW_BYTES * np.arange(_AT_ONCE)

    def listen(self, listener: Listener) -> None:
        """Open a socket. Raises OSError if its port is taken."""
        sock = self._sockets[listener] = _open(listener)
        self._selector.register(sock, selectors.EVENT_READ)

    def read(self, timeout_s: float | None) -> Iterator[Records[Arrival]]:
        """Yield the intact probes that are waiting. Whatever else came counts as corrupted."""
        filled = 0
        for key, _ in self._selector.select(timeout_s):
            for _ in range(_BUFFER_BYTES // 256 // _AT_ONCE):  # a flood may go on for ever
                filled += receive_many(key.fd, self._stamps.header_at(filled), _AT_ONCE - filled)
                if filled < _AT_ONCE:
                    break
                yield self._intact(filled)
                filled = 0
        if filled:
            yield self._intact(filled)

    def _intact(self, count: int) -> Records[Arrival]:
        rows, probes = self._rows[:count], records(count, Arrival)
        for field in ("demand", "period", "seq", "sent_ns"):
            probes[field] = rows[field]
        probes["received_ns"] = self._stamps.take(count)
        lengths = self._stamps.headers["length"][:count].astype(int) - HEADER.size
        keys = probes["demand"], probes["seq"], np.maximum(0, lengths)
        fillings = map(self._filling, *(key.tolist() for key in keys))
        matches = map(
            self._data.startswith, fillings, range(HEADER.size, len(self._data), _ROW_BYTES)
        )
        is_intact = np.fromiter(matches, bool, count) & (lengths >= 0) & (rows["magic"] == MAGIC)
        self.corrupted += count - int(is_intact.sum())
        return probes.compress(is_intact)

    def close(self, listener: Listener) -> None:
        """Close a socket, and forget its probes' bytes."""
        self._filling.cache_clear()
        with self._sockets.pop(listener) as sock:
            self._selector.unregister(sock)
            self._closed_overflows[listener.host_pid] += _overflows(sock)

    def overflows(self) -> dict[int | None, int]:
        """By a host's process: the datagrams that have found one of these sockets full."""
        counts = self._closed_overflows.copy()
        for listener, sock in self._sockets.items():
            counts[listener.host_pid] += _overflows(sock)
        return counts


def _overflows(sock: socket.socket) -> int:
    counters = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 4 * (_SK_MEMINFO_DROPS + 1))
    return memoryview(counters).cast("I")[_SK_MEMINFO_DROPS]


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
        journal, offset_ns, step_ns = Journal(run), date_offset_ns(), 0
        watcher, passages = Watcher(), Journal(run, 1)
        while True:
            message = run.recv() if run.poll(_READ_EVERY_S) else None
            previous_ns, offset_ns = offset_ns, date_offset_ns()
            step_ns = max(step_ns, abs(offset_ns - previous_ns))
            for probes in receiver.read(0):
                times = probes["received_ns"] - offset_ns
                rows = np.stack([probes["demand"], probes["period"], probes["seq"], times], axis=1)
                journal.rows.frombytes(rows.tobytes())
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
                run.send(Received(receiver.corrupted, step_ns, receiver.overflows()))


if __name__ == "__main__":
    main()
