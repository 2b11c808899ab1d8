"""What is reserved of each link and each node's storage, in each cycle.

A resource is a link's index, or `storage_of` a node. Storage in cycle h is the ETEG's edge from
cycle h to h + 1. Cells come in pages that are handed out on first use, so memory follows what
is booked. Page 0 stays empty and stands for every page not yet used.
"""

from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.jit import inline
from orbitgate.topologies.links import Links

PAGE_SHIFT = 8
PAGE_CYCLES = 1 << PAGE_SHIFT


class Ledger(NamedTuple):
    """A table of cells by resource and cycle, in pages."""

    page_of: Ints
    """By `cycle >> PAGE_SHIFT` and resource."""
    cells: Ints
    pages_used: Ints
    """One counter, in an array so that kernels can change it."""


def empty_ledger(links: Links, cell: np.dtype[Any] | None = None) -> Ledger:
    """A ledger of reserved bits, unless another kind of cell is asked for."""
    if cell is None:
        most = max(links.storage_bits.max(), links.contacts["capacity_bits"].max(initial=0))
        cell = np.dtype(np.int32 if most <= np.iinfo(np.int32).max else np.int64)
    resources = len(links.source) + len(links.storage_bits)
    page_of = np.zeros(((links.cycles >> PAGE_SHIFT) + 1, resources), np.int32)
    return Ledger(page_of, np.zeros(64 * PAGE_CYCLES, cell), np.ones(1, np.int64))


def add_pages(ledger: Ledger) -> None:
    """Enlarge a ledger in place, as a copy would double its memory. Keep no view of its cells."""
    pages = len(ledger.cells) >> PAGE_SHIFT
    shape = (pages + pages // 8) * PAGE_CYCLES, *ledger.cells.shape[1:]
    ledger.cells.resize(shape, refcheck=False)


def forget_before(ledger: Ledger, cycle: int) -> None:
    """Free the pages of earlier cycles for new use, once they are half of all."""
    past, rest = np.split(ledger.page_of, [max(0, cycle) >> PAGE_SHIFT])
    used, freed = int(ledger.pages_used[0]), np.count_nonzero(past)
    if 2 * freed < used:
        return
    pages, is_kept = ledger.cells.reshape(-1, PAGE_CYCLES, *ledger.cells.shape[1:]), rest > 0
    pages[1 : used - freed], pages[used - freed : used] = pages[rest[is_kept]], 0
    past[past > 0], rest[is_kept] = 0, np.arange(1, used - freed)
    ledger.pages_used[0] = used - freed


@inline
def storage_of(links: Links, node: int) -> int:
    """The resource that stands for a node's storage."""
    return len(links.source) + node


@inline
def has_pages(ledger: Ledger, cycles: int) -> bool:
    """Whether a link's cell and a run of storage cells can surely be written."""
    needed = 3 + (cycles >> PAGE_SHIFT)
    return bool(ledger.pages_used[0] + needed <= len(ledger.cells) >> PAGE_SHIFT)


@inline
def cell_to_read(ledger: Ledger, resource: int, cycle: int) -> int:
    """The position of a resource's cell in a cycle. In an unused page, it is an empty one."""
    page: int = ledger.page_of[cycle >> PAGE_SHIFT, resource]
    return page * PAGE_CYCLES + (cycle & (PAGE_CYCLES - 1))


@inline
def cell_to_write(ledger: Ledger, resource: int, cycle: int) -> int:
    """The position of a resource's cell in a cycle, which gets a page if it has none."""
    if ledger.page_of[cycle >> PAGE_SHIFT, resource] == 0:
        ledger.page_of[cycle >> PAGE_SHIFT, resource] = ledger.pages_used[0]
        ledger.pages_used[0] += 1
    return cell_to_read(ledger, resource, cycle)


@inline
def reserved(ledger: Ledger, resource: int, cycle: int) -> int:
    """The bits that are reserved of a resource in a cycle."""
    return int(np.int64(ledger.cells[cell_to_read(ledger, resource, cycle)]))


@inline
def reserve(ledger: Ledger, resource: int, cycle: int, bits: int) -> None:
    """Add bits to a resource's reservation in a cycle. Negative bits give it back."""
    ledger.cells[cell_to_write(ledger, resource, cycle)] += bits


@inline
def can_cache(links: Links, ledger: Ledger, node: int, cycle: int, bits: int) -> bool:
    """Constraint (4): whether a node can keep `bits` more from this cycle to the next."""
    if cycle >= links.cycles:
        return False
    return bool(reserved(ledger, storage_of(links, node), cycle) + bits <= links.storage_bits[node])


@inline
def can_cache_until(
    links: Links, ledger: Ledger, node: int, cycle: int, until_cycle: int, bits: int
) -> bool:
    """`can_cache` for each cycle up to another. A page with no booking takes one look."""
    while cycle < until_cycle:
        if not can_cache(links, ledger, node, cycle, bits):
            return False
        is_unused = ledger.page_of[cycle >> PAGE_SHIFT, storage_of(links, node)] == 0
        cycle = (cycle | PAGE_CYCLES - 1) + 1 if is_unused else cycle + 1
    return until_cycle <= links.cycles


@inline
def reserve_storage(
    links: Links, ledger: Ledger, node: int, first_cycle: int, until_cycle: int, bits: int
) -> None:
    """Reserve a node's storage in each cycle from `first_cycle` up to `until_cycle`."""
    for cycle in range(first_cycle, until_cycle):
        reserve(ledger, storage_of(links, node), cycle, bits)
