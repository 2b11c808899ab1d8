"""How much of each link is reserved, over time. No I/O."""

from collections import defaultdict
from typing import Any

import numpy as np

from orbitgate.base.arrays import Floats, Ints, Records
from orbitgate.base.units import NS_PER_MS
from orbitgate.output.folder.reading import PlannedHop

_PAGE_SHIFT, _MOST_BINS = 14, 120


class _Page:
    """One link's bits in a page of cycles: a list while they are few, and then their sums."""

    def __init__(self) -> None:
        self._sums: Floats | None = None
        self._cells: Ints = np.empty(0, np.uint16)
        self._amounts: Floats = np.empty(0, np.float32)

    def add(self, cells: Ints, amounts: Floats) -> None:
        self._cells = np.append(self._cells, cells.astype(np.uint16))
        self._amounts = np.append(self._amounts, amounts)
        if self._sums is not None or len(self._cells) > 1 << _PAGE_SHIFT - 2:
            self._sums = self.by_cycle()
            self._cells, self._amounts = self._cells[:0].copy(), self._amounts[:0].copy()

    def by_cycle(self) -> Floats:
        sums = np.zeros(1 << _PAGE_SHIFT, np.float32) if self._sums is None else self._sums
        np.add.at(sums, self._cells, self._amounts)
        return sums


class Load:
    """The bits reserved on each link in each cycle, summed over the demands."""

    def __init__(self, network: dict[str, Any], crosses_cycles: bool = False) -> None:
        self._crosses_cycles, self._cycle_ns = crosses_cycles, network["cycle_ms"] * NS_PER_MS
        self._cycles, self._nodes = network["cycles"], len(network["nodes"])
        self._pages = self._cycles // (1 << _PAGE_SHIFT) + 1
        self._bits = defaultdict[int, _Page](_Page)
        """By link and page of cycles."""
        self._contacts = {
            (link["from"], link["to"]): np.array(link["contacts"]).T for link in network["links"]
        }

    def add(self, hops: Records[PlannedHop]) -> None:
        """Add one demand's hops."""
        hops = hops[hops["cycle"] <= self._cycles]
        pairs, cycles = hops["source"] * self._nodes + hops["target"], hops["cycle"]
        amounts: Floats = hops["booked_bits"].astype(np.float32)
        if self._crosses_cycles and len(hops):
            pairs, cycles, amounts = self._spread(pairs, hops)
        pages, cells = np.divmod(cycles - 1, 1 << _PAGE_SHIFT)
        keys = pairs * self._pages + pages
        order = np.argsort(keys, kind="stable")
        unique, firsts = np.unique(keys[order], return_index=True)
        for key, part in zip(unique.tolist(), np.split(order, firsts[1:]), strict=False):
            self._bits[key].add(cells[part], amounts[part])

    def _spread(self, pairs: Ints, hops: Records[PlannedHop]) -> tuple[Ints, Ints, Floats]:
        """Each hop's bits by the cycles that its window reaches: the link, the cycle, the bits."""
        parts = []
        for pair in np.unique(pairs).tolist():
            own = hops[pairs == pair]
            times, bits = _cumulative_capacity(self._contacts[divmod(pair, self._nodes)])
            first_bits = np.interp(own["depart_ns"] / self._cycle_ns, times, bits)
            last_bits = first_bits + own["booked_bits"]
            # Half a bit less, or a window that fills its step would reach past a pause after it.
            ends = np.minimum(np.interp(last_bits - 0.5, bits, times), self._cycles)
            counts = np.maximum(1, np.ceil(ends).astype(int) - own["cycle"] + 1)
            hop = np.repeat(np.arange(len(own)), counts)
            cycles = own["cycle"][hop] + np.arange(len(hop)) - (np.cumsum(counts) - counts)[hop]
            before, after = (np.interp(edges, times, bits) for edges in (cycles - 1, cycles))
            amounts = np.minimum(last_bits[hop], after) - np.maximum(first_bits[hop], before)
            parts.append((np.full(len(hop), pair), cycles, amounts.astype(np.float32)))
        all_pairs, all_cycles, all_amounts = map(np.concatenate, zip(*parts, strict=True))
        return all_pairs, all_cycles, all_amounts

    def document(self, from_ms: float = 0) -> dict[str, Any]:
        """The links in use, by falling mean, each with its fullest cycle in each bin.

        The mean is the share of all that a link can carry from the cycle of `from_ms` on.
        """
        width = -(-self._cycles // _MOST_BINS)
        peaks = defaultdict[tuple[int, int], Floats](lambda: np.zeros(-(-self._cycles // width)))
        totals = defaultdict[tuple[int, int], float](float)
        for key, reserved in self._bits.items():
            pair, page = divmod(key, self._pages)
            ends, bits = divmod(pair, self._nodes), reserved.by_cycle()
            cells = np.flatnonzero(bits > 0)
            before = (page << _PAGE_SHIFT) + cells
            firsts, _, capacities = self._contacts[ends]
            room = capacities[np.searchsorted(firsts, before + 1, "right") - 1]
            shares = bits[cells] / np.where(room > 0, room, np.inf)
            np.maximum.at(peaks[ends], before // width, shares)
            totals[ends] += float(bits[cells].sum(dtype=float))
        span = [round(from_ms * NS_PER_MS) // round(self._cycle_ns), self._cycles]
        means = {ends: total / self._capacity_bits(ends, span) for ends, total in totals.items()}
        fullest = sorted(means, key=lambda ends: (-means[ends], ends))
        return {
            "binCycles": width,
            "links": fullest,
            "meanPercent": [round(100 * means[ends], 6) for ends in fullest],
            "peakPercent": [round(100 * float(peaks[ends].max()), 4) for ends in fullest],
            # Rounded up, so that the least reservation shows.
            "perMille": [np.ceil(1000 * peaks[e] - 1e-3).astype(int).tolist() for e in fullest],
        }

    def _capacity_bits(self, ends: tuple[int, int], cycles: list[int]) -> float:
        """What a link can carry between the ends of two cycles. Infinite in place of nothing."""
        before, after = np.interp(cycles, *_cumulative_capacity(self._contacts[ends]))
        return float(after - before) or np.inf


def _cumulative_capacity(contacts: Ints) -> tuple[Floats, Floats]:
    """The edges of a link's contacts, in cycles, and the bits that it can carry up to each."""
    firsts, lasts, capacities = contacts.astype(float)
    sizes = (lasts - firsts + 1) * capacities
    totals = np.cumsum(sizes)
    return np.ravel([firsts - 1, lasts], "F"), np.ravel([totals - sizes, totals], "F")
