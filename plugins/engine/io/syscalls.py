"""The C library's calls and structures, as kernels use them on 64-bit Linux."""

import platform
import socket
import time
from ctypes import c_int32, c_ssize_t
from typing import Annotated

from orbitgate.base.arrays import Ints, Record, Records, records
from orbitgate.base.jit import c_function, inline
from orbitgate.base.units import NS_PER_S

MSG_DONTWAIT, MSG_TRUNC, POLLIN = 0x40, 0x20, 1
NEEDS_CHECKSUM, GSO_TCPV4, GSO_TCPV6 = 1, 1, 4
"""Values in `Offloads`."""
_INT, _POINTER = c_int32, c_ssize_t
_MONOTONIC, _WALL = time.CLOCK_MONOTONIC, time.CLOCK_REALTIME

recvmmsg = c_function("recvmmsg", _INT, _INT, _POINTER, _INT, _INT, _POINTER)
sendmmsg = c_function("sendmmsg", _INT, _INT, _POINTER, _INT, _INT)
ppoll = c_function("ppoll", _INT, _POINTER, c_ssize_t, _POINTER, _POINTER)
epoll_wait = c_function("epoll_wait", _INT, _INT, _POINTER, _INT, _INT)
read = c_function("read", c_ssize_t, _INT, _POINTER, c_ssize_t)
_errno_location = c_function("__errno_location", _POINTER)
_memcpy = c_function("memcpy", _POINTER, _POINTER, _POINTER, c_ssize_t)
_clock_gettime = c_function("clock_gettime", _INT, _INT, _POINTER)


class Timespec(Record):
    """C's `struct timespec`."""

    seconds: int
    nanoseconds: int


class Pollfd(Record):
    """C's `struct pollfd`."""

    fd: Annotated[int, "i4"]
    events: Annotated[int, "i2"]
    revents: Annotated[int, "i2"]


class SockaddrLl(Record):
    """C's `struct sockaddr_ll`, which names an interface to send on."""

    family: Annotated[int, "u2"]
    protocol: Annotated[int, "u2"]
    ifindex: Annotated[int, "i4"]
    rest: Annotated[bytes, "S12"]


class Offloads(Record):
    """C's `struct virtio_net_hdr`: what a host has left to the card."""

    needs: Annotated[int, "u1"]
    gso_type: Annotated[int, "u1"]
    header_bytes: Annotated[int, "u2"]
    gso_size: Annotated[int, "u2"]
    checksum_start: Annotated[int, "u2"]
    checksum_offset: Annotated[int, "u2"]


class EpollEvent(Record):
    """C's `struct epoll_event`, which is packed on x86-64 alone."""

    events: Annotated[int, "u4"]
    if platform.machine() != "x86_64":
        padding: Annotated[int, "i4"]
    fd: Annotated[int, "i4"]
    rest: Annotated[int, "i4"]


def interface_addresses(count: int) -> Records[SockaddrLl]:
    """So many addresses of interfaces, whose indices the caller fills in."""
    addresses = records(count, SockaddrLl)
    addresses["family"] = socket.AF_PACKET
    return addresses


@inline
def last_error(room: Ints) -> int:
    """This thread's `errno`. `room` is an array of one `int32`, for reading it."""
    _memcpy(room.ctypes.data, _errno_location(), room.itemsize)
    return int(room[0])


@inline
def monotonic_ns(timespec: Records[Timespec]) -> int:
    """The machine's monotonic clock. `timespec` is room for reading it."""
    return _read_clock(_MONOTONIC, timespec)


@inline
def wall_ns(timespec: Records[Timespec]) -> int:
    """The machine's wall clock."""
    return _read_clock(_WALL, timespec)


@inline
def _read_clock(clock: int, timespec: Records[Timespec]) -> int:
    _clock_gettime(clock, timespec.ctypes.data)
    return timespec[0].seconds * NS_PER_S + timespec[0].nanoseconds
