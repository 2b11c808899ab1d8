"""Moves frames between the link engine's slots and a trunk's sockets, many to a system call."""

from typing import NamedTuple

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.jit import subroutine
from orbitgate.plugins.engine.io.syscalls import (
    MSG_DONTWAIT,
    MSG_TRUNC,
    SockaddrLl,
    interface_addresses,
    recvmmsg,
    sendmmsg,
)
from orbitgate.plugins.engine.logic.state import (
    BATCH,
    SLOT_BYTES,
    TRUNK,
    Engine,
    free_slot,
    take_slot,
)
from orbitgate.plugins.system.mmsg import Iovec, Mmsghdr, message_headers


class Batches(NamedTuple):
    """The socket that sends into a trunk, and the headers for receiving and sending."""

    sending_fd: int
    address: Records[SockaddrLl]
    incoming: Records[Mmsghdr]
    incoming_vectors: Records[Iovec]
    outgoing: Records[Mmsghdr]
    outgoing_vectors: Records[Iovec]


def new_batches(engine: Engine, sending_fd: int) -> Batches:
    """Batches whose address the caller fills in."""
    incoming, outgoing = (message_headers(n, SLOT_BYTES) for n in (BATCH, len(engine.outgoing)))
    return Batches(sending_fd, interface_addresses(1), *incoming, *outgoing)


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
def send_batch(engine: Engine, batches: Batches) -> None:
    """Send the outgoing frames for the trunk, and pass over any that the kernel refuses."""
    count = 0
    for index in range(engine.status[0].outgoing):
        slot, outlet = engine.outgoing[index].slot, engine.outgoing[index].outlet
        if outlet == TRUNK:
            message, vector = batches.outgoing[count], batches.outgoing_vectors[count]
            message.name = batches.address.ctypes.data
            message.name_length = batches.address.itemsize
            vector.address, vector.length = (
                engine.data[slot].ctypes.data,
                engine.frames[slot].length,
            )
            count += 1
    done = 0
    while done < count:
        rest = batches.outgoing[done:].ctypes.data
        sent = sendmmsg(batches.sending_fd, rest, count - done, MSG_DONTWAIT)
        done += max(sent, 1)
