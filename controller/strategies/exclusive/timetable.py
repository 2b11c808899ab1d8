"""What `windowed` and `pipelined` have booked, as their kernels read it."""

from typing import NamedTuple

from orbitgate.base.arrays import Ints, Record, Records
from orbitgate.controller.routing.ledger import Ledger
from orbitgate.controller.strategies.earliest import Frontier
from orbitgate.controller.strategies.exclusive.windows import Windows


class Scratch(Record):
    """What the kernels keep in mind while they book a demand."""

    packet_bits: int
    """The size of the largest packet on the route at hand."""


class Timetable(NamedTuple):
    """All that is booked, and the working memory to book more."""

    is_pipelined: bool
    windows: Windows
    storage: Ledger
    not_before_ns: Ints
    """By link: when the next burst or piece of the demand being admitted may take it."""
    frontier: Frontier
    scratch: Records[Scratch]
