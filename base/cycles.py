"""Which cycle an instant is in. Cycles count from 1, and cycle h lasts from (h-1)τ to hτ.

An instant on a boundary touches two cycles, so there are two conventions, each with its name.
"""

from typing import TypeVar

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.jit import inline

_Number = TypeVar("_Number", int, Ints)


@inline
def cycle_until(time_ns: int, cycle_ns: int) -> int:
    """The cycle that has run until an instant: a boundary belongs to the cycle that it ends.

    This is the convention for last bits. Time 0 is in cycle 1.
    """
    return max(1, (time_ns + cycle_ns - 1) // cycle_ns)


def cycles_until(times_ns: Ints, cycle_ns: int) -> Ints:
    """`cycle_until` for an array of instants."""
    return np.maximum(1, (times_ns + cycle_ns - 1) // cycle_ns)


@inline
def cycle_from(time_ns: _Number, cycle_ns: int) -> _Number:
    """The cycle that runs from an instant on: a boundary belongs to the cycle that it begins.

    This is the convention for first bits, for a burst that is ready to leave, and for the clock.
    """
    return time_ns // cycle_ns + 1


@inline
def cycle_start_ns(cycle: _Number, cycle_ns: int) -> _Number:
    """The boundary at which a cycle begins."""
    return (cycle - 1) * cycle_ns
