"""How much of each link is reserved, over time. No I/O."""

from collections import defaultdict
from typing import Any

import numpy as np

from orbitgate.base.arrays import Floats, Ints, Records
from orbitgate.base.units import NS_PER_MS
from orbitgate.cli.results.reading import PlannedHop

_PAGE_SHIFT, _MOST_BINS = 14, 120


class Load:
    """The bits reserved on each link in each cycle, summed over the demands."""

    def __init__(self, network: dict[str, Any], crosses_cycles: bool = False) -> None:
        self._crosses_cycles, self._cycle_ns = crosses_cycles, network["cycle_ms"] * NS_PER_MS
        self._cycles, self._nodes = network["cycles"], len(network["nodes"])
        self._links = {(link["from"], link["to"]): link for link in network["links"]}
        self._pages = self._cycles // (1 << _PAGE_SHIFT) + 1
        self._bits = defaultdict[int, Floats](lambda: np.zeros(1 << _PAGE_SHIFT, np.float32))
        """By link and page of cycles."""

    def add(self, hops: Records[PlannedHop]) -> None:
        """Add one demand's hops."""
        hops = hops[hops["cycle"] <= self._cycles]
        pairs, cycles = hops["source"] * self._nodes + hops["target"], hops["cycle"]
        amounts: Floats = hops["booked_bits"].astype(np.float32)
        if self._crosses_cycles:
            pairs, cycles, amounts = self._spread(pairs, hops)
        pages, cells = np.divmod(cycles - 1, 1 << _PAGE_SHIFT)
        keys = pairs * self._pages + pages
        order = np.argsort(keys, kind="stable")
        unique, firsts = np.unique(keys[order], return_index=True)
        for key, part in zip(unique.tolist(), np.split(order, firsts[1:]), strict=False):
            np.add.at(self._bits[key], cells[part], amounts[part])

    def _spread(self, pairs: Ints, hops: Records[PlannedHop]) -> tuple[Ints, Ints, Floats]:
        """Each hop's bits by the cycles that its window reaches: the link, the cycle, the bits."""
        capacities = np.zeros(len(hops))
        for pair in np.unique(pairs).tolist():
            firsts, _, sizes = np.array(self._links[divmod(pair, self._nodes)]["contacts"]).T
            contacts = np.searchsorted(firsts, hops["cycle"][pairs == pair], "right") - 1
            capacities[pairs == pair] = np.maximum(1, sizes[contacts])
        starts = hops["depart_ns"] / self._cycle_ns
        ends = np.minimum(starts + hops["booked_bits"] / capacities, self._cycles)
        counts = np.maximum(1, np.ceil(ends - 1e-6).astype(int) - hops["cycle"] + 1)
        hop = np.repeat(np.arange(len(hops)), counts)
        cycles = hops["cycle"][hop] + np.arange(len(hop)) - (np.cumsum(counts) - counts)[hop]
        shares = np.minimum(ends[hop], cycles) - np.maximum(starts[hop], cycles - 1)
        return pairs[hop], cycles, (shares * capacities[hop]).astype(np.float32)

    def document(self) -> dict[str, Any]:
        """The chart's data: for each link in use, fullest first, its fullest cycle in each bin."""
        width = -(-self._cycles // _MOST_BINS)
        peaks = defaultdict[tuple[int, int], Floats](lambda: np.zeros(-(-self._cycles // width)))
        for key, bits in self._bits.items():
            pair, page = divmod(key, self._pages)
            ends, cells = divmod(pair, self._nodes), np.flatnonzero(bits)
            before = (page << _PAGE_SHIFT) + cells
            firsts, _, capacities = np.array(self._links[ends]["contacts"]).T
            shares = bits[cells] / capacities[np.searchsorted(firsts, before + 1, "right") - 1]
            np.maximum.at(peaks[ends], before // width, shares)
        fullest = sorted(peaks, key=lambda ends: (-peaks[ends].max(), ends))
        return {
            "binCycles": width,
            "links": fullest,
            # Rounded up, so that the least reservation shows.
            "perMille": [np.ceil(1000 * peaks[e] - 1e-3).astype(int).tolist() for e in fullest],
        }
