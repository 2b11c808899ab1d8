"""The kernel's stamps on packets, many at a time. They count from 1970, as the date does."""

import time

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.units import NS_PER_S
from orbitgate.plugins.system.mmsg import Iovec, Mmsghdr

_CONTROL_WORDS, _SECONDS, _NANOSECONDS = 16, 2, 3
_CALM_READING_NS = 2000


class Stamps:
    """Gives the headers of some messages room for a stamp each."""

    def __init__(self, messages: tuple[Records[Mmsghdr], Records[Iovec]]) -> None:
        self.headers, self.vectors = messages
        self._headers_at = self.headers.ctypes.data
        control = np.zeros((len(self.headers), _CONTROL_WORDS), np.int64)
        self._seconds, self._nanoseconds = control[:, _SECONDS], control[:, _NANOSECONDS]
        self.headers["control"] = control.ctypes.data + 8 * _CONTROL_WORDS * np.arange(len(control))
        self._lengths = self.headers["control_length"]
        self._lengths[:] = 8 * _CONTROL_WORDS

    def header_at(self, position: int) -> int:
        """The address of a message's header."""
        return int(self._headers_at + position * self.headers.itemsize)

    def take(self, count: int) -> Ints:
        """The stamps of the first messages, whose headers are then ready for use again."""
        self._lengths[:count] = 8 * _CONTROL_WORDS
        return self._seconds[:count] * NS_PER_S + self._nanoseconds[:count]


def date_offset_ns() -> int:
    """The date minus the monotonic clock, from the least disturbed of a few readings."""
    readings = []
    for _ in range(3):
        before, date, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        readings.append((after - before, date - (before + after) // 2))
        if after - before < _CALM_READING_NS:
            break
    return min(readings)[1]
