"""How a kernel's attempt to find or book a route has ended."""

from enum import IntEnum
from typing import NamedTuple

from orbitgate.base.jit import inline


class Outcome(IntEnum):
    """The end of an attempt: success, what was in the way, or which array was too small."""

    DONE = 0
    NO_ROUTE = 1
    LINK_DOWN = 2
    LINK_FULL = 3
    STORAGE_FULL = 4
    TOO_LATE = 5
    MISSES_CYCLE = 6
    """The burst reaches a link only after the cycle in which it is to take it."""
    NEEDS_PAGES = 7
    NEEDS_HOPS = 8
    NEEDS_SEARCH_SPACE = 9
    NEEDS_OWN_SPACE = 10
    """An array of the strategy's own, which `Workspace` leaves to it to enlarge."""


class Found(NamedTuple):
    """The result of a search. If it is DONE, it has written a route of `length` hops."""

    outcome: Outcome
    length: int


@inline
def needs_room(outcome: Outcome) -> bool:
    """Whether an array was too small. Nothing is half done: enlarge it, and call again."""
    return outcome >= Outcome.NEEDS_PAGES
