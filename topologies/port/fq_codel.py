"""FQ-CoDel's scheduler (RFC 8290): deficit round robin, in which new flows go first."""

from orbitgate.base.jit import inline, subroutine
from orbitgate.topologies.port.codel import take_by_codel
from orbitgate.topologies.port.waiting import EMPTY, FLOW_QUEUES, Port, append

_QUANTUM_BITS = 8 * 1514


@inline
def append_to_flow(port: Port, frame: int, flow_hash: int) -> None:
    """Put a frame in its flow's queue. A flow that was in neither list is a new one."""
    queue, index = port.queue, port.queue.first_flow + flow_hash % FLOW_QUEUES
    flow = port.flows[index]
    append(port, flow, frame)
    if not flow.is_listed:
        flow.is_listed, flow.deficit_bits, flow.next = True, _QUANTUM_BITS, EMPTY
        if queue.first_new == EMPTY:
            queue.first_new = index
        else:
            port.flows[queue.last_new].next = index
        queue.last_new = index


@subroutine
def take_in_turn(port: Port, now_ns: int) -> int:
    """Take the next frame to send from the flow whose turn it is, or give EMPTY."""
    queue = port.queue
    while queue.first_new != EMPTY or queue.first_old != EMPTY:
        is_new = queue.first_new != EMPTY
        index = queue.first_new if is_new else queue.first_old
        flow = port.flows[index]
        has_credit = flow.deficit_bits > 0
        frame = take_by_codel(port, flow, now_ns) if has_credit else EMPTY
        if frame != EMPTY:
            flow.deficit_bits -= port.frames[frame].bits
            return frame
        if not has_credit:
            flow.deficit_bits += _QUANTUM_BITS
        if is_new:
            queue.first_new = flow.next
        else:
            queue.first_old = flow.next
        if is_new or not has_credit:  # an emptied new flow too, or it could starve the old ones
            _list_as_old(port, index)
        else:
            flow.is_listed = False
    return EMPTY


@inline
def _list_as_old(port: Port, index: int) -> None:
    queue, port.flows[index].next = port.queue, EMPTY
    if queue.first_old == EMPTY:
        queue.first_old = index
    else:
        port.flows[queue.last_old].next = index
    queue.last_old = index


@subroutine
def fattest_flow(port: Port) -> int:
    """The flow that has the most bits waiting. That one loses a frame when the queue is full."""
    fattest, most_bits = EMPTY, 0
    for index in (port.queue.first_new, port.queue.first_old):
        while index != EMPTY:
            if port.flows[index].bits > most_bits:
                fattest, most_bits = index, port.flows[index].bits
            index = port.flows[index].next
    return fattest
