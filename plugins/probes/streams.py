"""What senders and receivers are told, and what they report. Imports no Scapy."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orbitgate.base.arrays import Ints


@dataclass(frozen=True)
class Stream:
    """The probes of one demand, as its sender is told of them."""

    demand: int
    address: str
    port: int
    start_ns: int
    period_ns: int
    burst_bytes: int
    overhead_bytes: Sequence[int]
    """For each period, the headers that a packet has on a link. They count towards the burst."""
    scheduled: bool = True
    host_pid: int | None = None
    """A process in the host to send from, if that is not where we are."""


class Sent(NamedTuple):
    """What a run's sender has sent for one demand."""

    times: "array[int]"
    """Monotonic, for each packet."""
    counts: "array[int]"
    """Of packets, for each period."""


class Listener(NamedTuple):
    """A UDP port on which to receive probes."""

    port: int
    host_pid: int | None = None
    """A process in the host to listen on, if that is not where we are."""


class Received(NamedTuple):
    """All that a run's receiver has received."""

    arrivals: Ints
    """Demand, period, seq and monotonic time, one packet after another."""
    corrupted: int
    clock_step_ns: int
    """The largest jump of the machine's date, in which the kernel stamps packets."""
