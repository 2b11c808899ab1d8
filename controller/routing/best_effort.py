"""Best-effort paths: for each host, the tree of shortest delays that leads to it, over time.

A source follows the tree to write a packet's segments, so no satellite in transit holds a route.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, joined, records, records_from
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.heap import HeapEntry
from orbitgate.base.jit import kernel
from orbitgate.base.units import NEVER
from orbitgate.controller.routing.bounds import walk_back
from orbitgate.topologies.links import (
    DOWN,
    Links,
    contact_at,
    contact_for_queue,
    delay_in,
    next_contact,
)
from orbitgate.topologies.network import Network

NO_WAY = -1


class _TreeKey(Record):
    """The destination of a tree, and the time from which it holds."""

    destination: int
    from_ns: int


_REFRESH_NS = 250_000_000
_NOTICE_NS = 200_000_000
"""A link is avoided for this long before it goes down, so that no packet is on its way to it."""
_LAST_RESORT_NS = 1 << 44


class Trees(NamedTuple):
    """For each destination and stretch of time, the next link from every node towards it."""

    keys: Records[_TreeKey]
    """Sorted. A tree holds until the next one for its destination."""
    onward: Ints
    """By row of `keys`, and node: the link to take, or NO_WAY."""


def no_trees(nodes: int) -> Trees:
    """An empty set of trees, for a network of so many nodes."""
    return Trees(records(0, _TreeKey), np.zeros((0, nodes), np.int32))


def merge_trees(old: Trees, new: Trees, needed_from_ns: int) -> Trees:
    """Old and new trees together. The new replace all old ones from their first instant on."""
    kept = old.keys["from_ns"] < new.keys["from_ns"].min(initial=NEVER)
    keys, onward = old.keys[kept], old.onward[kept]
    is_over = np.zeros(len(keys), bool)
    is_over[:-1] = keys["destination"][1:] == keys["destination"][:-1]
    is_over[:-1] &= keys["from_ns"][1:] <= needed_from_ns
    keys = joined([keys[~is_over], new.keys], _TreeKey)
    order = np.lexsort((keys["from_ns"], keys["destination"]))
    return Trees(keys[order], np.concatenate([onward[~is_over], new.onward])[order])


class Refreshes(NamedTuple):
    """The cycles in which paths are worked out anew: one in `every`, and those in `changes`."""

    every: int
    changes: Ints
    """Sorted. A link begins to take packets or goes down then, or does so `notice` cycles later."""
    notice: int


def refreshes_of(links: Links) -> Refreshes:
    """When a network's paths are worked out anew."""
    notice, ends = -(-_NOTICE_NS // links.cycle_ns), links.contacts["last_cycle"] + 1
    starts = links.contacts["first_cycle"]
    changes = np.unique([starts, starts - links.contacts["held_cycles"], ends, ends - notice])
    return Refreshes(max(1, _REFRESH_NS // links.cycle_ns), changes, notice)


class BestEffort:
    """Works out the trees ahead of the clock, a stretch at a time."""

    def __init__(self, network: Network) -> None:
        links = self._links = network.links
        self._refreshes = refreshes_of(links)
        self._heap = records(len(links.source) + 1, HeapEntry)
        self._hosts: Collection[int] = ()
        self._failed: list[int] = []
        self._latest: dict[int, bytes] = {}
        self._next_cycle = 1

    @property
    def planned_until_ns(self) -> int:
        """The time up to which trees have been worked out."""
        return cycle_start_ns(self._next_cycle, self._links.cycle_ns)

    def start_over(self, hosts: Iterable[int], failed: Iterable[int], from_ns: int) -> None:
        """Work the trees out afresh from a time on, for these hosts and round the failed links."""
        self._hosts, self._failed, self._latest = sorted(hosts), list(failed), {}
        self._next_cycle = cycle_from(max(0, from_ns), self._links.cycle_ns)

    def extend(self, until_ns: int) -> Trees:
        """The trees that change, from where the last call left off until a time."""
        links, nodes = self._links, len(self._links.relays)
        first, end = (
            self._next_cycle,
            min(cycle_from(until_ns, links.cycle_ns) + 1, links.cycles + 2),
        )
        self._next_cycle = max(first, end)
        every, changes, notice = self._refreshes
        cycles = [*range(first + (1 - first) % every, end, every)]
        cycles += changes[slice(*np.searchsorted(changes, [first, end]))].tolist()
        cycles += [first] * (first < end and not self._latest)
        keys, rows = [], []
        weights_ns, to_go_ns = np.zeros(len(links.source), np.int64), np.zeros(nodes, np.int64)
        for cycle in sorted(set(cycles)):
            weigh(links, cycle, notice, weights_ns)
            weights_ns[self._failed] = NEVER
            for host in self._hosts:
                onward = np.full(nodes, NO_WAY)
                walk_back(links, self._heap, weights_ns, host, to_go_ns, onward)
                if self._latest.get(host) != onward.tobytes():
                    self._latest[host] = onward.tobytes()
                    keys.append((host, cycle_start_ns(cycle, links.cycle_ns)))
                    rows.append(onward)
        return Trees(records_from(keys, _TreeKey), np.array(rows, np.int32).reshape(-1, nodes))


@kernel
def weigh(links: Links, cycle: int, notice: int, weights_ns: Ints) -> None:
    """Write each link's delay in a cycle. One that goes down within `notice` is a last resort.

    After that comes one that is yet to begin, and holds packets until then.
    """
    through_cycle = min(cycle + notice, links.cycles)
    for link in range(len(weights_ns)):
        serving = last = contact_at(links, link, cycle)
        while last != DOWN and links.contacts[last].last_cycle < through_cycle:
            last = contact_at(links, link, links.contacts[last].last_cycle + 1)
        weights_ns[link] = NEVER
        if serving != DOWN:
            weights_ns[link] = delay_in(links, links.contacts[serving], cycle)
            if last == DOWN:
                weights_ns[link] += _LAST_RESORT_NS
        elif contact_for_queue(links, link, cycle) != DOWN:
            contact = links.contacts[next_contact(links, link, cycle)]
            weights_ns[link] = delay_in(links, contact, contact.first_cycle) + 2 * _LAST_RESORT_NS
