"""The C library's calls and structures, as kernels use them on 64-bit Linux."""

import platform
import time
from ctypes import c_int32, c_ssize_t

import numpy as np

from orbitgate.base.jit import Array, c_function, inline, record_type
from orbitgate.base.units import NS_PER_S

_INT, _POINTER = c_int32, c_ssize_t
MSG_DONTWAIT, MSG_TRUNC, POLLIN = 0x40, 0x20, 1
_MONOTONIC = time.CLOCK_MONOTONIC

recvmmsg = c_function("recvmmsg", _INT, _INT, _POINTER, _INT, _INT, _POINTER)
sendmmsg = c_function("sendmmsg", _INT, _INT, _POINTER, _INT, _INT)
ppoll = c_function("ppoll", _INT, _POINTER, c_ssize_t, _POINTER, _POINTER)
epoll_wait = c_function("epoll_wait", _INT, _INT, _POINTER, _INT, _INT)
_clock_gettime = c_function("clock_gettime", _INT, _INT, _POINTER)


def _struct(*fields: tuple[str, str]) -> np.dtype[np.void]:
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


TIMESPEC = record_type("seconds", "nanoseconds")
IOVEC = record_type("address", "length")
POLLFD = _struct(("fd", "i4"), ("events", "i2"), ("revents", "i2"))
MMSGHDR = _struct(
    ("name", "i8"),
    ("name_length", "u4"),
    ("iov", "i8"),
    ("iov_length", "i8"),
    ("control", "i8"),
    ("control_length", "i8"),
    ("message_flags", "i4"),
    ("padding", "i4"),
    ("length", "u4"),
)
SOCKADDR_LL = _struct(("family", "u2"), ("protocol", "u2"), ("ifindex", "i4"), ("rest", "S12"))
EPOLL_EVENT = (
    _struct(("events", "u4"), ("fd", "i4"), ("rest", "i4"))
    if platform.machine() == "x86_64"  # the only one on which the structure is packed
    else _struct(("events", "u4"), ("padding", "i4"), ("fd", "i4"), ("rest", "i4"))
)


@inline
def monotonic_ns(timespec: Array) -> int:
    _clock_gettime(_MONOTONIC, timespec.ctypes.data)
    now: int = timespec[0].seconds * NS_PER_S + timespec[0].nanoseconds
    return now
