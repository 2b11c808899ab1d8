"""A node as the headend of a path: it pushes segments, and sends off what has no reservation.

That is best effort, packets under their hosts' own headers, and the node's own ICMP errors.
"""

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.routing.paths.refreshes import NO_WAY
from orbitgate.controller.routing.paths.trees import Trees, pair_key
from orbitgate.controller.wire.encapsulation import (
    MAX_SEGMENTS,
    active_node,
    disown,
    fault_error,
    find_fault,
    hop_limit_place,
    label_stack_bytes,
    lead_along,
    own_packet_at,
    push_header,
    read_header,
)
from orbitgate.controller.wire.frames import ETHERNET_BYTES, read, unwrap
from orbitgate.controller.wire.ip.ecn import pass_mark_inwards
from orbitgate.controller.wire.ip.headers import MOST_HOPS, hop_limit_at, set_hop_limit
from orbitgate.controller.wire.ip.icmp import NO_ROUTE, IcmpError, host_to_tell, turn_into_error
from orbitgate.controller.wire.lans import NO_HOST, destination_node
from orbitgate.controller.wire.numbering import ENCAP_PORT, HOST_PORT, NO_SERVICE
from orbitgate.controller.wire.segments import write_best_effort_sid
from orbitgate.plugins.engine.logic.drops import count_drop, note_finding
from orbitgate.plugins.engine.logic.meters import identify_flow
from orbitgate.plugins.engine.logic.state import (
    COUNT_BITS,
    NONE,
    SLOT_BYTES,
    Engine,
    Frame,
    Kind,
    free_slot,
    start_journey,
)
from orbitgate.plugins.engine.logic.tickets import enter_switch
from orbitgate.results.drops import Cause
from orbitgate.topologies.impairments import draw_of

_ERROR_EVERY_NS, _ERRORS_AT_ONCE = 10_000_000, 50
"""How many ICMP errors a node may send: one in so much time, and so many in a burst."""
_LAST_IN_ORDER = 1 << 22
"""The rank of a packet that belongs to no demand."""
BY_COUNT = 1 << 40
"""In place of a piece: a packet's random draw goes by how many were sent before it."""


@inline
def admit_best_effort(engine: Engine, slot: int, now_at: int) -> None:
    """Send a packet off along the NOCC's best-effort path to its destination."""
    identify_flow(engine, slot, ETHERNET_BYTES)
    _follow_best_effort(engine, slot, now_at)


@subroutine
def set_out_anew(engine: Engine, slot: int, now_at: int) -> None:
    """Put best effort that a handover has stranded on the path that now leads on from its node."""
    frame, data = engine.frames[slot], engine.data[slot]
    packet_at = read_header(engine.encapsulation, data, frame.length).packet_at
    take_over_header(engine, slot, packet_at)
    frame.length, frame.link = unwrap(data, frame.length, packet_at), NONE
    _follow_best_effort(engine, slot, now_at)


@inline
def take_over_header(engine: Engine, slot: int, packet_at: int) -> bool:
    """Pass what the network has written in a header on to its packet: a hop limit, and any mark.

    Returns False if the packet cannot take the mark.
    """
    frame, data, encapsulation = engine.frames[slot], engine.data[slot], engine.encapsulation
    if frame.kind == Kind.BEST_EFFORT:
        set_hop_limit(data, packet_at, read(data, hop_limit_place(encapsulation), 1))
    return pass_mark_inwards(data, own_packet_at(encapsulation, data, frame.length), packet_at)


@subroutine
def _follow_best_effort(engine: Engine, slot: int, now_at: int) -> None:
    frame = engine.frames[slot]
    frame.demand, destination = NONE, destination_node(engine.lans, engine.data[slot])
    count = 0 if destination == frame.node else follow_tree(engine, frame, destination)
    if count == 0:
        return refuse(engine, slot, Cause.NO_ROUTE, ETHERNET_BYTES, NO_ROUTE, now_at)
    return set_out(engine, slot, engine.path[:count], NO_SERVICE, now_at)


@subroutine
def admit_own_header(engine: Engine, slot: int, now_at: int) -> None:
    """Let a frame go on under the segments that its host wrote, behind all reserved ones.

    A lone segment may be for any node, which it then reaches by the best-effort path.
    """
    frame, data, encapsulation = engine.frames[slot], engine.data[slot], engine.encapsulation
    header = read_header(encapsulation, data, frame.length)
    left = header.left
    if left == 0:
        packet_at = own_packet_at(encapsulation, data, frame.length)
        finding = find_fault(encapsulation, data, frame.length, False)
        note_finding(frame, finding)
        return refuse(engine, slot, Cause.MALFORMED, packet_at, fault_error(finding), now_at)
    identify_flow(engine, slot, header.packet_at)
    disown(encapsulation, data, frame.length)
    node = active_node(encapsulation, data, frame.node)
    if left == 1 and node != frame.node:
        left = follow_tree(engine, frame, node)
        if left == 0:
            return refuse(engine, slot, Cause.NO_ROUTE, ETHERNET_BYTES, NO_ROUTE, now_at)
        frame.length = lead_along(data, frame.length, engine.path[:left])
    engine.status[0].best_effort_passes += left
    take_turn(engine, frame, NO_SERVICE)
    return enter_switch(engine, slot, ENCAP_PORT, now_at)


@subroutine
def refuse(
    engine: Engine, slot: int, cause: Cause, packet_at: int, error: IcmpError, now_at: int
) -> None:
    """Drop a frame and, as a router does, send an error about the packet at some place in it.

    The error goes as best effort, and counts as a frame sent. With a place of 0 there is none.
    It has the frame's labels, unless this node has only just pushed them.
    """
    frame, data = engine.frames[slot], engine.data[slot]
    count_drop(engine, slot, cause)
    length = min(frame.length, SLOT_BYTES)
    host = host_to_tell(engine.lans, data, packet_at, length) if packet_at else NO_HOST
    due_ns = max(engine.errors_due_ns[frame.node], frame.time_ns)
    may_send = host != NO_HOST and due_ns < frame.time_ns + _ERRORS_AT_ONCE * _ERROR_EVERY_NS
    count = follow_tree(engine, frame, host) if may_send else 0
    if count == 0:
        return free_slot(engine, slot)
    engine.errors_due_ns[frame.node] = due_ns + _ERROR_EVERY_NS
    engine.status[0].from_hosts += 1
    came_labelled = frame.hops > 0 or frame.kind == Kind.OWN_HEADER
    stack_bytes = label_stack_bytes(engine.encapsulation, data, length) if came_labelled else 0
    frame.length = turn_into_error(data, packet_at, length, stack_bytes, frame.node, error)
    start_journey(engine, slot, frame.node, frame.time_ns)
    return set_out(engine, slot, engine.path[:count], NO_SERVICE, now_at)


@inline
def set_out(engine: Engine, slot: int, segments: Bytes, service: int, now_at: int) -> None:
    """Push a packet's segments.

    Best effort's hop limit goes into the header, to be copied back at the far end. That of a
    demand's packet is left alone, so that it arrives on a route of any length. Without a
    reservation, such a packet has NO_SERVICE, and the header of best effort.
    """
    frame, data, encapsulation = engine.frames[slot], engine.data[slot], engine.encapsulation
    sequence, hop_limit = 0, MOST_HOPS
    if frame.kind != Kind.DEMAND:
        take_turn(engine, frame, NO_SERVICE)
        frame.kind, hop_limit = Kind.BEST_EFFORT, read(data, hop_limit_at(data, ETHERNET_BYTES), 1)
        engine.status[0].best_effort_passes += len(segments)
    elif service != NO_SERVICE:
        sequence = frame.number & 0xFFFF
    frame.length = push_header(encapsulation, data, frame.length, segments, service, sequence)
    data[hop_limit_place(encapsulation)] = hop_limit
    enter_switch(engine, slot, ENCAP_PORT, now_at)


@inline
def take_turn(engine: Engine, frame: Frame, rank: int) -> None:
    """Give a packet its place among those that are ready with it and, if unreserved, its draw."""
    if rank == NO_SERVICE:
        count = engine.unreserved[frame.node]
        frame.draw = draw_of(engine.impairments.seed, NO_SERVICE - frame.node, BY_COUNT, count)
        engine.unreserved[frame.node] = count + 1
    frame.order = min(rank, _LAST_IN_ORDER) << COUNT_BITS | frame.ticket


@inline
def follow_tree(engine: Engine, frame: Frame, destination: int) -> int:
    """Write the NOCC's best-effort path as segments. Returns how many, or 0 if there is none."""
    node, trees = frame.node, engine.trees
    row = _row_at(trees, pair_key(len(engine.links.relays), node, destination), frame.time_ns)
    if row == NO_WAY or trees.onward[row, node] == NO_WAY:
        row = _row_at(trees, destination, frame.time_ns)
    if row == NO_WAY:
        return 0
    for count in range(MAX_SEGMENTS):
        segment, link = engine.path[count], trees.onward[row, node]
        if node == destination:
            write_best_effort_sid(segment, node, HOST_PORT)
            return count + 1
        if link == NO_WAY:
            break
        write_best_effort_sid(segment, node, engine.sending_port[link])
        node = engine.links.target[link]
    return 0


@inline
def _row_at(trees: Trees, wanted: int, time_ns: int) -> int:
    """The row that holds at a time for a destination or a pair, or NO_WAY."""
    keys, low, high = trees.keys, 0, len(trees.keys)
    while low < high:
        middle = (low + high) >> 1
        key = keys[middle]
        has_begun = key.destination == wanted and key.from_ns <= max(0, time_ns)
        if key.destination < wanted or has_begun:
            low = middle + 1
        else:
            high = middle
    return low - 1 if low and keys[low - 1].destination == wanted else NO_WAY
