"""A port's queue for best effort: which frames it takes, and when each has been sent.

A frame whose last bit leaves at some instant is taken off the queue before any frame of that
instant arrives. Any call may drop frames, which the caller then finds with `take_dropped`.
"""

from orbitgate.base.cycles import cycle_from, cycle_start_ns, cycle_until
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NEVER
from orbitgate.topologies.links import (
    DOWN,
    Links,
    contact_at,
    contact_for_queue,
    delay_in,
    sending_ns,
    step_in,
)
from orbitgate.topologies.port.codel import take_by_codel
from orbitgate.topologies.port.fq_codel import append_to_flow, fattest_flow, take_in_turn
from orbitgate.topologies.port.transmitter import (
    Transmission,
    Transmitter,
    best_effort_sent_ns,
    first_free,
)
from orbitgate.topologies.port.waiting import (
    EMPTY,
    Port,
    Queue,
    Verdict,
    append,
    discard,
    take_first,
)
from orbitgate.topologies.quality import Discipline
from orbitgate.topologies.varying import CUT_OFF, Progress, send_on


@inline
def enqueue(links: Links, port: Port, frame: int, flow_hash: int, time_ns: int) -> None:
    """Let a frame with its `bits` and `verdict` join a queue that has a `contact_for_queue`."""
    queue, bits = port.queue, port.frames[frame].bits
    port.frames[frame].came_ns, contact = time_ns, _note_contact(links, port, time_ns)
    drops_at_tail = queue.discipline == Discipline.DROPTAIL or queue.discipline == Discipline.CODEL
    if drops_at_tail and _is_full(port, queue.waiting, queue.waiting_bits, bits, time_ns):
        return discard(port, frame, Verdict.OVER_LIMIT.value)
    if queue.discipline == Discipline.FQ_CODEL:
        append_to_flow(port, frame, flow_hash)
    else:
        append(port, port.flows[queue.first_flow], frame)
    if queue.head == EMPTY:
        _serve_next(links, port, contact, time_ns)
    elif not drops_at_tail:
        _drop_from_front(port, bits, time_ns)
    return None


@inline
def dequeue(links: Links, port: Port) -> Transmission:
    """Take the head off a queue once its last bit has left, and begin to send the next frame.

    The head's `verdict` says whether it is to be marked.
    """
    queue, end_ns = port.queue, best_effort_sent_ns(port.transmitter)
    bits, cycle = port.frames[queue.head].bits, cycle_until(end_ns, links.cycle_ns)
    is_cut_off = port.transmitter.best_effort_carry == CUT_OFF
    index = DOWN if is_cut_off else contact_at(links, port.link, cycle)
    start_ns, arrival_ns = end_ns - sending_ns(queue.rate_bps, bits), NEVER
    if index != DOWN:
        contact = links.contacts[index]
        arrival_ns = end_ns + delay_in(links, contact, cycle)
        if contact.varies:
            bps = max(1, step_in(links, contact, cycle).bps)
            start_ns = max(queue.served_ns, end_ns - sending_ns(bps, bits))
            arrival_ns = max(arrival_ns, queue.arrival_ns, port.transmitter.arrival_ns)
            queue.arrival_ns = arrival_ns
    _serve_next(links, port, _note_contact(links, port, end_ns) if queue.waiting else DOWN, end_ns)
    return Transmission(index, start_ns, end_ns, arrival_ns)


@inline
def is_idle(transmitter: Transmitter, queue: Queue, time_ns: int) -> bool:
    """Whether a port has nothing left to send at a time, and its past no longer matters."""
    busy_ns = max(transmitter.free_ns, transmitter.arrival_ns, queue.arrival_ns, queue.forgets_ns)
    return queue.head == EMPTY and busy_ns < time_ns


@inline
def _is_full(port: Port, ahead: int, ahead_bits: int, bits: int, time_ns: int) -> bool:
    """Whether a queue in which so many frames wait has no room for one of so many bits."""
    queue, transmitter = port.queue, port.transmitter
    if queue.head == EMPTY:
        return False
    if queue.limit_packets:
        return ahead >= queue.limit_packets
    if queue.limit_bits:
        return ahead_bits + bits > queue.limit_bits
    left_ns = best_effort_sent_ns(transmitter) - max(time_ns, transmitter.free_ns)
    ahead_ns = min(left_ns, queue.head_ns) + sending_ns(queue.rate_bps, max(0, ahead_bits))
    return ahead_ns > queue.limit_ns


@subroutine
def _drop_from_front(port: Port, bits: int, time_ns: int) -> None:
    """Drop the oldest frames until there is room for one of so many bits that has just joined."""
    queue = port.queue
    while queue.waiting and _is_full(
        port, queue.waiting - 1, queue.waiting_bits - bits, bits, time_ns
    ):
        flow = fattest_flow(port) if queue.discipline == Discipline.FQ_CODEL else queue.first_flow
        discard(port, take_first(port, port.flows[flow]), Verdict.OVER_LIMIT.value)


@subroutine
def _serve_next(links: Links, port: Port, contact: int, time_ns: int) -> None:
    """Make the next frame the head, if one waits, and work out when its last bit leaves."""
    queue, transmitter = port.queue, port.transmitter
    if queue.discipline == Discipline.FQ_CODEL:
        queue.head = take_in_turn(port, time_ns)
    elif queue.discipline == Discipline.CODEL:
        queue.head = take_by_codel(port, port.flows[queue.first_flow], time_ns)
    else:
        queue.head = take_first(port, port.flows[queue.first_flow])
    if queue.head == EMPTY:
        return
    bits = port.frames[queue.head].bits
    queue.head_ns, queue.served_ns = sending_ns(queue.rate_bps, bits), time_ns
    start_ns = max(time_ns, transmitter.free_ns, best_effort_sent_ns(transmitter))
    if not (queue.varies or queue.holds):  # the queue drains at the last rate, even after its end
        sent = Progress(start_ns + queue.head_ns, 0)
    elif contact == DOWN:
        sent = Progress(start_ns, CUT_OFF)
    else:
        begins_ns = cycle_start_ns(links.contacts[contact].first_cycle, links.cycle_ns)
        start = first_free(transmitter, max(port.frames[queue.head].came_ns, begins_ns))
        before = Progress(transmitter.best_effort_ns, max(0, transmitter.best_effort_carry))
        is_later = before.time_ns > start.time_ns or (
            before.time_ns == start.time_ns and before.carry > start.carry
        )
        sent = send_on(links, port.link, contact, before if is_later else start, bits)
    transmitter.best_effort_ns, transmitter.best_effort_carry = sent


@inline
def _note_contact(links: Links, port: Port, time_ns: int) -> int:
    """The contact that takes a port's best effort at a time, or DOWN."""
    index = contact_for_queue(links, port.link, cycle_from(max(0, time_ns), links.cycle_ns))
    if index != DOWN:
        port.queue.rate_bps = links.contacts[index].full_bps
        port.queue.varies = links.contacts[index].varies
    return index
