"""What senders and receivers are told, and what they report. Imports no Scapy."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orbitgate.base.arrays import Record
from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES

TIMESPEC = struct.Struct("qq")
"""The kernel's stamp on a packet."""


class Packing(NamedTuple):
    """How the pieces up to some number are cut into packets."""

    until_piece: int
    overhead_bytes: int
    """The headers of each packet that count towards the piece's size."""


@dataclass(frozen=True)
class ProbeStream:
    """The probes of one demand, as its sender is told of them."""

    demand: int
    address: str
    port: int
    start_ns: int
    period_ns: int
    piece_bytes: int
    packings: Sequence[Packing]
    """How its pieces are cut into packets, in order. The last ends with the stream."""
    pieces_a_burst: int = 1
    spacing_ns: int = 0
    """Each piece of a burst is sent this long after the one before."""
    most_payload_bytes: int = MAX_PAYLOAD_BYTES
    scheduled: bool = True
    host_pid: int | None = None
    """A process in the host to send from, if that is not where we are."""
    source: str = ""
    """The address of the host that sends."""

    def due_ns(self, piece: int) -> int:
        """When a piece is due. They are numbered through all periods."""
        period, place = divmod(piece, self.pieces_a_burst)
        return self.start_ns + period * self.period_ns + place * self.spacing_ns


class Listener(NamedTuple):
    """A UDP port on which to receive probes."""

    port: int
    host_pid: int | None = None
    """A process in the host to listen on, if that is not where we are."""


class Stamp(Record):
    """A row of the sender's or the receiver's journal: a probe, and a monotonic time."""

    service: int
    piece: int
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
    overflows: dict[int | None, int]
    """By a host's process: the datagrams that found one of the receiver's own sockets full."""


class Watch(NamedTuple):
    """Asks the receiver to stamp the packets that leave or reach a host and pass a BPF program."""

    host_pid: int
    program: bytes


class Passage(Record):
    """A row of the receiver's second journal: a packet at a host, and a monotonic time."""

    fingerprint: int
    is_leaving: int
    at: int
