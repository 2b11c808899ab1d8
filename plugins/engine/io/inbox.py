"""Frames that have been read from a host, on their way into the link engine's slots.

The inbox does the work of the network card that a veth lacks: it finishes checksums, cuts up what
the host has left to segmentation offload, and puts back the VLAN tag that the kernel has taken off.
It also fragments IPv4 that is over the MTU, so that a slot need hold no more than that. One frame
may become dozens, so the inbox keeps its place until the switches have room for the rest.
"""

import errno
from typing import Annotated, NamedTuple

import numpy as np

from orbitgate.base.arrays import Bytes, Ints, Record, Records, records
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.wire.faults import Fault
from orbitgate.controller.wire.frames import (
    ETHERNET_BYTES,
    ETHERTYPE,
    ETHERTYPE_IPV4,
    ETHERTYPE_IPV6,
    LARGEST_MTU,
    VLAN_ID_MASK,
    VLAN_TAG_BYTES,
    clear,
    copy,
    make_room,
    read,
    write,
)
from orbitgate.controller.wire.ip.cutting import (
    Piece,
    cut_fragment,
    cut_segment,
    finish_checksum,
    payload_at,
)
from orbitgate.controller.wire.ip.headers import (
    fingerprint,
    ip_fault,
    upper_layer,
)
from orbitgate.controller.wire.probe import HOST_MTU
from orbitgate.plugins.engine.io.syscalls import MSG_DONTWAIT, last_error, recvmmsg
from orbitgate.plugins.engine.logic.core import from_host
from orbitgate.plugins.engine.logic.edge.access import drop_uncut, fragment_size
from orbitgate.plugins.engine.logic.logs import AS_SENT
from orbitgate.plugins.engine.logic.state import BATCH, SLOT_BYTES, Engine, take_slot
from orbitgate.plugins.system.mmsg import Iovec, Mmsghdr

_BUFFER_BYTES = LARGEST_MTU + 1 + 1600
"""The size of a buffer. Any frame fits, and buffers begin at different places in the cache."""
_NEEDS_CHECKSUM, _HAS_VLAN_TAG, _INVALID = 1, 1 << 4, errno.EINVAL
_CUT_TCP_AND_UDP, _WITH_ECN, _UNKNOWN_CUT = (1, 4, 5), 0x80, 0x7F
_UNCUT = Piece(-1, 0)


class Offloads(Record):
    """C's `struct virtio_net_hdr`: what a host has left to the card."""

    needs: Annotated[int, "u1"]
    gso_type: Annotated[int, "u1"]
    header_bytes: Annotated[int, "u2"]
    gso_size: Annotated[int, "u2"]
    checksum_start: Annotated[int, "u2"]
    checksum_offset: Annotated[int, "u2"]


class _Auxdata(Record):
    """Two of C's `struct cmsghdr`: one with a `struct timespec`, one with a `tpacket_auxdata`."""

    stamp_header: Annotated[bytes, "S16"]
    seconds: int
    nanoseconds: int
    length: int
    level_and_type: int
    status: Annotated[int, "u4"]
    places: Annotated[bytes, "S12"]
    vlan_tag: Annotated[int, "u2"]
    vlan_ethertype: Annotated[int, "u2"]


class _Cursor(Record):
    """How far an inbox has been emptied, and whose frames it holds."""

    frames: int
    position: int
    done: int
    """How much of the current frame's payload has been cut off."""
    mtu: int
    """What it is being fragmented for, or 0."""
    node: int
    origin: int
    sent_fingerprint: int
    """The fingerprint, as its host sent it, of the latest frame that had to be cut or completed."""


class Now(NamedTuple):
    """The present by each clock. The kernel stamps frames by the wall clock."""

    modelled_ns: int
    monotonic_ns: int
    wall_ns: int
    slowdown: float


class Inbox(NamedTuple):
    """One batch of one host's frames, as `recvmmsg` has written it."""

    messages: Records[Mmsghdr]
    vectors: Records[Iovec]
    offloads: Records[Offloads]
    auxdata: Records[_Auxdata]
    buffers: Bytes
    cursor: Records[_Cursor]
    error: Ints
    """Room to read `errno`."""


def new_inbox() -> Inbox:
    """An empty inbox, for sockets that `describe_frames` has set up."""
    messages, vectors = records(BATCH, Mmsghdr), records(2 * BATCH, Iovec)
    offloads, auxdata = records(BATCH, Offloads), records(BATCH, _Auxdata)
    buffers, numbers = np.zeros((BATCH, _BUFFER_BYTES), np.uint8), np.arange(BATCH)
    for part, array in enumerate((offloads, buffers)):
        vectors["address"][part::2] = array.ctypes.data + array.strides[0] * numbers
        vectors["length"][part::2] = array.strides[0]
    messages["iov"], messages["iov_length"] = (
        vectors.ctypes.data + 2 * vectors.itemsize * numbers,
        2,
    )
    messages["control"] = auxdata.ctypes.data + auxdata.itemsize * numbers
    messages["control_length"] = auxdata.itemsize
    cursor, error = records(1, _Cursor), np.zeros(1, np.int32)
    return Inbox(messages, vectors, offloads, auxdata, buffers, cursor, error)


@inline
def frames_left(inbox: Inbox) -> int:
    """How many frames an inbox still holds."""
    return inbox.cursor[0].frames - inbox.cursor[0].position


@inline
def fill(inbox: Inbox, fd: int, node: int, most: int) -> int:
    """Read up to so many frames of a node's host into an empty inbox. Returns how many."""
    count = recvmmsg(fd, inbox.messages.ctypes.data, most, MSG_DONTWAIT, 0)
    if count < 0 and last_error(inbox.error) == _INVALID:
        # The kernel has thrown a frame away, as it has no way to describe its offload.
        count, inbox.messages[0].length = 1, inbox.offloads.itemsize
        inbox.offloads[0].gso_type = _UNKNOWN_CUT
    cursor = inbox.cursor[0]
    cursor.frames, cursor.position, cursor.node = max(0, count), 0, node
    return cursor.frames


@subroutine
def pass_to_engine(engine: Engine, inbox: Inbox, room: int, now: Now) -> int:
    """Give the engine up to `room` frames, each in a slot. Returns how many."""
    cursor, count = inbox.cursor[0], 0
    while count < room and frames_left(inbox):
        at, slot = cursor.position, take_slot(engine)
        offloads, length = inbox.offloads[at], inbox.messages[at].length - inbox.offloads.itemsize
        frame, source = engine.frames[slot], inbox.buffers[at]
        if cursor.done == 0:
            cursor.mtu = fragment_size(engine.lans, engine.host_mtus, source, length)
        is_plain = not (offloads.needs or offloads.gso_type or _has_vlan_tag(inbox.auxdata[at]))
        if is_plain and cursor.mtu == 0:
            copy(engine.data[slot], 0, source, 0, min(length, SLOT_BYTES))
            frame.origin = AS_SENT
        else:
            if cursor.done == 0:
                cursor.origin = engine.status[0].next_ticket + 1
                cursor.sent_fingerprint = fingerprint(source, ETHERNET_BYTES, length)
            frame.origin, frame.sent_fingerprint = cursor.origin, cursor.sent_fingerprint
            length, cursor.done = _next_piece(inbox, engine.data[slot], length)
        frame.length = max(0, length)
        if length == _UNCUT.length:
            drop_uncut(engine, slot, cursor.node, now.modelled_ns)
        else:
            stamp_ns = inbox.auxdata[at].seconds * NS_PER_S + inbox.auxdata[at].nanoseconds
            sent_ns = now.modelled_ns - int(max(0, now.wall_ns - stamp_ns) / now.slowdown)
            from_host(engine, slot, cursor.node, sent_ns, now.modelled_ns, now.monotonic_ns)
        if cursor.done == 0:
            cursor.position += 1
        count += 1
    return count


@inline
def _has_vlan_tag(auxdata: _Auxdata) -> bool:
    """A tag of VLAN 0 only gives a priority, and the frame counts as untagged."""
    return bool(auxdata.status & _HAS_VLAN_TAG and auxdata.vlan_tag & VLAN_ID_MASK)


@subroutine
def _next_piece(inbox: Inbox, target: Bytes, length: int) -> Piece:
    """Write the next piece of a frame that needs work, or as much of it as a slot holds."""
    at, done, mtu = inbox.cursor[0].position, inbox.cursor[0].done, inbox.cursor[0].mtu
    source, offloads, auxdata = inbox.buffers[at], inbox.offloads[at], inbox.auxdata[at]
    start, offset = int(offloads.checksum_start), int(offloads.checksum_offset)
    in_slot = min(length, SLOT_BYTES - VLAN_TAG_BYTES)
    if length and _has_vlan_tag(auxdata):
        copy(target, 0, source, 0, in_slot)
        make_room(target, in_slot, ETHERTYPE, VLAN_TAG_BYTES)
        write(target, ETHERTYPE, 2, int(auxdata.vlan_ethertype))
        write(target, ETHERNET_BYTES, 2, int(auxdata.vlan_tag))
        return Piece(length + VLAN_TAG_BYTES, 0)
    if offloads.gso_type:
        if not _can_cut(source, length, offloads):
            clear(target, 0, ETHERNET_BYTES)
            return _UNCUT
        return cut_segment(target, source, length, done, int(offloads.gso_size))
    if offloads.needs & _NEEDS_CHECKSUM and done == 0 and start + offset + 2 <= length:
        finish_checksum(source, length, start, offset)
    if mtu:
        return cut_fragment(target, source, done, mtu)
    copy(target, 0, source, 0, min(length, SLOT_BYTES))
    return Piece(length, 0)


@inline
def _can_cut(data: Bytes, length: int, offloads: Offloads) -> bool:
    """Whether a frame is TCP or UDP in no tunnel, and its headers fit a packet."""
    return bool(
        (int(offloads.gso_type) & ~_WITH_ECN) in _CUT_TCP_AND_UDP
        and offloads.gso_size > 0
        and read(data, ETHERTYPE, 2) in (ETHERTYPE_IPV4, ETHERTYPE_IPV6)
        and ip_fault(data, length) == Fault.NONE
        and upper_layer(data, ETHERNET_BYTES, length)[1] == offloads.checksum_start
        and payload_at(data, length) < min(length, HOST_MTU)
    )
