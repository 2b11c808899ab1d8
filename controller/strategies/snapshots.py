"""What the baselines know of the network: its snapshots, and each link's average load in them.

A snapshot ends when any link comes or goes, and after a second at most.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.controller.routing.evolution import BookedHop, Request
from orbitgate.controller.routing.ledger import Ledger, empty_ledger, has_pages, reserve, reserved
from orbitgate.topologies.links import ContactRow, Links
from orbitgate.topologies.varying import mean_capacity_bits


class Snapshots(NamedTuple):
    """The stretches of cycles that the baselines treat as one unchanging network."""

    starts: Ints
    """The first cycle of each. The last snapshot is the time after the model ends."""
    next_change: Ints
    """By snapshot: the first later cycle in which a link has come or gone."""
    volume: Ledger
    """The bits accepted, by link and snapshot."""


def new_snapshots(links: Links) -> Snapshots:
    """A network's snapshots, with no load yet."""
    changes = np.append(links.contacts["first_cycle"], links.contacts["last_cycle"] + 1)
    changed = np.union1d(changes, [links.cycles + 1])
    regular = np.arange(1, links.cycles + 1, max(1, NS_PER_S // links.cycle_ns))
    starts = np.union1d(changed, regular)
    next_change = np.append(changed, NEVER)[np.searchsorted(changed, starts, side="right")]
    return Snapshots(starts, next_change, empty_ledger(links, np.int64))


@inline
def snapshot_of(snapshots: Snapshots, cycle: int) -> int:
    """The snapshot that holds a cycle."""
    low, high = 0, len(snapshots.starts)
    while high - low > 1:
        middle = (low + high) >> 1
        if snapshots.starts[middle] <= cycle:
            low = middle
        else:
            high = middle
    return low


@inline
def has_bandwidth(
    links: Links,
    snapshots: Snapshots,
    request: Request,
    link: int,
    contact: ContactRow,
    snapshot: int,
) -> bool:
    """Whether a link that is up in a snapshot can take the demand's average rate as well."""
    cycles = snapshots.starts[snapshot + 1] - snapshots.starts[snapshot]
    bursts = min(request.pieces, max(1.0, cycles * links.cycle_ns / max(1, request.period_ns)))
    capacity_bits = float(links.steps[contact.first_step].capacity_bits)
    if contact.varies:
        capacity_bits = mean_capacity_bits(links, contact, snapshots.starts[snapshot], cycles)
    left = float(cycles) * capacity_bits - reserved(snapshots.volume, link, snapshot)
    fits = request.size_bits <= capacity_bits and bursts * request.size_bits <= left
    return bool(fits and not request.is_closed[link])


@kernel
def add_volume(snapshots: Snapshots, hops: Records[BookedHop], bits: int) -> int:
    """Count hops into the averages. Returns how many, which is fewer if pages ran out."""
    snapshot = snapshot_of(snapshots, hops[0].cycle) if len(hops) else 0
    for index in range(len(hops)):
        while hops[index].cycle >= snapshots.starts[snapshot + 1]:
            snapshot += 1
        while hops[index].cycle < snapshots.starts[snapshot]:
            snapshot -= 1
        if not has_pages(snapshots.volume, 1, 0):
            return index
        reserve(snapshots.volume, hops[index].link, snapshot, bits)
    return len(hops)
