"""Moves frames between the link engine's slots and packet sockets, many to a system call."""

import socket
from typing import NamedTuple

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.jit import subroutine
from orbitgate.plugins.engine.io.syscalls import (
    MSG_DONTWAIT,
    MSG_TRUNC,
    SockaddrLl,
    recvmmsg,
    sendmmsg,
)
from orbitgate.plugins.engine.logic.state import BATCH, SLOT_BYTES, Engine, free_slot, take_slot
from orbitgate.plugins.system.mmsg import Iovec, Mmsghdr, message_headers


class Batches(NamedTuple):
    """The socket that sends to some interfaces, and the headers for receiving and sending."""

    sending_fd: int
    addresses: Records[SockaddrLl]
    """By outlet, the interface that it leads to."""
    incoming: Records[Mmsghdr]
    incoming_vectors: Records[Iovec]
    outgoing: Records[Mmsghdr]
    outgoing_vectors: Records[Iovec]


def new_batches(engine: Engine, sending_fd: int, outlets: int) -> Batches:
    """Batches for so many outlets, whose addresses the caller fills in."""
    addresses = records(outlets, SockaddrLl)
    addresses["family"] = socket.AF_PACKET
    incoming, outgoing = (message_headers(n, SLOT_BYTES) for n in (BATCH, len(engine.outgoing)))
    return Batches(sending_fd, addresses, *incoming, *outgoing)


@subroutine
def receive_batch(engine: Engine, batches: Batches, fd: int, slots: Ints) -> int:
    """Read as many frames as wait and as `slots` can list, each into a slot. Returns how many."""
    most = min(len(slots), engine.status[0].free_slots - 1)
    for index in range(most):
        slots[index] = take_slot(engine)
        batches.incoming_vectors[index].address = engine.data[slots[index]].ctypes.data
    count = max(0, recvmmsg(fd, batches.incoming.ctypes.data, most, MSG_DONTWAIT | MSG_TRUNC, 0))
    for index in range(most - 1, count - 1, -1):
        free_slot(engine, slots[index])
    for index in range(count):
        engine.frames[slots[index]].length = min(batches.incoming[index].length, SLOT_BYTES)
    return count


@subroutine
def send_batch(engine: Engine, batches: Batches, first_outlet: int, end_outlet: int) -> int:
    """Send the outgoing frames for a range of outlets. Returns how many the kernel refused."""
    count = 0
    for index in range(engine.status[0].outgoing):
        slot, outlet = engine.outgoing[index].slot, engine.outgoing[index].outlet
        if first_outlet <= outlet < end_outlet:
            message, vector = batches.outgoing[count], batches.outgoing_vectors[count]
            message.name = batches.addresses[outlet:].ctypes.data
            message.name_length = batches.addresses.itemsize
            vector.address, vector.length = (
                engine.data[slot].ctypes.data,
                engine.frames[slot].length,
            )
            count += 1
    done = refused = 0
    while done < count:
        rest = batches.outgoing[done:].ctypes.data
        sent = sendmmsg(batches.sending_fd, rest, count - done, MSG_DONTWAIT)
        if sent <= 0:
            refused += 1
        done += max(sent, 1)
    return refused
