"""When best effort's paths are worked out anew, and what each link then weighs."""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.jit import kernel
from orbitgate.base.units import NEVER
from orbitgate.topologies.links import (
    DOWN,
    Links,
    contact_at,
    contact_for_queue,
    delay_in,
    next_contact,
)

NO_WAY = -1
"""In place of a node's next link."""

_REFRESH_NS = 250_000_000
_NOTICE_NS = 200_000_000
"""A link is avoided for this long before it goes down, so that no packet is on its way to it."""
_LAST_RESORT_NS = 1 << 50
"""More than any path weighs without it."""


class Refreshes(NamedTuple):
    """The cycles in which paths are worked out anew: one in `every`, and those in `changes`."""

    every: int
    changes: Ints
    """Sorted. A link begins to take packets or goes down then, or does so `notice` cycles later."""
    notice: int
    hop_ns: int
    """What a hop weighs beside its delay."""


def refreshes_of(links: Links, hop_ns: int) -> Refreshes:
    """When a network's paths are worked out anew."""
    notice, ends = -(-_NOTICE_NS // links.cycle_ns), links.contacts["last_cycle"] + 1
    starts = links.contacts["first_cycle"]
    changes = np.unique([starts, starts - links.contacts["held_cycles"], ends, ends - notice])
    return Refreshes(max(1, _REFRESH_NS // links.cycle_ns), changes, notice, hop_ns)


@kernel
def weigh(links: Links, cycle: int, refreshes: Refreshes, weights_ns: Ints) -> None:
    """Write each link's weight in a cycle. One that goes down within `notice` is a last resort.

    After that comes one that is yet to begin, and holds packets until then.
    """
    through_cycle = min(cycle + refreshes.notice, links.cycles)
    for link in range(len(weights_ns)):
        serving = last = contact_at(links, link, cycle)
        while last != DOWN and links.contacts[last].last_cycle < through_cycle:
            last = contact_at(links, link, links.contacts[last].last_cycle + 1)
        weights_ns[link] = NEVER
        if serving != DOWN:
            weights_ns[link] = delay_in(links, links.contacts[serving], cycle) + refreshes.hop_ns
            if last == DOWN:
                weights_ns[link] += _LAST_RESORT_NS
        elif contact_for_queue(links, link, cycle) != DOWN:
            contact = links.contacts[next_contact(links, link, cycle)]
            weights_ns[link] = delay_in(links, contact, contact.first_cycle) + refreshes.hop_ns
            weights_ns[link] += 2 * _LAST_RESORT_NS
