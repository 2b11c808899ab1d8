"""Some periods of a demand hop by hop: each copy's plan, and what a capture has of it. No I/O."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.output.folder.reading import PlannedHop
from orbitgate.output.report.observed import Sighting

SegmentReader = Callable[[Sighting], list[list[int | None]]]
"""Gives the node, port, cycle and offset of each segment of a sighting's first frame."""
_Due = Callable[[Ints], Ints]


def details_of(
    periods: Ints,
    copies: Sequence[Records[PlannedHop]],
    seen: Records[Sighting],
    due_ns: _Due,
    segments_of: SegmentReader | None,
) -> list[dict[str, Any]]:
    """For each period, those of its two copies that have a route. Times count from its start."""
    seen = seen[np.isin(seen["period"], periods)]
    is_second = np.isin(_link_keys(seen), _link_keys(copies[1]))  # the copies share no link
    details: dict[int, dict[str, Any]] = {k: {"period": k, "copies": []} for k in periods.tolist()}
    for hops, own in zip(copies, (seen[~is_second], seen[is_second]), strict=True):
        hops = hops[np.isin(hops["period"], periods)]
        times = ["depart_ns", "arrive_ns", "release_ns", "planned_ns"]
        planned = _by_period(hops, ["piece", "source", "target", "cycle"], times, due_ns)
        observed = _by_period(own, ["source", "target", "frames"], ["first_ns", "last_ns"], due_ns)
        captured = _first_segments(own, segments_of) if segments_of else {}
        for period, route in planned.items():
            details[period]["piece"] = route[0][0]
            details[period]["copies"].append(
                {
                    "hops": [hop[1:-2] for hop in route],
                    "releaseNs": route[-1][-2],
                    "plannedNs": route[-1][-1],
                    "seen": observed.get(period, []),
                    "captured": captured.get(period),
                }
            )
    return list(details.values())


def _link_keys(rows: Records[Any]) -> Ints:
    return rows["period"] << 32 | rows["source"] << 16 | rows["target"]


def _by_period(
    rows: Records[Any], plain: list[str], times: list[str], due_ns: _Due
) -> dict[int, list[list[int]]]:
    """Some columns of rows that are in order of period."""
    begun_ns = due_ns(rows["period"])
    columns = [*(rows[key] for key in plain), *(rows[key] - begun_ns for key in times)]
    periods, firsts = np.unique(rows["period"], return_index=True)
    parts = np.split(np.column_stack(columns), firsts[1:])
    return {period: part.tolist() for period, part in zip(periods.tolist(), parts, strict=False)}


def _first_segments(
    seen: Records[Sighting], segments_of: SegmentReader
) -> dict[int, list[list[int | None]]]:
    """By period, the segments of the first frame that was captured."""
    seen = seen.take(np.argsort(seen["first_ns"], kind="stable"))
    periods, firsts = np.unique(seen["period"], return_index=True)
    return {
        k: segments_of(seen[at]) for k, at in zip(periods.tolist(), firsts.tolist(), strict=True)
    }
