"""Keeps track of the frames that are inside the switches.

A frame goes in with a ticket number as its source MAC, and what the engine knows of it waits
under that number, its modelled time above all. So the time that the machine takes over a frame
never enters the model. Tickets also bound how many frames are inside at once, which keeps the
trunk's rings from overflowing.

A switch may drop a frame. One is given up when a later frame has been back for a while. If
nothing comes back at all, a fence frame, which always does, takes the later frame's part.
Times here are real, and their names end in `_at`.
"""

from enum import IntEnum

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER
from orbitgate.controller.wire.frames import DST_MAC, ETHERTYPE, SRC_MAC, copy, read, write
from orbitgate.controller.wire.numbering import HOST_PORT, switch_id
from orbitgate.plugins.engine.logic.drops import log_drop, retract_drop
from orbitgate.plugins.engine.logic.logs import HEAD_BYTES, IN_A_SWITCH
from orbitgate.plugins.engine.logic.meters import count_lost
from orbitgate.plugins.engine.logic.state import (
    BATCH,
    NONE,
    TICKETS,
    TRUNK,
    Engine,
    Frame,
    send,
    take_slot,
)
from orbitgate.plugins.engine.logic.tags import ETHERTYPE_FENCE, FENCE_TAG, TICKET_TAG, port_mac

PATIENCE_NS = 500_000
_LONGEST_FENCE_WAIT_NS = 100_000_000
_FENCE_BYTES = 60


class TicketState(IntEnum):
    """Where a ticket stands. An open one is for a frame from a host, or one that has a time."""

    CLOSED = 0
    FROM_HOST = 1
    TIMED = 2
    GIVEN_UP = 3


def frames_inside(engine: Engine) -> Ints:
    """By node, how many frames may still come out of its switch."""
    nodes = engine.tickets["node"][
        np.isin(engine.tickets["ticket_state"], (TicketState.FROM_HOST, TicketState.TIMED))
    ]
    return np.bincount(nodes, minlength=len(engine.unreturned))


@inline
def has_room(engine: Engine) -> bool:
    """Whether another frame from a link may enter the switches."""
    status = engine.status[0]
    return bool(status.next_ticket - status.oldest_ticket - status.from_hosts_out < engine.window)


@inline
def room_for_hosts(engine: Engine) -> int:
    """How many frames from hosts may enter the switches now.

    Hosts have a share of their own, so that a flood neither starves the links nor is starved.
    """
    status, share = engine.status[0], engine.window // 4
    if status.next_ticket - status.oldest_ticket > engine.window + share:
        return 0
    return min(BATCH, share - int(status.from_hosts_out))


@inline
def enter_switch(engine: Engine, slot: int, port: int, now_at: int) -> None:
    """Hand a frame to the switch of its node."""
    status, frame = engine.status[0], engine.frames[slot]
    if status.oldest_ticket == status.next_ticket:
        _expect_soon(engine, now_at)
    frame.ticket, frame.ticket_state = (
        status.next_ticket,
        TicketState.FROM_HOST if port == HOST_PORT else TicketState.TIMED,
    )
    frame.in_port, frame.out_port = port, NONE
    engine.tickets[frame.ticket % TICKETS] = frame
    copy(engine.ticket_heads[frame.ticket % TICKETS], 0, engine.data[slot], 0, HEAD_BYTES)
    status.next_ticket += 1
    engine.unreturned[frame.node] += 1
    if port == HOST_PORT:
        status.from_hosts_out += 1
    write(engine.data[slot], DST_MAC, 6, port_mac(switch_id(frame.node), port))
    write(engine.data[slot], SRC_MAC, 6, TICKET_TAG << 40 | frame.ticket)
    send(engine, slot, TRUNK)


@inline
def redeem(engine: Engine, slot: int, now_at: int) -> bool:
    """Restore what is known of a frame that came out of the switches, if it has a ticket."""
    status, data, length = engine.status[0], engine.data[slot], engine.frames[slot].length
    number = read(data, SRC_MAC + 1, 5)
    if data[SRC_MAC] != TICKET_TAG or number > status.next_ticket:
        return False
    _expect_soon(engine, now_at)
    status.passed_ticket = max(status.passed_ticket, number)
    ticket = engine.tickets[number % TICKETS]
    if (
        data[DST_MAC] == FENCE_TAG
        or ticket.ticket != number
        or ticket.ticket_state == TicketState.CLOSED
    ):
        return False
    engine.frames[slot] = ticket
    engine.frames[slot].length = length
    if ticket.ticket_state == TicketState.FROM_HOST:
        status.from_hosts_out -= 1
    elif ticket.ticket_state == TicketState.GIVEN_UP:
        _count_kept(engine, ticket, -1)
        retract_drop(engine, ticket.drop_row)
    engine.unreturned[ticket.node] -= 1
    ticket.ticket_state = TicketState.CLOSED
    return True


@inline
def _count_kept(engine: Engine, ticket: Frame, change: int) -> None:
    count_lost(engine, ticket, change)
    if ticket.in_port == HOST_PORT:
        engine.status[0].kept_from_hosts += change
    else:
        engine.status[0].kept_from_links += change


@inline
def _expect_soon(engine: Engine, now_at: int) -> None:
    engine.status[0].fence_wait = 2 * PATIENCE_NS
    engine.status[0].fence_at = now_at + 2 * PATIENCE_NS


@inline
def settle(engine: Engine, now_at: int) -> int:
    """Give up on dropped frames. Returns the earliest modelled time still inside the switches."""
    status = engine.status[0]
    overdue = 0
    if now_at >= status.checkpoint_at + PATIENCE_NS:
        overdue = status.checkpoint_ticket
        status.checkpoint_ticket, status.checkpoint_at = status.passed_ticket, now_at
    while status.oldest_ticket < status.next_ticket:
        ticket = engine.tickets[status.oldest_ticket % TICKETS]
        if ticket.ticket_state != TicketState.CLOSED:
            if status.oldest_ticket >= overdue:
                break
            if ticket.ticket_state == TicketState.FROM_HOST:
                status.from_hosts_out -= 1
            ticket.ticket_state = TicketState.GIVEN_UP
            _count_kept(engine, ticket, 1)
            head = engine.ticket_heads[status.oldest_ticket % TICKETS]
            ticket.drop_row = log_drop(engine, ticket, head, IN_A_SWITCH)
        status.oldest_ticket += 1
    if (
        status.oldest_ticket < status.next_ticket
        and now_at >= status.fence_at
        and status.free_slots
    ):
        _send_fence(engine, now_at)

    earliest_ns = NEVER
    for number in range(status.oldest_ticket, status.next_ticket):
        if engine.tickets[number % TICKETS].ticket_state == TicketState.TIMED:
            earliest_ns = min(earliest_ns, engine.tickets[number % TICKETS].time_ns)
    return earliest_ns


@inline
def _send_fence(engine: Engine, now_at: int) -> None:
    status, slot = engine.status[0], take_slot(engine)
    status.fence_wait = min(2 * status.fence_wait, _LONGEST_FENCE_WAIT_NS)
    status.fence_at = now_at + status.fence_wait
    engine.frames[slot].length = _FENCE_BYTES
    write(engine.data[slot], DST_MAC, 6, FENCE_TAG << 40)
    write(engine.data[slot], SRC_MAC, 6, TICKET_TAG << 40 | status.next_ticket)
    write(engine.data[slot], ETHERTYPE, 2, ETHERTYPE_FENCE)
    send(engine, slot, TRUNK)
