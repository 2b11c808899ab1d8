"""The data of the charts of flows, links and TCP connections, thinned to a budget. No I/O."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.plugins.run.traffic.counts import INTERVAL_MS, mbps
from orbitgate.plugins.run.traffic.tables import Columns, Table, runs_of
from orbitgate.plugins.run.traffic.totals import largest_flows, name_of
from orbitgate.results import model


class ChartBudget(NamedTuple):
    """How much of each table a page takes."""

    series: int
    points: int
    """In one curve."""
    rows: int
    """In all series together, once they are thinned."""


REPORT_BUDGET = ChartBudget(series=200, points=1500, rows=40_000)
LIVE_BUDGET = ChartBudget(series=20, points=300, rows=3000)
_SIGNIFICANT_DIGITS = 6


def traffic_charts(
    flows: Table,
    links: Table,
    tcp: Table,
    budget: ChartBudget,
    demands: Sequence[model.DemandResult] = (),
) -> dict[str, Any]:
    """For each table: how many series it has, and the curves of those that matter most.

    A flow of one of `demands` has that one's name.
    """
    totals, chart = largest_flows(flows, budget.series, demands), partial(_chart, budget, demands)
    charts = {
        "flows": chart(flows, totals, _flow_curves, ("dropped",)),
        "links": chart(links, _busiest(links), _link_curves, ("dropped", "marked")),
        "tcp": chart(tcp, _widest(tcp), _tcp_curves, ("retransmits",)),
    }
    for shown, total in zip(charts["flows"]["series"], totals.values(), strict=False):
        shown["totals"] = total._asdict() | {"mbps": total.mbps}
    return charts


def _flow_curves(figures: Columns) -> Columns:
    return {"mbps": mbps(8 * figures["bytes"]), "delay_ms": figures["delay_ms"]}


def _link_curves(figures: Columns) -> Columns:
    own = {name: figures[name] for name in ("rate_mbps", "reserved_mbps", "queue_ms")}
    return own | {"load_mbps": figures["reserved_mbps"] + figures["best_effort_mbps"]}


def _tcp_curves(figures: Columns) -> Columns:
    return {name: figures[name] for name in ("rtt_ms", "cwnd")}


def _busiest(links: Table) -> list[int]:
    """The links, by how long they were sending. So a bottleneck comes first."""
    load_mbps, rate_mbps = _link_curves(links.figures)["load_mbps"], links.figures["rate_mbps"]
    shares = np.minimum(1, load_mbps / np.where(rate_mbps > 0, rate_mbps, np.inf))
    return _falling(links.totals(shares))


def _widest(tcp: Table) -> list[int]:
    """The connections, by the sum of their windows. So those that send much come first."""
    return _falling(tcp.totals(tcp.figures["cwnd"]))


def _falling(scores: Floats) -> list[int]:
    return list(np.argsort(-scores, kind="stable").tolist())


def _chart(
    budget: ChartBudget,
    demands: Sequence[model.DemandResult],
    table: Table,
    ranked: Iterable[int],
    curves_of: Callable[[Columns], Columns],
    counted: Iterable[str],
) -> dict[str, Any]:
    shown: list[dict[str, Any]] = []
    rows = 0
    for series in ranked:
        figures, labels = table.figures_of(series), table.labels_of(series)
        times_ms = figures["time_ms"]
        rows += min(len(times_ms), budget.points)
        if len(shown) == budget.series or rows > budget.rows:
            break
        # A stretch gives two points: its lowest and its highest.
        stretch = 1 if len(times_ms) <= budget.points else -(-2 * len(times_ms) // budget.points)
        is_link = "from" in labels
        ends = [labels[end] for end in (("from", "to") if is_link else ("source", "destination"))]
        curves = {name: _curve(times_ms, y, stretch) for name, y in curves_of(figures).items()}
        marks = {name: _marks(times_ms, figures[name], stretch) for name in counted}
        name = " to ".join(ends) if is_link else name_of(labels, demands)
        shown.append({"name": name, "ends": ends, "stretch": stretch, **curves, **marks})
    return {"count": table.series_count, "series": shown}


def _curve(times_ms: Ints, values: Floats, stretch: int) -> dict[str, list[Any]]:
    """The lowest and the highest value in each stretch of rows, with null where the line breaks.

    It breaks between two points if half or more of the time between them has no value.
    """
    rows = np.flatnonzero(~np.isnan(values))
    times_ms, values, kept = times_ms[rows], values[rows], np.arange(len(rows))
    if stretch > 1:
        extremes = [
            part.start + pick(values[part])
            for part in runs_of(rows // stretch)
            for pick in (np.argmin, np.argmax)
        ]
        kept = np.unique(np.array([*kept[:1], *extremes, *kept[-1:]], np.int64))
    is_broken = np.diff(times_ms[kept]) >= 2 * INTERVAL_MS * np.diff(kept)
    breaks = np.flatnonzero(is_broken) + 1
    x = np.insert(times_ms[kept], breaks, times_ms[kept[breaks - 1]] + INTERVAL_MS)
    y = np.insert(values[kept].astype(float), breaks, np.nan).tolist()
    rounded = [None if math.isnan(one) else float(f"{one:.{_SIGNIFICANT_DIGITS}g}") for one in y]
    return {"ms": x.tolist(), "y": rounded}


def _marks(times_ms: Ints, counts: Ints, stretch: int) -> list[list[int]]:
    """For each stretch of rows that counts any: the first and last time that do, and the sum."""
    rows = np.flatnonzero(counts)
    parts = (rows[part] for part in runs_of(rows // stretch))
    return [[int(times_ms[at[0]]), int(times_ms[at[-1]]), int(counts[at].sum())] for at in parts]
