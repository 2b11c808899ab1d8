"""Hands frames to hosts and taps, many to a system call.

Consecutive segments of a fast TCP connection that are due in the same turn go as one, as under a
network card's receive offload. That spares the host most of its work and its acknowledgements. No
frame is held back for it.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools, Ints, Records, records
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import IPV4_END, LARGEST_MTU
from orbitgate.controller.wire.ip.headers import TCP_CHECKSUM
from orbitgate.controller.wire.ip.joining import (
    follows,
    has_right_checksum,
    joinable_payload_at,
    rewrite_as_joined,
    tcp_at,
)
from orbitgate.plugins.engine.io.syscalls import (
    GSO_TCPV4,
    GSO_TCPV6,
    MSG_DONTWAIT,
    NEEDS_CHECKSUM,
    Offloads,
    SockaddrLl,
    interface_addresses,
    sendmmsg,
)
from orbitgate.plugins.engine.logic.state import MOST_TAPS, TRUNK, Engine, Kind
from orbitgate.plugins.system.mmsg import Iovec, Mmsghdr

FEWEST_JOINED = 4
"""Fewer segments stay apart, so that a slow connection's hosts see each packet by itself."""


class Deliveries(NamedTuple):
    """The socket that sends to hosts and taps, and the room to describe a turn's frames to it."""

    fd: int
    addresses: Records[SockaddrLl]
    """By outlet, the interface that it leads to. The outlets are the nodes, and then the taps."""
    messages: Records[Mmsghdr]
    offloads: Records[Offloads]
    """By message."""
    vectors: Records[Iovec]
    run: Ints
    """Positions in the engine's `outgoing`, of the frames of one message."""
    is_sent: Bools
    """By position in `outgoing`."""


def new_deliveries(engine: Engine, fd: int) -> Deliveries:
    """Deliveries on a socket that takes `Offloads`. The caller fills the addresses in."""
    most, addresses = len(engine.outgoing), interface_addresses(len(engine.unreturned) + MOST_TAPS)
    tables = records(most, Mmsghdr), records(most, Offloads), records(2 * most, Iovec)
    return Deliveries(fd, addresses, *tables, np.zeros(most, np.int64), np.zeros(most, bool))


@subroutine
def send_to_hosts(engine: Engine, deliveries: Deliveries) -> int:
    """Send the outgoing frames for hosts and taps. Returns how many a host could not be given."""
    count, done, refused = describe_outgoing(engine, deliveries), 0, 0
    first_tap = deliveries.addresses[len(engine.unreturned) :].ctypes.data
    while done < count:
        rest = deliveries.messages[done:]
        sent = sendmmsg(deliveries.fd, rest.ctypes.data, count - done, MSG_DONTWAIT)
        if sent <= 0 and rest[0].name < first_tap:
            refused += rest[0].iov_length - 1
        done += max(sent, 1)
    return refused


@inline
def describe_outgoing(engine: Engine, deliveries: Deliveries) -> int:
    """Write the messages for the outgoing frames of hosts and taps. Returns how many."""
    count = vectors = 0
    for index in range(engine.status[0].outgoing):
        if deliveries.is_sent[index]:
            deliveries.is_sent[index] = False
        elif engine.outgoing[index].outlet != TRUNK:
            frames = _find_run(engine, deliveries, index)
            _describe(engine, deliveries, count, vectors, frames)
            count, vectors = count + 1, vectors + 1 + frames
    return count


@inline
def _find_run(engine: Engine, deliveries: Deliveries, first: int) -> int:
    """List in `run` an outgoing frame and those to join it. Returns how many."""
    outgoing, run, count = engine.outgoing, deliveries.run, 1
    run[0], before, outlet = first, outgoing[first].slot, outgoing[first].outlet
    if outlet >= len(engine.unreturned) or engine.frames[before].kind != Kind.BEST_EFFORT:
        return 1
    full = total = engine.frames[before].length
    payload_at = joinable_payload_at(engine.data[before], full)
    for index in range(first + 1, engine.status[0].outgoing if payload_at else 0):
        if outgoing[index].outlet == outlet:
            slot = outgoing[index].slot
            data, frame = engine.data[slot], engine.frames[slot]
            total += frame.length - payload_at
            if not (
                frame.kind == Kind.BEST_EFFORT
                and frame.length <= full == engine.frames[before].length
                and total <= LARGEST_MTU
                and joinable_payload_at(data, frame.length) == payload_at
                and follows(data, engine.data[before], full, payload_at)
            ):
                break
            run[count], count, before = index, count + 1, slot
    for place in range(count if count >= FEWEST_JOINED else 0):
        slot = outgoing[run[place]].slot
        if not has_right_checksum(engine.data[slot], engine.frames[slot].length):
            return 1
    return count if count >= FEWEST_JOINED else 1


@inline
def _describe(
    engine: Engine, deliveries: Deliveries, number: int, vector: int, frames: int
) -> None:
    """Write a message for the frames in `run`, with its vectors from some position on."""
    message, offloads = deliveries.messages[number], deliveries.offloads[number]
    first, vectors = engine.outgoing[deliveries.run[0]], deliveries.vectors[vector:]
    message.name = deliveries.addresses[first.outlet :].ctypes.data
    message.name_length = deliveries.addresses.itemsize
    message.iov, message.iov_length = vectors.ctypes.data, 1 + frames
    vectors[0].address = deliveries.offloads[number:].ctypes.data
    vectors[0].length = deliveries.offloads.itemsize
    data, length = engine.data[first.slot], engine.frames[first.slot].length
    vectors[1].address, vectors[1].length = data.ctypes.data, length
    offloads.needs = offloads.gso_type = offloads.gso_size = offloads.header_bytes = 0
    if frames == 1:
        return
    slot, payload_at = first.slot, joinable_payload_at(data, length)
    offloads.needs, offloads.gso_type = (
        NEEDS_CHECKSUM,
        GSO_TCPV4 if tcp_at(data) == IPV4_END else GSO_TCPV6,
    )
    offloads.header_bytes, offloads.gso_size = payload_at, length - payload_at
    offloads.checksum_start, offloads.checksum_offset = tcp_at(data), TCP_CHECKSUM
    for place in range(1, frames):
        slot, deliveries.is_sent[deliveries.run[place]] = (
            engine.outgoing[deliveries.run[place]].slot,
            True,
        )
        vectors[1 + place].address = engine.data[slot].ctypes.data + payload_at
        vectors[1 + place].length = engine.frames[slot].length - payload_at
        length += vectors[1 + place].length
    rewrite_as_joined(data, engine.data[slot], length)
