"""A run's background at the ports: simulated packets that take their turns among real ones.

The simulator has noted when each reaches a port. The link engine works those off only when a real
frame comes, by the same model, so a port that none uses costs nothing. They go no further.
"""

from typing import Annotated, NamedTuple

import numpy as np

from orbitgate.base.arrays import Record, Records, records
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NEVER
from orbitgate.topologies.links import Links
from orbitgate.topologies.port.queue import dequeue, enqueue, is_idle
from orbitgate.topologies.port.transmitter import best_effort_sent_ns, transmit
from orbitgate.topologies.port.waiting import EMPTY, Port, Queued, Verdict, discard

_FAR_BEHIND_NS = 20_000_000
"""A port that has so much to catch up on looks whether it can skip most of that."""


class Arrival(Record):
    """A simulated packet that is ready to leave by a port."""

    ready_ns: int
    rank: Annotated[int, "i4"]
    """Its demand's. Of packets that are ready at one instant, the lowest rank goes first."""
    frame_bytes: Annotated[int, "u2"]
    is_reserved: Annotated[int, "u1"]
    finds_idle: Annotated[int, "u1"]
    """Whether the port had nothing left to send, in the simulation."""


class Cursor(Record):
    """A link's part of the arrivals, which is in order: the next of them, and where they end."""

    next: int
    end: int


class Places(Record):
    """The places in the array of `Queued` that are for the background: those from `first` on."""

    first: int
    unused: int
    """None from this one on has ever been used."""
    freed: int
    """The first of a list of those that are free again, or EMPTY."""


class Background(NamedTuple):
    """The background's arrivals at some links, and how far each link has got with them."""

    arrivals: Records[Arrival]
    cursors: Records[Cursor]
    """By link."""
    places: Records[Places]


def background_of(
    arrivals: Records[Arrival], cursors: Records[Cursor], real_frames: int
) -> Background:
    """A background whose packets have their places in the queues after so many of real frames."""
    places = records(1, Places)
    places["first"], places["unused"], places["freed"] = real_frames, real_frames, EMPTY
    return Background(arrivals, cursors, places)


@inline
def has_background(background: Background, link: int) -> bool:
    """Whether any simulated packet reaches a link's port, at any time."""
    return background.cursors[link].end > 0


@subroutine
def catch_up(links: Links, port: Port, background: Background, time_ns: int, rank: int) -> int:
    """Work a port's background off, up to the turn of a real frame that has a time and a rank.

    Returns when the last of it was ready, or -NEVER if there was none.
    """
    cursor, places = background.cursors[port.link], background.places[0]
    latest_ns, may_skip = -NEVER, True
    while cursor.next < cursor.end:
        arrival = background.arrivals[cursor.next]
        if arrival.ready_ns > time_ns or (arrival.ready_ns == time_ns and arrival.rank > rank):
            break
        latest_ns = arrival.ready_ns
        _send_until(links, port, places, latest_ns)
        is_far = may_skip and arrival.finds_idle and latest_ns < time_ns - _FAR_BEHIND_NS
        if is_far and is_idle(port.transmitter, port.queue, latest_ns):
            cursor.next, may_skip = _last_idle(background.arrivals, cursor, time_ns), False
            continue
        cursor.next, bits = cursor.next + 1, 8 * int(arrival.frame_bytes)
        if arrival.is_reserved:
            transmit(links, port.link, port.transmitter, bits, latest_ns)
            continue
        place = _take_place(port.frames, places)
        port.frames[place].bits, port.frames[place].verdict = bits, Verdict.NOT_MARKABLE
        enqueue(links, port, place, int(np.int64(arrival.rank)), latest_ns)
        free_dropped(port, places)
    _send_until(links, port, places, time_ns)
    return latest_ns


@inline
def free_dropped(port: Port, places: Places) -> None:
    """Free the places of the simulated packets that a queue has dropped. Real ones stay listed."""
    frame, port.queue.dropped = port.queue.dropped, EMPTY
    while frame != EMPTY:
        following = port.frames[frame].next
        if frame >= places.first:
            _free_place(port.frames, places, frame)
        else:
            discard(port, frame, port.frames[frame].verdict)
        frame = following


@inline
def _last_idle(arrivals: Records[Arrival], cursor: Cursor, time_ns: int) -> int:
    """The last arrival before a time that finds its port idle. The cursor's next one does.

    The search widens from there, since each far page of the file that it touched would be slow.
    """
    low, stride = cursor.next, 256
    while low + stride < cursor.end and arrivals[low + stride].ready_ns < time_ns:
        low, stride = low + stride, 2 * stride
    high = min(low + stride, cursor.end)
    while high - low > 1:
        middle = (low + high) >> 1
        if arrivals[middle].ready_ns < time_ns:
            low = middle
        else:
            high = middle
    while not arrivals[low].finds_idle:
        low -= 1
    return low


@inline
def _send_until(links: Links, port: Port, places: Places, time_ns: int) -> None:
    """Take the simulated packets off a queue's head whose last bit has left by a time."""
    while port.queue.head >= places.first and best_effort_sent_ns(port.transmitter) <= time_ns:
        place = port.queue.head
        dequeue(links, port)
        _free_place(port.frames, places, place)
        free_dropped(port, places)


@inline
def _take_place(frames: Records[Queued], places: Places) -> int:
    place = places.freed
    if place == EMPTY:
        place, places.unused = places.unused, places.unused + 1
    else:
        places.freed = frames[place].next
    return place


@inline
def _free_place(frames: Records[Queued], places: Places, place: int) -> None:
    frames[place].next, places.freed = places.freed, place
