"""Least delays across a network at many instants at once, for the choice of satellites.

This is NumPy and not a kernel, so that loading a scenario never waits for Numba.
"""

import numpy as np

from orbitgate.base.arrays import Floats, Ints, members
from orbitgate.topologies.links import Links


def link_delays_ns(links: Links, cycles: Ints) -> Floats:
    """By cycle and link: its delay, or infinity if it is down."""
    firsts, lasts = links.contacts["first_cycle"], links.contacts["last_cycle"]
    rows, up = np.nonzero((firsts <= cycles[:, None]) & (cycles[:, None] <= lasts))
    shifts, boundaries = links.contacts["sample_shift"][up], cycles[rows] - 1
    at = links.contacts["first_sample"][up] + (boundaries >> shifts) - ((firsts[up] - 1) >> shifts)
    before, after = links.delay_samples_ns[at], links.delay_samples_ns[at + 1]
    shares = boundaries / (1 << shifts) % 1
    link_of = np.repeat(np.arange(len(links.source)), np.diff(links.first_contact))
    delays_ns = np.full((len(cycles), len(links.source)), np.inf)
    delays_ns[rows, link_of[up]] = before + (after - before) * shares
    return delays_ns


def delays_to_ns(
    links: Links, delays_ns: Floats, destination: int, last_hops_ns: Floats | None = None
) -> Floats:
    """By row of `delays_ns` and node: the least delay to a destination, by Bellman and Ford.

    `last_hops_ns` has, in the same shape, the delays of further links straight to the destination.
    """
    nodes = len(links.relays)
    found = np.full((len(delays_ns), nodes), np.inf)
    if last_hops_ns is not None:
        found[:] = last_hops_ns
    found[:, destination] = 0
    to_go_ns, may_enter = found.ravel(), links.relays | (np.arange(nodes) == destination)
    improved, degrees = np.flatnonzero(to_go_ns < np.inf), np.diff(links.first_in)
    while len(improved := improved[may_enter[improved % nodes]]):
        inbound = links.inbound[members(degrees, improved % nodes)]
        heads = improved.repeat(degrees[improved % nodes])
        rows = heads // nodes
        through_ns = to_go_ns[heads] + delays_ns[rows, inbound]
        tails = rows * nodes + links.source[inbound]
        is_better = through_ns < to_go_ns[tails]
        np.minimum.at(to_go_ns, tails[is_better], through_ns[is_better])
        improved = np.sort(tails[is_better])
        improved = improved[np.diff(improved, prepend=-1) > 0]
    return found
