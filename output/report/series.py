"""One demand's routes and delays, thinned to what a page can hold. No I/O.

Thinning keeps the worst delays and every loss. Times within a period count from its start.
"""

from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.units import NS_PER_MS
from orbitgate.controller.planning.schedule import Schedule
from orbitgate.output.folder.reading import NO_TIME, PlannedHop, SentPacket
from orbitgate.output.report.details import SegmentReader, details_of
from orbitgate.output.report.observed import Sighting
from orbitgate.output.report.routes import Routes, packed, routes_of, runs_within
from orbitgate.results import model
from orbitgate.topologies.network import Network

_ALL_POINTS, _ALL_HOPS = 150_000, 250_000
_MOST_POINTS, _LEAST_POINTS, _MOST_LOSS_MARKS = 1500, 4, 3000
_PATH_NUMBERS_A_HOP = 16
"""For each hop that a demand may draw, its paths may take so many numbers."""
_PERCENTILES = [*range(100), 99.5, 99.9, 99.99, 100]


class Budget(NamedTuple):
    """How many points and hops each demand may put on the page."""

    points: int
    hops: int

    @classmethod
    def among(cls, demands: int) -> "Budget":
        """The budget of each of so many demands."""
        points = min(_MOST_POINTS, max(_LEAST_POINTS, _ALL_POINTS // max(1, demands)))
        return cls(points, _ALL_HOPS // max(1, demands))


class BurstFates(NamedTuple):
    """What became of a demand's packets, by period."""

    arrived: Ints
    """The periods of which a packet did, with the next two."""
    slowest_ns: Ints
    quickest_ns: Ints
    lossy: Ints
    lost: Ints
    delays_ns: Ints
    """Each packet's. A program's is from host to host, so with its wait for the period."""


def demand_series(
    demand: model.Demand,
    hops: Records[PlannedHop],
    bursts: BurstFates,
    seen: Records[Sighting],
    budget: Budget,
    segments_of: SegmentReader | None = None,
) -> dict[str, Any]:
    """The data of one demand's charts. Each of its tables is in order of period."""
    first, second = (routes_of(hops[hops["copy"] == copy]) for copy in (0, 1))
    start_ns, period_ns = (
        round(ms * NS_PER_MS) for ms in (demand["start_ms"], demand["period_ms"] or 0)
    )

    def due_ns(periods: Ints) -> Ints:
        return start_ns + periods * period_ns

    periods = first.periods
    planned_ns = first.hops["planned_ns"][first.firsts + first.counts - 1] - due_ns(periods)
    shown = _extremes(bursts.slowest_ns, budget.points)
    marked = _spread(first.changes[1:], budget.points)
    drawn = np.union1d(_extremes(planned_ns, budget.points), marked)
    detailed = _notable(first, second, bursts, budget.hops * len(periods) // max(1, len(hops)))
    details = details_of(detailed, (first.hops, second.hops), seen, due_ns, segments_of)
    return {
        "name": demand["name"],
        "ends": [demand["source"], demand["destination"]],
        "isReserved": demand.get("reserved", True),
        "isOfProgram": bool(demand.get("port")),
        "deadlineMs": demand["deadline_ms"],
        "firstPeriod": demand.get("first_period", 0),
        "startNs": start_ns,
        "periodNs": period_ns,
        "planned": {
            "period": periods[drawn].tolist(),
            "ns": planned_ns[drawn].tolist(),
            "bursts": len(periods),
        },
        "newRoutes": {"period": periods[marked].tolist(), "count": len(first.changes[1:])},
        "copies": [packed(one, _PATH_NUMBERS_A_HOP * budget.hops) for one in (first, second)],
        "measured": {
            "period": bursts.arrived[shown].tolist(),
            "slowestNs": bursts.slowest_ns[shown].tolist(),
            "quickestNs": bursts.quickest_ns[shown].tolist(),
            "bursts": len(bursts.arrived),
        },
        "losses": _losses(bursts),
        "quantiles": _quantiles(
            bursts.delays_ns if len(bursts.arrived) + len(bursts.lossy) else planned_ns
        ),
        "details": _with_fates(details, bursts),
    }


def _notable(first: Routes, second: Routes, bursts: BurstFates, room: int) -> Ints:
    """The periods that are drawn hop by hop. Those of most interest get the room first."""
    periods, room = first.periods, max(1, room)
    worst = bursts.arrived[np.argsort(-bursts.slowest_ns)[:5]]
    changed = np.union1d(periods[first.changes], second.periods[second.changes])
    notable = [periods[:1], worst, _spread(changed, room // 3), _spread(bursts.lossy, room // 3)]
    chosen = np.isin(periods, np.concatenate(notable)[:room])
    chosen[_spread(np.flatnonzero(~chosen), room - int(chosen.sum()))] = True
    return periods[chosen]


def _with_fates(details: list[dict[str, Any]], bursts: BurstFates) -> list[dict[str, Any]]:
    spans_ns = np.column_stack([bursts.quickest_ns, bursts.slowest_ns]).tolist()
    measured = dict(zip(bursts.arrived.tolist(), spans_ns, strict=True))
    lost = dict(zip(bursts.lossy.tolist(), bursts.lost.tolist(), strict=True))
    return [
        one | {"measuredNs": measured.get(one["period"]), "lost": lost.get(one["period"], 0)}
        for one in details
    ]


def fates_of(packets: Records[SentPacket], is_of_program: bool) -> BurstFates:
    """What became of the bursts that these packets make up."""
    has_come = packets["received_ns"] != NO_TIME
    delays_ns = (packets["received_ns"] - packets["due_ns"])[has_come]
    arrived, firsts = np.unique(packets["period"][has_come], return_index=True)
    extremes = (pick.reduceat(delays_ns, firsts) for pick in (np.maximum, np.minimum))
    lossy, lost = np.unique(packets["period"][~has_come], return_counts=True)
    slowest_ns, quickest_ns = extremes
    if is_of_program:
        delays_ns = (packets["received_ns"] - packets["sent_ns"])[has_come]
    return BurstFates(arrived, slowest_ns, quickest_ns, lossy, lost, delays_ns)


def _extremes(values: Ints, most: int) -> Ints:
    """The positions of the first and the last, and of the greatest and least in each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    rows = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    starts = width * np.arange(len(rows))
    ends = [0, len(values) - 1]
    return np.unique(np.concatenate([ends, starts + rows.argmax(1), starts + rows.argmin(1)]))


def _spread(values: Ints, most: int) -> Ints:
    if len(values) <= most:
        return values
    positions: Ints = np.linspace(0, len(values) - 1, max(0, most)).astype(int)
    return values[positions]


def _losses(bursts: BurstFates) -> list[list[int]]:
    """Ranges of periods with the packets lost in each. Where there are many, neighbours merge."""
    lossy, totals = bursts.lossy, np.append(0, np.cumsum(bursts.lost))
    gap = int(np.ptp(lossy)) // _MOST_LOSS_MARKS + 1 if len(lossy) > _MOST_LOSS_MARKS else 0
    return [
        [first, last, int(np.diff(totals[np.searchsorted(lossy, [first, last + 1])])[0])]
        for first, last in runs_within(lossy, gap)
    ]


def _quantiles(delays_ns: Ints) -> dict[str, list[float]]:
    if not len(delays_ns):
        return {"percent": [], "ns": []}
    return {"percent": _PERCENTILES, "ns": np.percentile(delays_ns, _PERCENTILES).round().tolist()}


def planned_hops_of(network: Network, schedule: Schedule, rows: range) -> Records[PlannedHop]:
    """The hops of some rows of a schedule, as `schedule.csv` gives them if no burst is cut."""
    booked, numbers = schedule.hops_of(rows), schedule.routes_of_hops(rows)
    hops, links = records(len(booked), PlannedHop), network.links
    for key in ("piece", "cycle", "depart_ns", "arrive_ns"):
        hops[key] = booked[key]
    hops["period"], hops["copy"] = booked["piece"], numbers % schedule.copies
    hops["source"], hops["target"] = links.source[booked["link"]], links.target[booked["link"]]
    for key, field in (("release_ns",) * 2, ("planned_ns", "delivered_ns"), ("booked_bits",) * 2):
        hops[key] = schedule.routes[field].take(numbers)
    return hops
