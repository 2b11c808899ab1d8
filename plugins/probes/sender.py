"""Sends bursts of probes. Scapy builds each packet once; the loop only stamps and sends it."""

import contextlib
import heapq
import os
import socket
import struct
import time
from array import array
from functools import lru_cache
from typing import Any, NamedTuple

from orbitgate.base.clock import HANDOVER_LEAD_NS, Clock
from orbitgate.controller.wire.probe import (
    HEADER,
    PERIOD_AT,
    SCHEDULED,
    SENT_AT,
    filling,
    payload_sizes,
)
from orbitgate.plugins.probes.streams import Sent, Stream
from orbitgate.plugins.scapy.layers import Probe
from orbitgate.plugins.system.linux import network_of
from orbitgate.plugins.system.worker import Signal, channel

_NICENESS = -10  # below the link engine and the switches: a sender has its lead to spare
_stamp_period, _stamp_time = struct.Struct("!I").pack_into, struct.Struct("!Q").pack_into


class _Prepared(NamedTuple):
    stream: Stream
    address: Any
    bursts: dict[int, list[bytearray]]
    """By a period's overhead."""


class Sender:
    """Sends the bursts of any number of streams, each at its time."""

    def __init__(self) -> None:
        self.sent: dict[int, Sent] = {}
        self._streams: dict[int, _Prepared] = {}
        self._sockets: dict[int | None, socket.socket] = {}
        self._due: list[tuple[int, int]] = []
        """A heap of each stream's next burst: its time, and the demand."""

    @property
    def is_done(self) -> bool:
        """Whether every burst of every stream has been sent."""
        return not self._streams

    def put(self, stream: Stream) -> None:
        """Take on a new stream, or one whose later periods have changed."""
        period = len(self.sent.setdefault(stream.demand, Sent(array("q"), array("q"))).counts)
        family, kind, _, _, address = socket.getaddrinfo(
            stream.address, stream.port, type=socket.SOCK_DGRAM
        )[0]
        if stream.host_pid not in self._sockets:
            with network_of(stream.host_pid):
                self._sockets[stream.host_pid] = socket.socket(family, kind)
        self._streams.pop(stream.demand, None)
        self._due = sorted(entry for entry in self._due if entry[1] != stream.demand)
        if overheads := set(stream.overhead_bytes[period:]):
            bursts = {overhead: _prepare(stream, overhead) for overhead in overheads}
            self._streams[stream.demand] = _Prepared(stream, address, bursts)
            heapq.heappush(self._due, (stream.start_ns + period * stream.period_ns, stream.demand))

    def send_next(self, clock: Clock, lead_ns: int) -> float | None:
        """Send a burst `lead_ns` early, or return the seconds until then. None if none is left."""
        if not self._due:
            return None
        due_ns, demand = self._due[0]
        if (wait_ns := clock.monotonic_ns(due_ns) - lead_ns - time.monotonic_ns()) > 0:
            return float(wait_ns / 1e9)
        stream = self._streams[demand].stream
        self._send_burst(self._streams[demand], self.sent[demand])
        if len(self.sent[demand].counts) < len(stream.overhead_bytes):
            heapq.heapreplace(self._due, (due_ns + stream.period_ns, demand))
        else:
            del self._streams[heapq.heappop(self._due)[1]]
        return 0

    def _send_burst(self, prepared: _Prepared, sent: Sent) -> None:
        stream, address, bursts = prepared
        period, send = len(sent.counts), self._sockets[stream.host_pid].sendto
        packets = bursts[stream.overhead_bytes[period]]
        to_wall_ns = time.time_ns() - time.monotonic_ns()
        for packet in packets:
            now_at = time.monotonic_ns()
            _stamp_period(packet, PERIOD_AT, period)
            _stamp_time(packet, SENT_AT, now_at + to_wall_ns)
            send(packet, address)
            sent.times.append(now_at)
        sent.counts.append(len(packets))


def _prepare(stream: Stream, overhead_bytes: int) -> list[bytearray]:
    return [
        bytearray(
            _header(stream.demand, seq, stream.scheduled)
            + filling(stream.demand, seq, max(0, size - HEADER.size))
        )
        for seq, size in enumerate(payload_sizes(stream.burst_bytes, overhead_bytes))
    ]


@lru_cache(maxsize=1 << 14)
def _header(demand: int, seq: int, scheduled: bool) -> bytes:
    return bytes(Probe(flags=SCHEDULED if scheduled else 0, demand=demand, seq=seq))


def main() -> None:
    """Serve as a run's sender, which sends once it has been given the clock.

    It answers a list of streams with whether all is sent, and STOP with what was.
    """
    run, sender, clock = channel(), Sender(), None
    with contextlib.suppress(EOFError):
        while True:
            if not run.poll(clock and sender.send_next(clock, HANDOVER_LEAD_NS)):
                continue
            message = run.recv()
            if isinstance(message, Clock):
                clock = message
                with contextlib.suppress(PermissionError):
                    os.nice(_NICENESS)
            elif message == Signal.STOP:
                clock = None
                run.send(sender.sent)
            else:
                for stream in message:
                    sender.put(stream)
                run.send(sender.is_done)


if __name__ == "__main__":
    main()
