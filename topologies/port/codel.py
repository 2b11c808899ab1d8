"""CoDel (RFC 8289): drops or marks ever more often while frames keep waiting too long."""

import math

from orbitgate.base.jit import inline, subroutine
from orbitgate.topologies.port.waiting import EMPTY, FlowQueue, Port, Verdict, discard, take_first

_MEMORY_INTERVALS = 16
"""For so many intervals after its last drop, CoDel takes up its earlier pace again."""
_MTU_BITS = 8 * 1514


@subroutine
def take_by_codel(port: Port, flow: FlowQueue, now_ns: int) -> int:
    """Take the next frame to send out of a flow queue, or give EMPTY."""
    frame, memory_ns = take_first(port, flow), _MEMORY_INTERVALS * port.queue.interval_ns
    if not _is_standing(port, flow, frame, now_ns):
        flow.is_dropping = False
        return frame
    if not flow.is_dropping:
        if not _marks(port, frame):
            frame = _drop_and_take(port, flow, frame)
            _is_standing(port, flow, frame, now_ns)
        since_last = flow.count - flow.last_count
        is_recent = now_ns - flow.drop_next_ns < memory_ns
        flow.count = flow.last_count = since_last if since_last > 1 and is_recent else 1
        flow.is_dropping, flow.drop_next_ns = True, now_ns + _spacing_ns(port, flow)
    while flow.is_dropping and now_ns >= flow.drop_next_ns:
        flow.count += 1
        if _marks(port, frame):
            flow.drop_next_ns += _spacing_ns(port, flow)
            break
        frame = _drop_and_take(port, flow, frame)
        if _is_standing(port, flow, frame, now_ns):
            flow.drop_next_ns += _spacing_ns(port, flow)
        else:
            flow.is_dropping = False
    port.queue.forgets_ns = max(port.queue.forgets_ns, flow.drop_next_ns + memory_ns)
    return frame


@inline
def _is_standing(port: Port, flow: FlowQueue, frame: int, now_ns: int) -> bool:
    """Note the wait of a frame just taken, and say if waits have been too long for an interval."""
    queue = port.queue
    is_short = frame == EMPTY or now_ns - port.frames[frame].came_ns < queue.target_ns
    if is_short or queue.waiting_bits <= max(_MTU_BITS, port.frames[frame].bits):
        flow.first_above_ns = 0
        return False
    if flow.first_above_ns == 0:
        flow.first_above_ns = now_ns + queue.interval_ns
    return now_ns >= flow.first_above_ns


@inline
def _spacing_ns(port: Port, flow: FlowQueue) -> int:
    return max(1, int(port.queue.interval_ns / math.sqrt(flow.count)))


@inline
def _marks(port: Port, frame: int) -> bool:
    """Mark a frame in place of dropping it, if that can be done."""
    if port.queue.marks and port.frames[frame].verdict == Verdict.MARKABLE:
        port.frames[frame].verdict = Verdict.MARKED
        return True
    return False


@inline
def _drop_and_take(port: Port, flow: FlowQueue, frame: int) -> int:
    discard(port, frame, Verdict.DROPPED_BY_CODEL.value)
    return take_first(port, flow)
