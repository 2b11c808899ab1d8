"""How well one direction of a link works: its rate, its loss, its queue and its trace."""

from enum import IntEnum
from typing import NamedTuple

from orbitgate.base.units import NS_PER_S
from orbitgate.topologies.traces import Trace

QUEUE_NS = 50_000_000
"""By default, a queue holds what its link sends in this time."""
_LEAST_FRAME_BITS, _LONG_FRAME_BITS = 8 * 64, 8 * 1700


class Discipline(IntEnum):
    """Which packets a queue of best effort sends first, and which it drops."""

    DROPTAIL = 0
    DROPFRONT = 1
    CODEL = 2
    FQ_CODEL = 3


class QueueRule(NamedTuple):
    """A link's queue for best effort. One of its three limits is set, and the others are 0."""

    discipline: Discipline = Discipline.DROPTAIL
    limit_ns: int = QUEUE_NS
    limit_packets: int = 0
    limit_bits: int = 0
    marks: bool = False
    """Whether CoDel marks the packets that are capable of ECN, in place of dropping them."""
    target_ns: int = 0
    interval_ns: int = 0


class Loss(NamedTuple):
    """The share of packets that a link loses, and the mean length of a burst of losses."""

    chance: float = 0
    burst_ns: int = 0
    """With 0, each packet is lost by a chance of its own."""


class Quality(NamedTuple):
    """All that a scenario says of how well one direction of a link works."""

    rate_bps: int
    """Where that goes by the elevation, the highest."""
    loss: Loss = Loss()
    queue: QueueRule = QueueRule()
    by_elevation: tuple[tuple[float, int], ...] = ()
    """Rising elevations in degrees, each with the rate from there upwards."""
    trace: Trace | None = None
    holds_in_gaps: bool = False
    """Whether best effort waits through the gap of its station's handover."""

    @property
    def longest_wait_ns(self) -> int:
        """About how long a full queue takes to be sent at the full rate."""
        queue = self.queue
        bits = queue.limit_bits or queue.limit_packets * _LONG_FRAME_BITS
        return queue.limit_ns or bits * NS_PER_S // self.full_bps

    @property
    def most_queued(self) -> int:
        """An upper bound on the number of frames in the queue."""
        queue = self.queue
        bits = queue.limit_bits or self.full_bps * queue.limit_ns // NS_PER_S
        return (queue.limit_packets or bits // _LEAST_FRAME_BITS) + 3

    @property
    def full_bps(self) -> int:
        """The highest rate that the link ever has. A queue's limit in time goes by this."""
        if self.trace is None or self.trace.rate_bps is None:
            return self.rate_bps
        return max(self.trace.full_bps, 1 if self.trace.rate_bps.is_complete else self.rate_bps)
