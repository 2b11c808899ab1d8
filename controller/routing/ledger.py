"""What is reserved of each link and each node's storage, in each cycle.

A resource is a link's index, or `storage_of` a node. Storage in cycle h is the ETEG's edge from
cycle h to h + 1.

A page covers PAGE_CYCLES. Its first word is an amount that is reserved in all of them, so a long
wait costs one step a page. Its second is a bound on what any cycle has on top of that. The rest
give that level for each cycle: as steps, each a first cycle and its level, or, once there are many
steps, as one word a cycle.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from orbitgate.base.arrays import Floats, Ints, Records
from orbitgate.base.jit import inline, kernel, subroutine
from orbitgate.controller.routing.pages import (
    Page,
    Pages,
    empty_pages,
    forget_pages_before,
    has_room,
    make_room,
    page_to_read,
    page_to_write,
    pages_in_use,
    relocate,
    room_to_grow,
    splice,
)
from orbitgate.topologies.links import Links

PAGE_SHIFT = 12
PAGE_CYCLES = 1 << PAGE_SHIFT
_BASE, _PEAK, _HEAD = 0, 1, 2
_DENSE = _HEAD + PAGE_CYCLES
"""The size of a page that has one word a cycle."""
_MOST_STEP_WORDS = 512

Entries = tuple[Ints, ...]
"""One resource's reservations, outside their table. Equal reservations have equal entries."""


class Reservations(Protocol):
    """A table of what is reserved, as a strategy keeps it."""

    @property
    def pages(self) -> Pages:
        """The memory that holds the ledger."""

    def entries_of(self, resource: int) -> Entries:
        """A copy of what is reserved of a resource. If nothing is, the arrays are empty."""

    def enter(self, resource: int, entries: Entries) -> None:
        """Reserve a resource that is still free, as `entries_of` has said of it."""


class Ledger(NamedTuple):
    """Reserved bits, by resource and cycle."""

    pages: Pages

    def entries_of(self, resource: int) -> Entries:
        """The cycles in which a resource's reservation changes, and its level from each on."""
        numbers, table = pages_in_use(self.pages, resource)
        cycles, levels = np.empty((2, int(table["length"].sum())), np.int64)
        count = _list_changes(self, numbers, table, cycles, levels)
        return cycles[:count].copy(), levels[:count].copy()

    def enter(self, resource: int, entries: Entries) -> None:
        """Reserve a resource that is still free, as `entries_of` has said of it."""
        cycles, levels = entries
        while (done := _enter_changes(self, resource, cycles, levels)) < len(cycles):
            cycles, levels = cycles[done:], levels[done:]
            add_pages(self)


def empty_ledger(links: Links, word: DTypeLike | None = None) -> Ledger:
    """A ledger with nothing reserved. By default, its words hold any link's or node's capacity."""
    if word is None:
        most = max(links.storage_bits.max(), links.steps["capacity_bits"].max(initial=0))
        word = np.int32 if most < 1 << 30 else np.int64  # a level may be twice its cycle's total
    resources = len(links.source) + len(links.storage_bits)
    return Ledger(empty_pages(resources, (links.cycles + 1) >> PAGE_SHIFT, word))


def add_pages(ledger: Ledger) -> None:
    """Make the room that `has_pages` has missed."""
    make_room(ledger.pages)


def forget_before(ledger: Ledger, cycle: int) -> None:
    """Free the pages that end before a cycle, for new use."""
    forget_pages_before(ledger.pages, cycle >> PAGE_SHIFT)


@inline
def storage_of(links: Links, node: int) -> int:
    """The resource that stands for a node's storage."""
    return len(links.source) + node


@inline
def has_pages(ledger: Ledger, hops: int, waits: int) -> bool:
    """Whether so many hops, which wait for so many cycles in all, can surely be reserved.

    Giving back what has just been reserved needs no room.
    """
    whole, in_part = waits >> PAGE_SHIFT, 3 * hops  # the link's page, and those at a wait's ends
    words = room_to_grow(whole + in_part, whole * _HEAD + in_part * _MOST_STEP_WORDS)
    words += in_part * _DENSE
    return has_room(ledger.pages, 2 * hops, whole, words)


@inline
def _step_after(pool: Ints, page: Page, offset: int) -> int:
    """The position of a page's first step that begins after a cycle, or the page's end."""
    low, high = 0, (page.length - _HEAD) >> 1
    while low < high:
        middle = (low + high) >> 1
        if pool[page.at + _HEAD + 2 * middle] <= offset:
            low = middle + 1
        else:
            high = middle
    return page.at + _HEAD + 2 * low


@inline
def _level_before(pool: Ints, page: Page, step: int) -> int:
    return int(np.int64(pool[step - 1])) if step > page.at + _HEAD else 0


@inline
def reserved(ledger: Ledger, resource: int, cycle: int) -> int:
    """The bits that are reserved of a resource in a cycle."""
    pool, page = ledger.pages.pool, page_to_read(ledger.pages, resource, cycle >> PAGE_SHIFT)
    if page.length == 0:
        return 0
    base, offset = int(np.int64(pool[page.at + _BASE])), cycle & (PAGE_CYCLES - 1)
    if page.length == _DENSE:
        return base + int(np.int64(pool[page.at + _HEAD + offset]))
    return base + _level_before(pool, page, _step_after(pool, page, offset))


@kernel
def sum_reserved(ledger: Ledger, first_cycle: int, end_cycle: int, bits: Floats) -> None:
    """Write, for each of the first resources, all that is reserved from a cycle up to another."""
    pool = ledger.pages.pool
    for resource in range(len(bits)):
        total, cycle = 0, first_cycle
        while cycle < end_cycle:
            page = page_to_read(ledger.pages, resource, cycle >> PAGE_SHIFT)
            begins = cycle & -PAGE_CYCLES
            first, until = cycle - begins, min(end_cycle - begins, PAGE_CYCLES)
            if page.length:
                total += (until - first) * int(np.int64(pool[page.at + _BASE]))
                total += _sum_of_levels(pool, page, first, until)
            cycle = begins + until
        bits[resource] = total


@inline
def _sum_of_levels(pool: Ints, page: Page, first: int, until: int) -> int:
    total = 0
    if page.length == _DENSE:
        for level in pool[page.at + _HEAD + first : page.at + _HEAD + until]:
            total += int(np.int64(level))
        return total
    step = _step_after(pool, page, first)
    while first < until:
        end = min(until, int(np.int64(pool[step]))) if step < page.at + page.length else until
        total += (end - first) * _level_before(pool, page, step)
        first, step = end, step + 2
    return total


@inline
def _first_above(pool: Ints, page: Page, first: int, until: int, most: int) -> int:
    """The first of some cycles of a page whose level is above `most`, or else `until`."""
    if page.length == _DENSE:
        while first < until and pool[page.at + _HEAD + first] <= most:
            first += 1
        return first
    step = _step_after(pool, page, first)
    if _level_before(pool, page, step) > most:
        return first
    while step < page.at + page.length and pool[step] < until:
        if pool[step + 1] > most:
            return int(np.int64(pool[step]))
        step += 2
    return until


@inline
def storage_ends(
    links: Links, ledger: Ledger, node: int, cycle: int, until_cycle: int, bits: int
) -> int:
    """The first cycle, up to `until_cycle`, from which a node cannot keep `bits` more."""
    pool, most = ledger.pages.pool, links.storage_bits[node] - bits
    until_cycle = max(cycle, min(until_cycle, links.cycles)) if most >= 0 else cycle
    while cycle < until_cycle:
        page = page_to_read(ledger.pages, storage_of(links, node), cycle >> PAGE_SHIFT)
        begins = cycle & -PAGE_CYCLES
        until = min(until_cycle - begins, PAGE_CYCLES)
        if page.length > 0 and pool[page.at + _PEAK] > most - pool[page.at + _BASE]:
            full = _first_above(pool, page, cycle - begins, until, most - pool[page.at + _BASE])
            if full < until:
                return begins + full
        cycle = begins + until
    return until_cycle


@inline
def can_cache_until(
    links: Links, ledger: Ledger, node: int, cycle: int, until_cycle: int, bits: int
) -> bool:
    """Constraint (4): whether a node can keep `bits` more from one cycle until another."""
    return storage_ends(links, ledger, node, cycle, until_cycle, bits) >= until_cycle


@inline
def _step_at(pages: Pages, page: Page, offset: int) -> int:
    """Let a step begin in a cycle of a page, and return how far into the page that step is."""
    pool = pages.pool
    step = _step_after(pool, page, offset)
    if step > page.at + _HEAD and pool[step - 2] == offset:
        return step - 2 - page.at
    level = _level_before(pool, page, step)
    step = splice(pages, page, step - page.at, 0, 2)
    pool[step], pool[step + 1] = offset, level
    return step - page.at


@inline
def _make_dense(pages: Pages, page: Page) -> None:
    pool, was_at, end = pages.pool, page.at, page.at + page.length
    relocate(pages, page, _DENSE)
    pool[page.at + _BASE], pool[page.at + _PEAK] = pool[was_at + _BASE], pool[was_at + _PEAK]
    page.length, step, level = _DENSE, was_at + _HEAD, 0
    for offset in range(PAGE_CYCLES):
        if step < end and pool[step] == offset:
            step, level = step + 2, pool[step + 1]
        pool[page.at + _HEAD + offset] = level


@inline
def _add_to_levels(pool: Ints, page: Page, first: int, end: int, stride: int, bits: int) -> None:
    peak, levels = pool[page.at + _PEAK], pool[page.at + first : page.at + end]
    for index in range(0, len(levels), stride):
        levels[index] += bits
        peak = max(peak, levels[index])
    pool[page.at + _PEAK] = peak


@subroutine
def _add(pages: Pages, resource: int, cycle: int, until_cycle: int, bits: int) -> None:
    """Add bits to a resource's reservation in each cycle from one up to another."""
    pool = pages.pool
    while cycle < until_cycle:
        page, begins = page_to_write(pages, resource, cycle >> PAGE_SHIFT), cycle & -PAGE_CYCLES
        first, until = cycle - begins, min(until_cycle - begins, PAGE_CYCLES)
        if page.length == 0:
            at = splice(pages, page, 0, 0, _HEAD)
            pool[at + _BASE] = pool[at + _PEAK] = 0
        if until - first == PAGE_CYCLES:
            pool[page.at + _BASE] += bits
        elif page.length == _DENSE:
            _add_to_levels(pool, page, _HEAD + first, _HEAD + until, 1, bits)
        else:
            step = _step_at(pages, page, first)
            end = _step_at(pages, page, until) if until < PAGE_CYCLES else page.length
            _add_to_levels(pool, page, step + 1, end, 2, bits)
            if page.length > _MOST_STEP_WORDS:
                _make_dense(pages, page)
        cycle = begins + until


@inline
def reserve(ledger: Ledger, resource: int, cycle: int, bits: int) -> None:
    """Add bits to a resource's reservation in a cycle. Negative bits give it back."""
    pool, page = ledger.pages.pool, page_to_read(ledger.pages, resource, cycle >> PAGE_SHIFT)
    if page.length == _DENSE:
        at = page.at + _HEAD + (cycle & (PAGE_CYCLES - 1))
        pool[at] += bits
        pool[page.at + _PEAK] = max(pool[page.at + _PEAK], pool[at])
    else:
        _add(ledger.pages, resource, cycle, cycle + 1, bits)


@inline
def reserve_storage(
    links: Links, ledger: Ledger, node: int, first_cycle: int, until_cycle: int, bits: int
) -> None:
    """Reserve a node's storage in each cycle from `first_cycle` up to `until_cycle`."""
    if until_cycle > first_cycle:
        _add(ledger.pages, storage_of(links, node), first_cycle, until_cycle, bits)


@inline
def _note_change(cycles: Ints, levels: Ints, count: int, cycle: int, level: int) -> int:
    """List a level from a cycle on, in place of any other from that cycle. Returns the count."""
    if count and cycles[count - 1] == cycle:
        count -= 1
    if level == (levels[count - 1] if count else 0):
        return count
    cycles[count], levels[count] = cycle, level
    return count + 1


@kernel
def _list_changes(
    ledger: Ledger, numbers: Ints, table: Records[Page], cycles: Ints, levels: Ints
) -> int:
    """Write the changes of level in some pages of one resource, and return how many there are."""
    pool, count = ledger.pages.pool, 0
    for index in range(len(numbers)):
        page, begins = table[index], numbers[index] << PAGE_SHIFT
        base, first = np.int64(pool[page.at + _BASE]), page.at + _HEAD
        count = _note_change(cycles, levels, count, begins, int(base))
        if page.length == _DENSE:
            for offset in range(PAGE_CYCLES):
                level = base + pool[first + offset]
                count = _note_change(cycles, levels, count, begins + offset, level)
        else:
            for step in range(first, page.at + page.length, 2):
                level = base + pool[step + 1]
                count = _note_change(cycles, levels, count, begins + pool[step], level)
        count = _note_change(cycles, levels, count, begins + PAGE_CYCLES, 0)
    return count


@kernel
def _enter_changes(ledger: Ledger, resource: int, cycles: Ints, levels: Ints) -> int:
    """Reserve each level up to the next change. Returns how many: fewer if pages ran out."""
    for index in range(len(cycles) - 1):
        if not has_pages(ledger, 1, cycles[index + 1] - cycles[index]):
            return index
        if levels[index]:
            _add(ledger.pages, resource, cycles[index], cycles[index + 1], levels[index])
    return len(cycles)
