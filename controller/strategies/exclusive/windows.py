"""When each link is busy.

Time within a cycle is counted in ticks, and a window is widened to whole ticks. Later windows keep
off those, so no two share a tick, and freeing one undoes exactly what taking it did.

A page lists the cycles in which its link is busy, in order. Each is a mark that names the cycle,
and then its edges: the first tick of each busy span, and the tick after its last. Spans that touch
are one. So the words depend on which windows there are, and not on how they came to be.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints, Records
from orbitgate.base.cycles import cycle_from, cycle_start_ns, cycle_until
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.routing.ledger import Entries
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

NO_ROOM = -1
_TICKS_A_CYCLE = 50_000
_FIRST_MARK = _TICKS_A_CYCLE + 1
"""The mark of a page's first cycle. Every mark is above every edge."""
_LONGEST_PAGE_NS, _MOST_PAGE_CYCLES = NS_PER_S // 2, 1 << 13
_GLANCE = 64
"""How many words around the likely place of a mark are searched at once."""
_WORDS_A_WINDOW = 3
"""The most that a window adds to each cycle that it reaches: a mark and two edges."""


class Windows(NamedTuple):
    """The busy spans of every link in every cycle."""

    pages: Pages
    tick_ns: int
    page_shift: int
    """A page covers 2**page_shift cycles."""

    def entries_of(self, resource: int) -> Entries:
        """The numbers of a link's pages, their sizes, and their words end to end."""
        numbers, table = pages_in_use(self.pages, resource)
        words = np.empty(int(table["length"].sum()), np.uint16)
        _copy_out(self.pages, table, words)
        return numbers, table["length"].copy(), words

    def enter(self, resource: int, entries: Entries) -> None:
        """Make a link that is still free as busy as `entries_of` has said."""
        numbers, sizes, words = entries
        rows = min(len(numbers), len(self.pages.row_of))
        if not has_room(self.pages, rows, 0, len(words)):
            make_room(self.pages)
        _copy_in(self.pages, resource, numbers, sizes, words)

    def forget_before(self, cycle: int) -> None:
        """Free the pages that end before a cycle, for new use."""
        forget_pages_before(self.pages, cycle >> self.page_shift)


def empty_windows(links: Links) -> Windows:
    """The windows of a network on which nothing is booked."""
    page_cycles = max(1, min(_LONGEST_PAGE_NS // links.cycle_ns, _MOST_PAGE_CYCLES))
    shift, resources = page_cycles.bit_length() - 1, len(links.source) + len(links.storage_bits)
    pages = empty_pages(resources, (links.cycles + 1) >> shift, np.uint16)
    return Windows(pages, -(-links.cycle_ns // _TICKS_A_CYCLE), shift)


@kernel
def _copy_out(pages: Pages, table: Records[Page], words: Ints) -> None:
    count = 0
    for page in table:
        for at in range(page.at, page.at + page.length):
            words[count], count = pages.pool[at], count + 1


@kernel
def _copy_in(pages: Pages, link: int, numbers: Ints, sizes: Ints, words: Ints) -> None:
    count = 0
    for index in range(len(numbers)):
        page = page_to_write(pages, link, numbers[index])
        relocate(pages, page, sizes[index])
        page.length, pages.usage[0].largest = page.room, max(pages.usage[0].largest, page.room)
        for at in range(page.at, page.at + page.length):
            pages.pool[at], count = words[count], count + 1


@inline
def has_room_for(windows: Windows, hops: int, cycles: int) -> bool:
    """Whether so many windows, which reach so many cycles in all, can surely be marked.

    Freeing one needs as much, since it may cut a span in two.
    """
    page_count = 2 * hops + (cycles >> windows.page_shift)
    usage = windows.pages.usage[0]
    words = min(page_count * usage.largest, usage.words) + _WORDS_A_WINDOW * cycles
    return has_room(windows.pages, hops, page_count, room_to_grow(page_count, words))


@inline
def _mark_of(windows: Windows, cycle: int) -> int:
    return _FIRST_MARK + (cycle & ((1 << windows.page_shift) - 1))


@inline
def _word(windows: Windows, at: int) -> int:
    return int(np.int64(windows.pages.pool[np.uint64(at)]))  # unsigned, it is used unchecked


@inline
def _find(windows: Windows, page: Page, mark: int) -> int:
    """The position of a page's first mark from a given one on, or the page's end.

    The search begins where the mark would be if all cycles had as many spans.
    """
    at = page.at + (page.length * (mark - _FIRST_MARK) >> windows.page_shift)
    if page.length >= _GLANCE:  # a loop of fixed length, without branches, is vectorised
        first = max(page.at, min(at - _GLANCE // 2, page.at + page.length - _GLANCE))
        wanted, found = np.uint16(mark - _FIRST_MARK), np.int16(0)
        for index in range(_GLANCE):
            in_page = np.uint16(_word(windows, first + index) - _FIRST_MARK & 0xFFFF)
            found = np.int16(max(found, np.int16(index if in_page <= wanted else 0)))
        at = first + int(np.int64(found))
    while at > page.at and not _FIRST_MARK <= _word(windows, at) <= mark:
        at -= 1
    while at < page.at + page.length and _word(windows, at) < mark:
        at += 1
    return at


@inline
def _first_edge(windows: Windows, page: Page, cycle: int) -> int:
    """The position of a cycle's first edge or, if it is free, of the page's end."""
    mark, end = _mark_of(windows, cycle), page.at + page.length
    at = _find(windows, page, mark)
    return at + 1 if at < end and _word(windows, at) == mark else end


@inline
def _is_edge(windows: Windows, page: Page, at: int) -> bool:
    return at < page.at + page.length and _word(windows, at) < _FIRST_MARK


@kernel
def sum_busy(windows: Windows, first_cycle: int, end_cycle: int, times_ns: Floats) -> None:
    """Write, for each link, for how long it is busy from a cycle up to another."""
    shift = windows.page_shift
    for link in range(len(times_ns)):
        ticks = 0
        for number in range(first_cycle >> shift, ((end_cycle - 1) >> shift) + 1):
            page = page_to_read(windows.pages, link, number)
            at, end = page.at, page.at + page.length
            if number == first_cycle >> shift:
                at = _find(windows, page, _mark_of(windows, first_cycle))
            if number == end_cycle >> shift:
                end = _find(windows, page, _mark_of(windows, end_cycle))
            # Of a span's two edges the first counts negative. A mark leaves the sign as it is.
            sign = -1
            for word in windows.pages.pool[at:end]:
                is_edge = int(np.int64(word < _FIRST_MARK))
                ticks += (int(np.int64(word)) & -is_edge) * sign
                sign ^= -2 * is_edge
        times_ns[link] = ticks * windows.tick_ns


@kernel
def busy_ns(windows: Windows, link: int, cycle: int) -> int:
    """For how long a link is busy in a cycle."""
    page = page_to_read(windows.pages, link, cycle >> windows.page_shift)
    at, ticks = _first_edge(windows, page, cycle), 0
    while _is_edge(windows, page, at):
        ticks, at = ticks + _word(windows, at + 1) - _word(windows, at), at + 2
    return ticks * windows.tick_ns


@inline
def first_gap(
    links: Links, windows: Windows, link: int, cycle: int, offset_ns: int, length_ns: int
) -> int:
    """The earliest offset in a cycle, from a given one on, at which a window fits. Or NO_ROOM."""
    page = page_to_read(windows.pages, link, cycle >> windows.page_shift)
    at = _first_edge(windows, page, cycle)
    while _is_edge(windows, page, at):
        if offset_ns + length_ns <= _word(windows, at) * windows.tick_ns:
            break
        offset_ns, at = max(offset_ns, _word(windows, at + 1) * windows.tick_ns), at + 2
    return offset_ns if offset_ns + length_ns <= links.cycle_ns else NO_ROOM


@inline
def first_stretch(
    links: Links,
    windows: Windows,
    link: int,
    from_ns: int,
    length_ns: int,
    until_ns: int,
    slot_ns: int,
) -> int:
    """The start of the first free stretch between two times, which may cross cycles. Or NO_ROOM.

    It is an instant that a segment can name.
    """
    cycle_ns, cycle = links.cycle_ns, cycle_from(from_ns, links.cycle_ns)
    begins_ns = cycle_start_ns(cycle, cycle_ns)
    start_ns = begins_ns + _on_a_slot(from_ns - begins_ns, slot_ns, cycle_ns)
    while cycle_start_ns(cycle, cycle_ns) < start_ns + length_ns <= until_ns:
        number = cycle >> windows.page_shift
        page, first_cycle = page_to_read(windows.pages, link, number), number << windows.page_shift
        at = _find(windows, page, _mark_of(windows, cycle))
        while at < page.at + page.length:
            if _word(windows, at) >= _FIRST_MARK:
                begins_ns = cycle_start_ns(first_cycle + _word(windows, at) - _FIRST_MARK, cycle_ns)
                at += 1
            first_ns, end_ns = (
                _word(windows, at) * windows.tick_ns,
                _word(windows, at + 1) * windows.tick_ns,
            )
            if not begins_ns + first_ns < start_ns + length_ns <= until_ns:
                return start_ns if start_ns + length_ns <= until_ns else NO_ROOM
            if start_ns < begins_ns + end_ns:
                start_ns = max(start_ns, begins_ns + _on_a_slot(end_ns, slot_ns, cycle_ns))
            at += 2
        cycle = (number + 1) << windows.page_shift
    return start_ns if start_ns + length_ns <= until_ns else NO_ROOM


@inline
def first_clash_ns(links: Links, windows: Windows, link: int, from_ns: int, until_ns: int) -> int:
    """The end of the first busy span that reaches in between two times, or else `from_ns`."""
    for cycle in range(
        cycle_from(from_ns, links.cycle_ns), cycle_until(until_ns, links.cycle_ns) + 1
    ):
        page = page_to_read(windows.pages, link, cycle >> windows.page_shift)
        at, begins_ns = _first_edge(windows, page, cycle), cycle_start_ns(cycle, links.cycle_ns)
        while _is_edge(windows, page, at):
            end_ns = begins_ns + min(links.cycle_ns, _word(windows, at + 1) * windows.tick_ns)
            if begins_ns + _word(windows, at) * windows.tick_ns < until_ns and end_ns > from_ns:
                return end_ns
            at += 2
    return from_ns


@inline
def on_a_slot_ns(time_ns: int, slot_ns: int, cycle_ns: int) -> int:
    """The first instant, from a time on, that a segment can name."""
    return time_ns - time_ns % cycle_ns + _on_a_slot(time_ns % cycle_ns, slot_ns, cycle_ns)


@inline
def _on_a_slot(offset_ns: int, slot_ns: int, cycle_ns: int) -> int:
    return min(cycle_ns, offset_ns if slot_ns == 1 else -(-offset_ns // slot_ns) * slot_ns)


@inline
def mark_window(
    windows: Windows, link: int, cycle: int, offset_ns: int, length_ns: int, is_busy: bool
) -> None:
    """Mark a part of a cycle as busy, or as free."""
    first, end = offset_ns // windows.tick_ns, -(-(offset_ns + length_ns) // windows.tick_ns)
    pages, mark = windows.pages, _mark_of(windows, cycle)
    pool, page = pages.pool, page_to_write(pages, link, cycle >> windows.page_shift)
    at, page_end = _find(windows, page, mark), page.at + page.length
    if at == page_end or _word(windows, at) != mark:
        if is_busy:
            at = splice(pages, page, at - page.at, 0, _WORDS_A_WINDOW)
            pool[at], pool[at + 1], pool[at + 2] = mark, first, end
        return
    low = at + 1
    while low < page_end and _word(windows, low) < first:
        low += 1
    high = low
    while high < page_end and _word(windows, high) <= end:
        high += 1
    # The edges from `low` up to `high` go. After an odd number of edges, the link is busy.
    opens, closes = ((low - at) & 1 == 0) != is_busy, ((high - at) & 1 == 0) != is_busy
    added = int(opens) + int(closes)
    if added == 0 and low == at + 1 and not _is_edge(windows, page, high):
        low = at  # and so does the mark of a cycle that is left free
    at = splice(pages, page, low - page.at, high - low, added)
    if opens:
        pool[at] = first
    if closes:
        pool[at + added - 1] = end
