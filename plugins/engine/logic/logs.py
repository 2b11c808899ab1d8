"""The rows of the link engine's logs: what it has delivered, classified and dropped, and why."""

from typing import Annotated

from orbitgate.base.arrays import Bytes, Record

DELIVERIES_AT_ONCE = 1 << 12
MOST_DROP_ROWS, HEAD_BYTES = 100_000, 64
"""How many of the first drops are logged, and how many of each frame's first bytes."""
DROP_LOG_ROWS = 2 * MOST_DROP_ROWS
"""The log's second half is a ring, which holds the latest drops after those."""
AS_SENT = 0
"""In place of a packet's origin: it is just as its host sent it."""


class Delivery(Record):
    """A demand's packet that has been handed to its host, and the modelled time of that."""

    service: int
    piece: int
    seq: int
    time_ns: int
    spilled: int


class ClassifiedPacket(Record):
    """A program's packet that its source has taken for a demand, or has policed."""

    service: int
    piece: int
    number: int
    """Counts the frames that enter switches. Its `Delivery` has this as `seq`."""
    taken_ns: int
    fingerprint: int
    bits: int
    """The packet's size with its segments."""
    is_policed: int
    origin: int
    """AS_SENT, or a number that all pieces share of one frame that was cut up or completed."""
    sent_fingerprint: int
    """The fingerprint of the frame as it left its host."""


INTERVAL_NS = 100_000_000
"""Flows and links are counted by intervals of modelled time that are this long."""


class FlowKey(Record):
    """What a flow's number stands for. It is logged with its first packet, and may be again."""

    flow: int
    source: int
    destination: int
    """Those are nodes. The destination is NO_HOST if no node has the address."""
    version: int
    addresses: Annotated[Bytes, ("u1", 32)]
    """The source's and then the destination's, as the IP header has them."""
    protocol: int
    source_port: int
    destination_port: int
    """The ports are 0 in a protocol that has none."""


class FlowCount(Record):
    """Some of what became of a flow's packets in an interval. Rows with the same key add up."""

    flow: int
    interval: int
    packets: int
    ip_bytes: int
    delay_ns: int
    """Those three are sums over the packets that were handed to their host in the interval.

    A delay is measured, from the sending host's kernel timestamp, and divided by any slowdown.
    """
    dropped: int


class LinkCount(Record):
    """Some of what a link did with real frames in an interval. Rows with the same key add up."""

    link: int
    interval: int
    reserved_bits: int
    best_effort_bits: int
    best_effort_frames: int
    queued_ns: int
    """Those four are sums over the frames whose last bit left in the interval."""
    dropped: int
    """By its queue, by chance, by a failure, or because it was down."""
    marked: int


IN_A_SWITCH, CAME_BACK = -1, -2
"""In place of a cause: the frame never came out of its switch, or did so after all."""


class DroppedFrame(Record):
    """A row of the log of drops: what the engine knew of the frame."""

    cause: int
    time_ns: int
    node: int
    link: int
    in_port: int
    out_port: int
    service: int
    kind: int
    length: int
    left_ns: int
    fault: int
    found: int
    limit: int
    """`fault`, `found` and `limit` are the frame's `Finding`, if it has one."""
