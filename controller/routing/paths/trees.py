"""Best effort's paths over time, as the NOCC gives them to the sources."""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, joined, records
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER


class TreeKey(Record):
    """The destination of a tree or the `pair_key` of a path, and the time from which it holds."""

    destination: int
    from_ns: int


class Trees(NamedTuple):
    """For each destination and stretch of time, the next link from every node towards it."""

    keys: Records[TreeKey]
    """Sorted. A tree holds until the next one for its destination."""
    onward: Ints
    """By row of `keys`, and node: the link to take, or NO_WAY."""


@inline
def pair_key(nodes: int, source: int, destination: int) -> int:
    """What stands for the destination in the key of one pair's own path. It is no node's number."""
    return (source + 1) * nodes + destination


def no_trees(nodes: int) -> Trees:
    """An empty set of trees, for a network of so many nodes."""
    return Trees(records(0, TreeKey), np.zeros((0, nodes), np.int32))


def merge_trees(old: Trees, new: Trees, needed_from_ns: int) -> Trees:
    """Old and new trees together. The new replace all old ones from their first instant on."""
    kept = old.keys["from_ns"] < new.keys["from_ns"].min(initial=NEVER)
    keys, onward = old.keys[kept], old.onward[kept]
    is_over = np.zeros(len(keys), bool)
    is_over[:-1] = keys["destination"][1:] == keys["destination"][:-1]
    is_over[:-1] &= keys["from_ns"][1:] <= needed_from_ns
    keys = joined([keys[~is_over], new.keys], TreeKey)
    order = np.lexsort((keys["from_ns"], keys["destination"]))
    return Trees(keys[order], np.concatenate([onward[~is_over], new.onward])[order])
