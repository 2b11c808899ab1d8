"""A port's best-effort queue: first in, first out, with a drop at the tail when it is full.

Best effort uses only the time that reserved frames leave idle, and gives way even in the middle of
a frame, as under frame preemption. So its times are kept on an idle clock, which stops while
reserved frames are sent: the modelled time less the transmitter's `busy_ns`. A frame whose last
bit leaves at some instant is taken off the queue before any frame of that instant arrives.
"""

from orbitgate.base.arrays import Record, Records, records
from orbitgate.base.cycles import cycle_from, cycle_until
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in, sending_ns, step_in
from orbitgate.topologies.port.transmitter import Transmission, Transmitter

QUEUE_NS = 50_000_000
"""A queue holds what its link sends in this time."""
EMPTY = -1
"""In place of a frame: the queue has none."""


class Queue(Record):
    """A link's best-effort frames. The one at its head is being sent."""

    head: int
    tail: int
    waiting_bits: int
    """The size of all frames behind the head."""
    rate_bps: int
    """The link's, when it was last seen up."""
    sent_idle_ns: int
    """By the idle clock, when the last bit of the head leaves, or that of the latest frame left."""


class Queued(Record):
    """A frame in a queue. Frames are known by their positions in an array of these."""

    bits: int
    came_idle_ns: int
    """By the idle clock, when it joined the queue."""
    next: int


def empty_queues(links: int) -> Records[Queue]:
    """A queue with no frame, for each of so many links."""
    queues = records(links, Queue)
    queues["head"], queues["sent_idle_ns"] = EMPTY, -NEVER
    return queues


@inline
def enqueue(
    links: Links,
    link: int,
    transmitter: Transmitter,
    queue: Queue,
    frames: Records[Queued],
    frame: int,
    time_ns: int,
) -> bool:
    """Put a frame whose `bits` are set at a queue's tail, and say whether there was room.

    The link must be up. If the frame is then at the head, it is being sent.
    """
    _note_rate(links, link, queue, time_ns)
    now_idle_ns = max(time_ns, transmitter.free_ns) - transmitter.busy_ns
    if queue.sent_idle_ns - now_idle_ns + sending_ns(queue.rate_bps, queue.waiting_bits) > QUEUE_NS:
        return False
    frames[frame].came_idle_ns, frames[frame].next = now_idle_ns, EMPTY
    if queue.head == EMPTY:
        _serve(queue, frames, frame)
    else:
        frames[queue.tail].next = frame
        queue.waiting_bits += frames[frame].bits
    queue.tail = frame
    return True


@inline
def is_idle(transmitter: Transmitter, queue: Queue, time_ns: int) -> bool:
    """Whether a port has nothing left to send at a time, so that its past no longer matters."""
    return queue.head == EMPTY and transmitter.free_ns < time_ns


@inline
def head_sent_ns(transmitter: Transmitter, queue: Queue) -> int:
    """When the head's last bit leaves, unless more reserved frames come first."""
    return queue.sent_idle_ns + transmitter.busy_ns


@inline
def dequeue(
    links: Links, link: int, transmitter: Transmitter, queue: Queue, frames: Records[Queued]
) -> Transmission:
    """Take the head off a queue once its last bit has left, and begin to send the next frame."""
    end_ns, sent = head_sent_ns(transmitter, queue), frames[queue.head]
    start_ns, queue.head = end_ns - sending_ns(queue.rate_bps, sent.bits), EMPTY
    if sent.next != EMPTY:
        _note_rate(links, link, queue, end_ns)
        queue.waiting_bits -= frames[sent.next].bits
        _serve(queue, frames, sent.next)
    cycle = cycle_until(end_ns, links.cycle_ns)
    contact = contact_at(links, link, cycle)
    arrival_ns = (
        NEVER if contact == DOWN else end_ns + delay_in(links, links.contacts[contact], cycle)
    )
    return Transmission(contact, start_ns, end_ns, arrival_ns)


@inline
def _serve(queue: Queue, frames: Records[Queued], frame: int) -> None:
    """Make a frame the head."""
    start_idle_ns = max(frames[frame].came_idle_ns, queue.sent_idle_ns)
    queue.head = frame
    queue.sent_idle_ns = start_idle_ns + sending_ns(queue.rate_bps, frames[frame].bits)


@inline
def _note_rate(links: Links, link: int, queue: Queue, time_ns: int) -> None:
    cycle = cycle_from(max(0, time_ns), links.cycle_ns)
    contact = contact_at(links, link, cycle)
    if contact != DOWN:
        queue.rate_bps = step_in(links, links.contacts[contact], cycle).bps
