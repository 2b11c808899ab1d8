"""Linux's calls that send and receive many packets at once, on arrays that describe them."""

import ctypes
import errno
import os
import socket
from typing import Annotated

import numpy as np

from orbitgate.base.arrays import Record, Records, records

_POINTER, _DONT_WAIT = ctypes.c_void_p, int(socket.MSG_DONTWAIT)
_LIBC = ctypes.CDLL(None, use_errno=True)


class Iovec(Record):
    """C's `struct iovec`."""

    address: int
    length: int


class Mmsghdr(Record):
    """C's `struct mmsghdr`, with its `struct msghdr` written out."""

    name: int
    name_length: Annotated[int, "u4"]
    iov: int
    iov_length: int
    control: int
    control_length: int
    message_flags: Annotated[int, "i4"]
    padding: Annotated[int, "i4"]
    length: Annotated[int, "u4"]


def message_headers(count: int, length: int) -> tuple[Records[Mmsghdr], Records[Iovec]]:
    """Headers for so many messages of a length, and the vectors that take their addresses."""
    messages, vectors = records(count, Mmsghdr), records(count, Iovec)
    messages["iov"] = vectors.ctypes.data + vectors.itemsize * np.arange(count)
    messages["iov_length"], vectors["length"] = 1, length
    return messages, vectors


def send_many(fd: int, headers_at: int, count: int) -> None:
    """Send the messages whose headers begin at an address."""
    while count:
        sent = _checked(_LIBC.sendmmsg(fd, _POINTER(headers_at), count, 0))
        headers_at, count = headers_at + sent * Mmsghdr.dtype.itemsize, count - sent


def receive_many(fd: int, headers_at: int, most: int, flags: int = 0) -> int:
    """Receive as many messages as wait, up to some number, and return how many."""
    flags |= _DONT_WAIT
    return _checked(_LIBC.recvmmsg(fd, _POINTER(headers_at), most, flags, None))


def _checked(count: int) -> int:
    if count < 0 and (number := ctypes.get_errno()) not in (errno.EAGAIN, errno.EINTR):
        raise OSError(number, os.strerror(number))
    return max(0, count)
