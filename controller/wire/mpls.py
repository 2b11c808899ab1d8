"""A label for each segment. Under a reserved packet's labels come RFC 8964's service label and
control word, and then the host's Ethernet frame. Under best effort's comes the IP packet."""

from orbitgate.base.jit import Array, inline
from orbitgate.controller.wire.encapsulation import (
    BEST_EFFORT_CLASS,
    FIRST_SERVICE_LABEL,
    RESERVED_CLASS,
    Encapsulation,
    header_bytes,
    label_of,
)
from orbitgate.controller.wire.frames import (
    ETHERNET_BYTES,
    ETHERTYPE,
    ETHERTYPE_MPLS,
    SID_CYCLE,
    SID_OFFSET,
    SID_PORT,
    address_to_host,
    copy,
    make_room,
    read,
    write,
)
from orbitgate.controller.wire.numbering import NO_SERVICE

ENTRY_BYTES = 4
_TOP, _SECOND = ETHERNET_BYTES, ETHERNET_BYTES + ENTRY_BYTES
_FLAGS, _TTL, _BOTTOM = 2, 3, 1


@inline
def top_label(data: Array) -> int:
    return read(data, _TOP, 3) >> 4


@inline
def is_reserved(data: Array) -> bool:
    return bool(data[_TOP + _FLAGS] >> 1 & 7 != BEST_EFFORT_CLASS)


@inline
def inner_packet_at(data: Array) -> int:
    """Once only the last segment's label is left."""
    return _SECOND + 2 * ENTRY_BYTES + ETHERNET_BYTES if is_reserved(data) else _SECOND


@inline
def may_leave(data: Array, length: int, is_last: bool) -> bool:
    if length <= _SECOND + ENTRY_BYTES or read(data, ETHERTYPE, 2) != ETHERTYPE_MPLS:
        return False
    is_bottom = bool(data[_TOP + _FLAGS] & _BOTTOM)
    if is_reserved(data):
        if is_bottom:
            return False
        is_bottom = bool(data[_SECOND + _FLAGS] & _BOTTOM)
    if is_last:
        return is_bottom and inner_packet_at(data) < length
    return not is_bottom and bool(data[_TOP + _TTL] > 1)


@inline
def push(
    encapsulation: Encapsulation,
    data: Array,
    length: int,
    segments: Array,
    service: int,
    sequence: int,
) -> int:
    """Returns the new length."""
    count, is_best_effort = len(segments), service == NO_SERVICE
    added = ENTRY_BYTES * count if is_best_effort else header_bytes(encapsulation, count)
    traffic_class = BEST_EFFORT_CLASS if is_best_effort else RESERVED_CLASS
    make_room(data, length, added)
    write(data, ETHERTYPE, 2, ETHERTYPE_MPLS)
    for index in range(count):
        port, cycle = read(segments[index], SID_PORT, 2), read(segments[index], SID_CYCLE, 4)
        label = label_of(encapsulation, port, cycle, read(segments[index], SID_OFFSET, 4))
        _write_entry(data, index, label, traffic_class)
    if not is_best_effort:
        _write_entry(data, count, FIRST_SERVICE_LABEL + service, traffic_class)
        count += 1
        write(data, _TOP + ENTRY_BYTES * count, ENTRY_BYTES, sequence)
        address_to_host(data, added)
    data[_TOP + ENTRY_BYTES * (count - 1) + _FLAGS] |= _BOTTOM
    return length + added


@inline
def _write_entry(data: Array, index: int, label: int, traffic_class: int) -> None:
    write(data, _TOP + ENTRY_BYTES * index, ENTRY_BYTES, label << 12 | traffic_class << 9 | 255)


@inline
def pop(data: Array, length: int) -> None:
    data[_SECOND + _TTL] = data[_TOP + _TTL] - 1
    copy(data, _TOP, data, _SECOND, length - _SECOND)
