"""What senders and receivers are told, and what they report. Imports no Scapy."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orbitgate.base.arrays import Record
from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES

TIMESPEC = struct.Struct("qq")
"""The kernel's stamp on a packet."""


class Cut(NamedTuple):
    """How the bursts up to some period are cut into packets."""

    until_period: int
    overhead_bytes: int
    """The headers of each packet that count towards the burst's size."""


@dataclass(frozen=True)
class Stream:
    """The probes of one demand, as its sender is told of them."""

    demand: int
    address: str
    port: int
    start_ns: int
    period_ns: int
    burst_bytes: int
    cuts: Sequence[Cut]
    """In order. The last ends with the stream."""
    pieces: int = 1
    spacing_ns: int = 0
    """In each period, so many bursts are sent this far apart."""
    most_payload_bytes: int = MAX_PAYLOAD_BYTES
    scheduled: bool = True
    host_pid: int | None = None
    """A process in the host to send from, if that is not where we are."""
    source: str = ""
    """That host's address."""

    def due_ns(self, burst: int) -> int:
        """When a burst is due."""
        period, piece = divmod(burst, self.pieces)
        return self.start_ns + period * self.period_ns + piece * self.spacing_ns


class Listener(NamedTuple):
    """A UDP port on which to receive probes."""

    port: int
    host_pid: int | None = None
    """A process in the host to listen on, if that is not where we are."""


class Stamp(Record):
    """A row of the sender's or the receiver's journal: a probe, and a monotonic time."""

    service: int
    period: int
    seq: int
    at: int


class Listen(NamedTuple):
    """Asks the receiver to open sockets. It answers with those that it could not have."""

    listeners: Sequence[Listener]


class Close(NamedTuple):
    """Asks the receiver to close sockets, once it has read them."""

    listeners: Sequence[Listener]


class Received(NamedTuple):
    """What a run's receiver reports in the end, besides its journal."""

    corrupted: int
    clock_step_ns: int
    """The largest jump of the machine's date, in which the kernel stamps packets."""


class Watch(NamedTuple):
    """Asks the receiver to stamp the packets that leave or reach a host and pass a BPF program."""

    host_pid: int
    program: bytes


class Passage(Record):
    """A row of the receiver's second journal: a packet at a host, and a monotonic time."""

    fingerprint: int
    is_leaving: int
    at: int
