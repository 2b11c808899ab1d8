"""The live page of `run --watch`, and the routes that keep it up to date.

Those routes are the page's own, and no part of the HTTP API.
"""

import json
import math
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from flask import Blueprint, Response, request

from orbitgate.base.arrays import records
from orbitgate.base.units import NS_PER_S, ms
from orbitgate.output.folder.network_file import network_document
from orbitgate.output.report.observed import Sighting
from orbitgate.output.report.rendering import render_page
from orbitgate.output.report.series import Budget, BurstFates, demand_series, planned_hops_of
from orbitgate.output.report.traffic import LIVE_BUDGET, traffic_charts
from orbitgate.plugins.engine.logic.logs import INTERVAL_NS, MOST_DROP_ROWS
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.plugins.run.measuring.drops import Drop, drop_view
from orbitgate.plugins.run.measuring.measurements import Measurements
from orbitgate.plugins.run.views import event_view
from orbitgate.results import model

_SHOWN_NS, _MOST_SHOWN_PERIODS = 30 * NS_PER_S, 3000
_BUDGET = Budget(points=400, hops=400)
_JOURNAL_LAG_NS = NS_PER_S // 2
"""The link engine's counts of an interval have all come so much real time after its end."""
_LATEST_ROWS = 30
_STILL_OPEN_S, _FAREWELL_S = 3, 2
_HEADERS = {"Content-Security-Policy": "frame-ancestors 'none'", "Cache-Control": "no-store"}


class LivePage:
    """Serves the page while a network runs, and gives it the final counts in the end."""

    def __init__(self, live: LiveNetwork) -> None:
        self._live, emulation = live, live.emulation
        network = network_document(live.network, emulation.encapsulation, live.network.horizon_ns)
        self._html = render_page(
            "live.html",
            network,
            {"events": []},
            ("tables.js", "live.js"),
            labels=emulation.scenario.labels,
        ).encode()
        self._final: Measurements | None = None
        self._asked_at, self._has_seen_the_end = -math.inf, threading.Event()
        self.routes = Blueprint("live", __name__)
        self.routes.add_url_rule("/live", "page", self._page)
        self.routes.add_url_rule("/live/now", "now", self._now)

    def end_with(self, final: Measurements) -> None:
        """Wait a moment for an open page to fetch the final counts."""
        self._final = final
        if time.monotonic() < self._asked_at + _STILL_OPEN_S:
            self._has_seen_the_end.wait(_FAREWELL_S)

    def _page(self) -> Response:
        return Response(self._html, mimetype="text/html", headers=_HEADERS)

    def _now(self) -> Response:
        live, final, self._asked_at = self._live, self._final, time.monotonic()
        emulation, demands = live.emulation, live.demands()
        settled_ns, bits = emulation.engine.settled_ns, emulation.engine.carried_bits
        used, events = np.flatnonzero(bits), emulation.events()
        drops = final.drops if final else emulation.engine.drops_so_far
        dropped: Sequence[Drop] = emulation.drops(_LATEST_ROWS)
        if final and emulation.engine.drops_logged <= MOST_DROP_ROWS:  # it has their final causes
            dropped = final.dropped[-_LATEST_ROWS:]
        now = {
            **live.state(),
            "demands": demands,
            "chart": self._chart(request.args.get("chart"), demands),
            "carried": {"ms": ms(settled_ns), "links": used.tolist(), "bits": bits[used].tolist()},
            "drops": {cause: count for cause, count in drops.items() if count},
            "dropped": [drop_view(drop) for drop in dropped],
            "events": [event_view(event) for event in events[-_LATEST_ROWS:]],
            "is_over": final is not None,
        }
        if final or "traffic" in request.args:
            now["traffic"] = self._traffic()
        if final:
            now |= {"time_ms": ms(final.ended_ns), "suggested_slowdown": final.suggested_slowdown}
        response = Response(json.dumps(now), mimetype="application/json", headers=_HEADERS)
        if final:
            response.call_on_close(self._has_seen_the_end.set)
        return response

    def _traffic(self) -> dict[str, Any]:
        """The charts of flows, links and connections, in the latest intervals that are whole."""
        emulation, final, began_at = self._live.emulation, self._final, time.monotonic()
        if final:
            end = final.ended_ns // INTERVAL_NS + 1
        else:
            lag_ns = int(_JOURNAL_LAG_NS / emulation.clock.slowdown)
            end = min(emulation.engine.settled_ns, self._live.now_ns - lag_ns) // INTERVAL_NS
        intervals = range(max(0, end - _SHOWN_NS // INTERVAL_NS), max(0, end))
        counts = emulation.meter.recent(emulation.clock, emulation.failures.outages, intervals)
        return traffic_charts(counts.flows, counts.links, counts.tcp, LIVE_BUDGET) | {
            "spanMs": [ms(at * INTERVAL_NS) for at in (intervals.start, intervals.stop)],
            "tookMs": 1000 * (time.monotonic() - began_at),
        }

    def _chart(self, name: str | None, demands: list[model.LiveDemand]) -> dict[str, Any] | None:
        """A demand's latest periods, as the report's chart of delays takes them."""
        view = next((one for one in demands if one["name"] == name and one["accepted"]), None)
        if view is None:
            return None
        service = self._live.service(view["name"])
        demand = service.demand
        end = min(service.periods, demand.first_period_from(self._live.now_ns) + 1)
        first = demand.first_period_from(demand.due_ns(max(0, end - 1)) - _SHOWN_NS)
        periods = range(min(end, max(first, end - _MOST_SHOWN_PERIODS)), end)
        with self._live.emulation.tally() as tally:
            rows = tally.demands[service.id].bursts[periods.start : end].copy()
            overdue = max(0, tally.overdue_periods(service) - periods.start)
        arrived, missing = np.flatnonzero(rows["received"]), rows["sent"] - rows["received"]
        lossy = np.flatnonzero(missing[:overdue] > 0)
        slowest_ns, quickest_ns = rows["slowest_ns"][arrived], rows["quickest_ns"][arrived]
        bursts = BurstFates(
            arrived + periods.start,
            slowest_ns,
            quickest_ns,
            lossy + periods.start,
            missing[lossy],
            slowest_ns,
        )
        hops = planned_hops_of(self._live.network, service.by_period, periods)
        series = demand_series(view, hops, bursts, records(0, Sighting), _BUDGET)
        return series | {"spanMs": [ms(demand.due_ns(k)) for k in (periods.start, end)]}
