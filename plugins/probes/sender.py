"""Sends bursts of probes. Scapy builds the header; the loop only stamps and sends packets."""

import contextlib
import heapq
import os
import socket
import struct
import time
from array import array
from bisect import bisect_right
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

from orbitgate.base.clock import HANDOVER_LEAD_NS, Clock
from orbitgate.controller.wire.probe import (
    HEADER,
    PERIOD_AT,
    SCHEDULED,
    SENT_AT,
    SEQ_AT,
    filling,
    payload_sizes,
)
from orbitgate.plugins.probes.own_header import PathSocket
from orbitgate.plugins.probes.streams import Stream
from orbitgate.plugins.scapy.layers import Probe
from orbitgate.plugins.system.linux import network_of
from orbitgate.plugins.system.worker import JOURNAL_EVERY_S, Journal, Signal, channel

_NICENESS = -10  # below the link engine and the switches: a sender has its lead to spare
_stamp_count, _stamp_time = struct.Struct("!I").pack_into, struct.Struct("!Q").pack_into


class _Prepared(NamedTuple):
    stream: Stream
    address: Any
    bursts: dict[int, list[bytearray]]
    """By a period's overhead."""


class Sender:
    """Sends the bursts of any number of streams, each at its time."""

    def __init__(self, stamps: "array[int]", path: PathSocket | None = None) -> None:
        self._stamps = stamps
        """Gets the numbers of a `Stamp` for each packet."""
        self._next_period: dict[int, int] = {}
        self._streams: dict[int, _Prepared] = {}
        self._sockets: dict[int | None, socket.socket | PathSocket] = {None: path} if path else {}
        self._due: list[tuple[int, int]] = []
        """A heap of each stream's next burst: its time, and the demand."""

    @property
    def is_done(self) -> bool:
        """Whether every burst of every stream has been sent."""
        return not self._streams

    def put(self, stream: Stream) -> None:
        """Take on a new stream, or one whose later periods have changed."""
        period = self._next_period.setdefault(stream.demand, 0)
        family, kind, _, _, address = socket.getaddrinfo(
            stream.address, stream.port, type=socket.SOCK_DGRAM
        )[0]
        if stream.host_pid not in self._sockets:
            with network_of(stream.host_pid):
                self._sockets[stream.host_pid] = socket.socket(family, kind)
        self._streams.pop(stream.demand, None)
        self._due = sorted(entry for entry in self._due if entry[1] != stream.demand)
        if overheads := {cut.overhead_bytes for cut in stream.cuts if cut.until_period > period}:
            bursts = {overhead: _prepare(stream, overhead) for overhead in overheads}
            self._streams[stream.demand] = _Prepared(stream, address, bursts)
            heapq.heappush(self._due, (stream.due_ns(period), stream.demand))
        else:
            self._close_if_idle(stream.host_pid)

    def send_next(self, clock: Clock, lead_ns: int) -> float | None:
        """Send a burst `lead_ns` early, or return the seconds until then. None if none is left."""
        if not self._due:
            return None
        due_ns, demand = self._due[0]
        if (wait_ns := clock.monotonic_ns(due_ns) - lead_ns - time.monotonic_ns()) > 0:
            return float(wait_ns / 1e9)
        stream = self._streams[demand].stream
        self._send_burst(self._streams[demand], self._next_period[demand])
        self._next_period[demand] += 1
        if self._next_period[demand] < stream.cuts[-1].until_period:
            heapq.heapreplace(self._due, (stream.due_ns(self._next_period[demand]), demand))
        else:
            del self._streams[heapq.heappop(self._due)[1]]
            self._close_if_idle(stream.host_pid)
        return 0

    def _close_if_idle(self, host_pid: int | None) -> None:
        if all(one.stream.host_pid != host_pid for one in self._streams.values()):
            self._sockets.pop(host_pid).close()

    def _send_burst(self, prepared: _Prepared, period: int) -> None:
        stream, address, bursts = prepared
        send, note = self._sockets[stream.host_pid].sendto, self._stamps.extend
        cut = stream.cuts[bisect_right(stream.cuts, period, key=itemgetter(0))]
        to_wall_ns = time.time_ns() - time.monotonic_ns()
        for seq, packet in enumerate(bursts[cut.overhead_bytes]):
            now_at = time.monotonic_ns()
            _stamp_count(packet, PERIOD_AT, period)
            _stamp_time(packet, SENT_AT, now_at + to_wall_ns)
            send(packet, address)
            note((stream.demand, period, seq, now_at))


def _prepare(stream: Stream, overhead_bytes: int) -> list[bytearray]:
    header, packets = _header(stream.demand, stream.scheduled), []
    for seq, size in enumerate(
        payload_sizes(stream.burst_bytes, overhead_bytes, stream.most_payload_bytes)
    ):
        packets.append(bytearray(header + filling(stream.demand, seq, size - HEADER.size)))
        _stamp_count(packets[-1], SEQ_AT, seq)
    return packets


@cache
def _header(demand: int, scheduled: bool) -> bytes:
    return bytes(Probe(flags=SCHEDULED if scheduled else 0, demand=demand))


def main() -> None:
    """Serve as a run's sender, which sends once it has been given the clock.

    It answers a list of streams with whether all is sent, and STOP with STOP.
    """
    run, clock = channel(), None
    journal = Journal(run)
    sender = Sender(journal.rows)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            wait_s = clock and sender.send_next(clock, HANDOVER_LEAD_NS)
            journal.send_if_due()
            if not run.poll(JOURNAL_EVERY_S if wait_s is None else min(wait_s, JOURNAL_EVERY_S)):
                continue
            message = run.recv()
            if isinstance(message, Clock):
                clock = message
                with contextlib.suppress(PermissionError):
                    os.nice(_NICENESS)
            elif message == Signal.STOP:
                clock = None
                journal.send()
                run.send(Signal.STOP)
            else:
                for stream in message:
                    sender.put(stream)
                run.send(sender.is_done)


if __name__ == "__main__":
    main()
