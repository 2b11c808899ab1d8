"""One demand's routes and delays, thinned to what a page can hold. No I/O.

Thinning keeps the worst delays and every loss. Times within a period count from its start.
"""

from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.units import NS_PER_MS
from orbitgate.controller.planning.schedule import Schedule
from orbitgate.output.folder.reading import NO_TIME, PlannedHop, SentPacket
from orbitgate.output.report.observed import Sighting
from orbitgate.results import model
from orbitgate.topologies.network import Network

_ALL_POINTS, _ALL_HOPS = 150_000, 250_000
_MOST_POINTS, _LEAST_POINTS, _MOST_LOSS_MARKS = 1500, 4, 3000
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
) -> dict[str, Any]:
    """The data of one demand's charts. Each of its tables is in order of period."""
    second, hops = hops[hops["copy"] == 1], hops[hops["copy"] == 0]
    start_ns, period_ns = (
        round(ms * NS_PER_MS) for ms in (demand["start_ms"], demand["period_ms"] or 0)
    )
    periods, firsts, counts = np.unique(hops["period"], return_index=True, return_counts=True)
    last_hops = hops.take(firsts + counts - 1)
    planned_ns = last_hops["planned_ns"] - start_ns - periods * period_ns
    changes = _route_changes(hops, periods, firsts, counts)
    if len(second):  # a period is drawn hop by hop for its first copy alone
        seen = seen[~np.isin(_link_keys(seen), _link_keys(second))]
    shown = _extremes(bursts.slowest_ns, budget.points)
    drawn = np.union1d(_extremes(planned_ns, budget.points), _spread(changes, budget.points))

    # A period is drawn hop by hop if there is room. Those of most interest come first.
    worst = bursts.arrived[np.argsort(-bursts.slowest_ns)[:5]]
    room = max(1, budget.hops * len(periods) // max(1, len(hops)))
    notable = np.concatenate([periods[:1], worst, _spread(periods[changes], room // 3)])
    notable = np.append(notable, _spread(bursts.lossy, room // 3))[:room]
    chosen = np.isin(periods, notable)
    chosen[_spread(np.flatnonzero(~chosen), room - int(chosen.sum()))] = True
    return {
        "name": demand["name"],
        "ends": [demand["source"], demand["destination"]],
        "isReserved": demand.get("reserved", True),
        "isOfProgram": bool(demand.get("port")),
        "deadlineMs": demand["deadline_ms"],
        "firstPeriod": demand.get("first_period", 0),
        "startNs": start_ns,
        "periodNs": period_ns,
        "planned": {"period": periods[drawn].tolist(), "ns": planned_ns[drawn].tolist()},
        **_routes(hops, budget),
        "second": _routes(second, budget),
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
        "details": _details(periods[chosen], hops, seen, bursts, start_ns, period_ns),
    }


def _routes(hops: Records[PlannedHop], budget: Budget) -> dict[str, Any]:
    """The paths of one copy, each from its first period, and the periods that have one."""
    periods, firsts, counts = np.unique(hops["period"], return_index=True, return_counts=True)
    changes = _route_changes(hops, periods, firsts, counts)
    return {
        "routes": [
            [int(periods[at]), _path(hops[firsts[at] : firsts[at] + counts[at]])]
            for at in _spread(changes, max(1, min(budget.hops // 8, _MOST_POINTS))).tolist()
        ],
        "routeCount": len(changes),
        "routed": _runs(periods, 1),
    }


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


def _route_changes(hops: Records[PlannedHop], periods: Ints, firsts: Ints, counts: Ints) -> Ints:
    """The positions in `periods` at which a path begins that the period before did not have."""
    if not len(periods):
        return periods
    one_back = np.maximum(0, np.arange(len(hops)) - np.repeat(counts, counts))
    differs = np.logical_or.reduceat(hops["target"] != hops["target"][one_back], firsts)
    differs[1:] |= (np.diff(counts) != 0) | (np.diff(periods) != 1)
    differs[0] = True
    return np.flatnonzero(differs)


def _link_keys(rows: Records[Any]) -> Ints:
    return rows["period"] << 32 | rows["source"] << 16 | rows["target"]


def _path(hops: Records[PlannedHop]) -> list[int]:
    return [int(hops["source"][0]), *hops["target"].tolist()]


def _runs(periods: Ints, gap: int) -> list[list[int]]:
    """The first and last of each stretch in which no two are further apart than `gap`."""
    ends = np.flatnonzero(np.diff(periods) > gap)
    firsts, lasts = (
        np.append(periods[:1], periods[ends + 1]),
        np.append(periods[ends], periods[-1:]),
    )
    return list(np.column_stack([firsts, lasts]).tolist())


def _losses(bursts: BurstFates) -> list[list[int]]:
    """Ranges of periods with the packets lost in each. Where there are many, neighbours merge."""
    lossy, totals = bursts.lossy, np.append(0, np.cumsum(bursts.lost))
    gap = int(np.ptp(lossy)) // _MOST_LOSS_MARKS + 1 if len(lossy) > _MOST_LOSS_MARKS else 0
    return [
        [first, last, int(np.diff(totals[np.searchsorted(lossy, [first, last + 1])])[0])]
        for first, last in _runs(lossy, gap)
    ]


def _quantiles(delays_ns: Ints) -> dict[str, list[float]]:
    if not len(delays_ns):
        return {"percent": [], "ns": []}
    return {"percent": _PERCENTILES, "ns": np.percentile(delays_ns, _PERCENTILES).round().tolist()}


def _details(
    periods: Ints,
    hops: Records[PlannedHop],
    seen: Records[Sighting],
    bursts: BurstFates,
    start_ns: int,
    period_ns: int,
) -> list[dict[str, Any]]:
    def rows(records: Records[Any], plain: list[str], times: list[str]) -> list[list[list[int]]]:
        records = records[np.isin(records["period"], periods)]
        due_ns = start_ns + records["period"] * period_ns
        columns = [*(records[key] for key in plain), *(records[key] - due_ns for key in times)]
        parts = np.split(np.column_stack(columns), np.searchsorted(records["period"], periods[1:]))
        return [part.tolist() for part in parts][: len(periods)]

    times = ["depart_ns", "arrive_ns", "release_ns", "planned_ns"]
    planned = rows(hops, ["source", "target", "cycle"], times)
    observed = rows(seen, ["source", "target", "frames"], ["first_ns", "last_ns"])
    spans_ns = np.column_stack([bursts.quickest_ns, bursts.slowest_ns]).tolist()
    measured = dict(zip(bursts.arrived.tolist(), spans_ns, strict=True))
    lost = dict(zip(bursts.lossy.tolist(), bursts.lost.tolist(), strict=True))
    return [
        {
            "period": period,
            "hops": [hop[:-2] for hop in route],
            "releaseNs": route[-1][-2],
            "plannedNs": route[-1][-1],
            "seen": crossings,
            "measuredNs": measured.get(period),
            "lost": lost.get(period, 0),
        }
        for period, route, crossings in zip(periods.tolist(), planned, observed, strict=True)
    ]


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
