"""Sends bursts of probes. Scapy builds each packet once; the loop only stamps and sends it."""

import contextlib
import heapq
import os
import socket
import struct
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from orbitgate.plugins.clock import HANDOVER_LEAD_NS, Clock
from orbitgate.plugins.linux import network_of
from orbitgate.plugins.probe import HEADER, PERIOD_AT, SCHEDULED, SENT_AT, filling, payload_sizes
from orbitgate.plugins.scapy.layers import Probe
from orbitgate.plugins.streams import Stream
from orbitgate.plugins.worker import READY, channels

_NICENESS = -10  # below the link engine and the switches: a sender has its lead to spare
_stamp_period, _stamp_time = struct.Struct("!I").pack_into, struct.Struct("!Q").pack_into


class Sender:
    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = streams
        self._sockets = [_open(stream) for stream in streams]
        self._bursts = [
            {overhead: _prepare(stream, overhead) for overhead in set(stream.overhead_bytes)}
            for stream in streams
        ]
        self.sent_at = {stream.demand: array("q") for stream in streams}
        """By demand, the monotonic time of each packet sent."""

    def run(self, clock: Clock, lead_ns: int, sleep: Callable[[float], object]) -> None:
        """Send every burst `lead_ns` early. `sleep` takes seconds, and returns True to stop."""
        for due_ns, index, period in heapq.merge(*map(self._schedule, range(len(self._streams)))):
            wait_ns = clock.monotonic_ns(due_ns) - lead_ns - time.monotonic_ns()
            if sleep(max(0, wait_ns) / 1e9):
                return
            self._send_burst(index, period)

    def _schedule(self, index: int) -> Iterator[tuple[int, int, int]]:
        stream = self._streams[index]
        for period in range(len(stream.overhead_bytes)):
            yield stream.start_ns + period * stream.period_ns, index, period

    def _send_burst(self, index: int, period: int) -> None:
        stream, (sock, destination) = self._streams[index], self._sockets[index]
        log = self.sent_at[stream.demand].append
        to_wall_ns = time.time_ns() - time.monotonic_ns()
        for packet in self._bursts[index][stream.overhead_bytes[period]]:
            now_at = time.monotonic_ns()
            _stamp_period(packet, PERIOD_AT, period)
            _stamp_time(packet, SENT_AT, now_at + to_wall_ns)
            sock.sendto(packet, destination)
            log(now_at)


def _open(stream: Stream) -> tuple[socket.socket, tuple[object, ...]]:
    with network_of(stream.host_pid):
        family, kind, _, _, destination = socket.getaddrinfo(
            stream.address, stream.port, type=socket.SOCK_DGRAM
        )[0]
        return socket.socket(family, kind), destination


def _prepare(stream: Stream, overhead_bytes: int) -> list[bytearray]:
    return [
        bytearray(
            _header(stream.demand, seq, stream.scheduled)
            + filling(stream.demand, seq, size - HEADER.size)
        )
        for seq, size in enumerate(payload_sizes(stream.burst_bytes, overhead_bytes))
    ]


@cache
def _header(demand: int, seq: int, scheduled: bool) -> bytes:
    return bytes(Probe(flags=SCHEDULED if scheduled else 0, demand=demand, seq=seq))


def main() -> None:
    """A run's sender. run: the streams. READY. run: the clock; maybe STOP. The times sent."""
    (run,) = channels()
    with contextlib.suppress(EOFError):
        sender = Sender(run.recv())
        run.send(READY)
        clock = run.recv()
        with contextlib.suppress(PermissionError):
            os.nice(_NICENESS)
        sender.run(clock, HANDOVER_LEAD_NS, run.poll)
        run.send(sender.sent_at)
        while True:
            run.recv()


if __name__ == "__main__":
    main()
