"""When each link is busy within each cycle.

A ledger's cell holds up to SPANS busy spans, in order, each as its first tick and the tick after
its last. An end of 0 marks the rest as unused. Rounding to ticks only ever widens a span, and
where a cell has one span too many, its narrowest gap is given up. So windows never overlap.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.jit import inline
from orbitgate.controller.routing.ledger import Ledger, cell_to_read, empty_ledger
from orbitgate.topologies.links import Links

SPANS = 4
CELL = np.dtype((np.uint16, 2 * SPANS))
NO_ROOM = -1
_TICKS_A_CYCLE = 50_000


class Windows(NamedTuple):
    """The busy spans of every link in every cycle."""

    ledger: Ledger
    tick_ns: int
    scratch: Ints


def empty_windows(links: Links) -> Windows:
    """The windows of a network on which nothing is booked."""
    tick_ns = -(-links.cycle_ns // _TICKS_A_CYCLE)
    return Windows(empty_ledger(links, CELL), tick_ns, np.zeros(2 * SPANS + 2, np.int64))


def busy_ns(windows: Windows, link: int, cycle: int) -> int:
    """For how long a link is busy in a cycle."""
    cell = windows.ledger.cells[cell_to_read(windows.ledger, link, cycle)].tolist()
    return int(sum(cell[1::2]) - sum(cell[::2])) * windows.tick_ns


@inline
def first_gap(links: Links, windows: Windows, cell: int, offset_ns: int, length_ns: int) -> int:
    """The earliest offset, from a given one on, at which a window fits. Or NO_ROOM."""
    cells = windows.ledger.cells
    for at in range(0, 2 * SPANS, 2):
        first, end = int(cells[cell, at]), int(cells[cell, at + 1])
        if end == 0 or offset_ns + length_ns <= first * windows.tick_ns:
            break
        offset_ns = max(offset_ns, end * windows.tick_ns)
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
    cells, cycle_ns = windows.ledger.cells, links.cycle_ns
    cycle = cycle_from(from_ns, cycle_ns)
    begins_ns = cycle_start_ns(cycle, cycle_ns)
    start_ns = begins_ns + _on_a_slot(from_ns - begins_ns, slot_ns, cycle_ns)
    while begins_ns < start_ns + length_ns <= until_ns:
        cell = cell_to_read(windows.ledger, link, cycle)
        for at in range(0, 2 * SPANS, 2):
            first_ns = int(cells[cell, at]) * windows.tick_ns
            end_ns = int(cells[cell, at + 1]) * windows.tick_ns
            if end_ns == 0 or start_ns + length_ns <= begins_ns + first_ns:
                break
            if start_ns < begins_ns + end_ns:
                start_ns = max(start_ns, begins_ns + _on_a_slot(end_ns, slot_ns, cycle_ns))
        cycle, begins_ns = cycle + 1, begins_ns + cycle_ns
    return start_ns if start_ns + length_ns <= until_ns else NO_ROOM


@inline
def _on_a_slot(offset_ns: int, slot_ns: int, cycle_ns: int) -> int:
    return min(cycle_ns, offset_ns if slot_ns == 1 else -(-offset_ns // slot_ns) * slot_ns)


@inline
def occupy(windows: Windows, cell: int, offset_ns: int, length_ns: int) -> None:
    """Mark a free part of a cycle as busy."""
    cells, edges = windows.ledger.cells, windows.scratch
    first, end = _ticks(windows, offset_ns, length_ns)
    count, is_placed = 0, False
    for at in range(0, 2 * SPANS, 2):
        if cells[cell, at + 1] == 0:
            break
        if not is_placed and first < cells[cell, at]:
            count, is_placed = _append(edges, count, first, end), True
        count = _append(edges, count, cells[cell, at], cells[cell, at + 1])
    if not is_placed:
        count = _append(edges, count, first, end)
    _store(windows, cell, count)


@inline
def vacate(windows: Windows, cell: int, offset_ns: int, length_ns: int) -> None:
    """Free a window. A gap that was given up stays so."""
    cells, edges = windows.ledger.cells, windows.scratch
    first, end = _ticks(windows, offset_ns, length_ns)
    count = 0
    for at in range(0, 2 * SPANS, 2):
        span_first, span_end = int(cells[cell, at]), int(cells[cell, at + 1])
        if span_first < min(span_end, first):
            count = _append(edges, count, span_first, min(span_end, first))
        if max(span_first, end) < span_end:
            count = _append(edges, count, max(span_first, end), span_end)
    _store(windows, cell, count)


@inline
def _ticks(windows: Windows, offset_ns: int, length_ns: int) -> tuple[int, int]:
    return offset_ns // windows.tick_ns, -(-(offset_ns + length_ns) // windows.tick_ns)


@inline
def _store(windows: Windows, cell: int, count: int) -> None:
    cells, edges = windows.ledger.cells, windows.scratch
    if count > 2 * SPANS:
        count = _close_narrowest_gap(edges, count)
    for at in range(2 * SPANS):
        cells[cell, at] = edges[at] if at < count else 0


@inline
def _append(edges: Ints, count: int, first: int, end: int) -> int:
    if count and edges[count - 1] >= first:
        edges[count - 1] = max(edges[count - 1], end)
        return count
    edges[count], edges[count + 1] = first, end
    return count + 2


@inline
def _close_narrowest_gap(edges: Ints, count: int) -> int:
    narrowest = 1
    for at in range(3, count - 1, 2):
        if edges[at + 1] - edges[at] < edges[narrowest + 1] - edges[narrowest]:
            narrowest = at
    for at in range(narrowest, count - 2):
        edges[at] = edges[at + 2]
    return count - 2
