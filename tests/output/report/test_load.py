"""The report's chart of how full each link is."""

import tracemalloc

import numpy as np

from orbitgate.base.arrays import records
from orbitgate.output.folder.reading import PlannedHop
from orbitgate.output.report.load import Load

DAY_CYCLES = 17_280_000


def hops_in(cycles, bits):
    hops = records(len(cycles), PlannedHop)
    hops["target"], hops["cycle"], hops["booked_bits"] = 1, cycles, bits
    return hops


def test_a_sparse_day_takes_little_memory_and_a_crowded_minute_adds_up():
    link = {"from": 0, "to": 1, "contacts": [[1, DAY_CYCLES, 1000]]}
    load = Load({"cycle_ms": 5, "cycles": DAY_CYCLES, "nodes": ["a", "b"], "links": [link]})
    tracemalloc.start()
    for hops in (hops_in(range(1, DAY_CYCLES, 2000), 100), *[hops_in(np.arange(1, 3000), 200)] * 3):
        load.add(hops)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert load.document()["perMille"] == [[700] + [100] * 119]
    assert taken < 3e6


def test_a_window_waits_through_cycles_without_capacity():
    contacts = [[1, 1, 1000], [2, 3, 0], [4, 4, 200], [5, 5, 0], [6, 6, 4000]]
    link = {"from": 0, "to": 1, "contacts": contacts}
    load = Load({"cycle_ms": 5, "cycles": 6, "nodes": ["a", "b"], "links": [link]}, True)
    hops = hops_in([1], 1700)
    hops["depart_ns"] = 2_500_000
    load.add(hops)
    assert load.document()["perMille"] == [[500, 0, 0, 1000, 0, 250]]
