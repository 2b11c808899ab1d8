"""The frames that wait in a port's queue for best effort, in one list or in one for each flow."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from orbitgate.base.arrays import Record, Records, records
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER
from orbitgate.topologies.port.transmitter import Transmitter
from orbitgate.topologies.quality import Discipline, Quality, QueueRule

EMPTY = -1
"""In place of a frame or a flow: a list has none, or no further one."""
FLOW_QUEUES = 1024
"""Into how many queues FQ-CoDel hashes the flows of a link."""


class Verdict(IntEnum):
    """What a queue may do with a frame, or has done."""

    NOT_MARKABLE = 0
    MARKABLE = 1
    """Its transport is capable of ECN."""
    MARKED = 2
    OVER_LIMIT = 3
    DROPPED_BY_CODEL = 4


class Queued(Record):
    """A frame in a queue. Frames are known by their positions in an array of these."""

    bits: int
    came_ns: int
    next: int
    verdict: int
    """A `Verdict`."""


class FlowQueue(Record):
    """Frames that leave in their order, with their CoDel. All zeros stand for a new one."""

    frames: int
    bits: int
    first: int
    last: int
    is_dropping: Annotated[int, "u1"]
    is_listed: Annotated[int, "u1"]
    deficit_bits: Annotated[int, "i4"]
    next: int
    """While it is in one of FQ-CoDel's lists, the flow after it."""
    first_above_ns: int
    drop_next_ns: int
    count: int
    last_count: int
    """The last four are RFC 8289's variables of those names."""


class Queue(Record):
    """A link's best effort. The first seven fields are its `QueueRule`."""

    discipline: int
    limit_ns: int
    limit_packets: int
    limit_bits: int
    marks: int
    target_ns: int
    interval_ns: int
    holds: int
    first_flow: int
    """Where its flow queues begin. Only FQ-CoDel has more than one."""
    head: int
    """The frame that is being sent. It is in no flow queue, and is no longer dropped."""
    head_ns: int
    """How long that takes at the full rate."""
    served_ns: int
    """When it became the head."""
    waiting: int
    waiting_bits: int
    """Those two count the frames behind the head."""
    dropped: int
    """The first of a list of dropped frames, which whoever runs the queue must take."""
    rate_bps: int
    varies: int
    """Those two are the full rate and the kind of the contact in which the link was last seen."""
    arrival_ns: int
    """When the latest frame arrives that it has sent on a contact that varies."""
    forgets_ns: int
    """From then on, CoDel's earlier drops no longer matter."""
    first_new: int
    last_new: int
    first_old: int
    last_old: int
    """The ends of FQ-CoDel's lists of new flows and of old ones."""


class Port(NamedTuple):
    """All that the model keeps of one link's port."""

    link: int
    transmitter: Transmitter
    queue: Queue
    flows: Records[FlowQueue]
    frames: Records[Queued]


def empty_queues(qualities: Sequence[Quality]) -> tuple[Records[Queue], Records[FlowQueue]]:
    """A queue with no frame, for each link of these qualities, and all their flow queues."""
    queues = records(len(qualities), Queue)
    rules = np.array([one.queue for one in qualities], np.int64).reshape(-1, len(QueueRule._fields))
    for name, column in zip(QueueRule._fields, rules.T, strict=True):
        queues[name] = column
    queues["holds"] = [one.holds_in_gaps for one in qualities]
    counts = np.where(queues["discipline"] == Discipline.FQ_CODEL, FLOW_QUEUES, 1)
    queues["first_flow"] = np.cumsum(counts) - counts
    queues["head"] = queues["dropped"] = queues["first_new"] = queues["first_old"] = EMPTY
    queues["arrival_ns"] = queues["forgets_ns"] = -NEVER
    return queues, records(int(counts.sum()), FlowQueue)


@inline
def append(port: Port, flow: FlowQueue, frame: int) -> None:
    """Put a frame at the tail of a flow queue."""
    if flow.frames:
        port.frames[flow.last].next = frame
    else:
        flow.first = frame
    flow.last, port.frames[frame].next = frame, EMPTY
    _count(port, flow, frame, 1)


@inline
def take_first(port: Port, flow: FlowQueue) -> int:
    """Take the oldest frame out of a flow queue, or give EMPTY."""
    if not flow.frames:
        return EMPTY
    frame = flow.first
    flow.first = port.frames[frame].next
    _count(port, flow, frame, -1)
    return frame


@inline
def _count(port: Port, flow: FlowQueue, frame: int, change: int) -> None:
    queue, bits = port.queue, change * port.frames[frame].bits
    flow.frames, flow.bits = flow.frames + change, flow.bits + bits
    queue.waiting, queue.waiting_bits = queue.waiting + change, queue.waiting_bits + bits


@inline
def discard(port: Port, frame: int, verdict: int) -> None:
    """List a frame that is in no flow queue as dropped."""
    port.frames[frame].verdict, port.frames[frame].next = verdict, port.queue.dropped
    port.queue.dropped = frame


@inline
def take_dropped(port: Port) -> int:
    """Take a frame off the list of dropped ones, which must have one."""
    frame = port.queue.dropped
    port.queue.dropped = port.frames[frame].next
    return frame
