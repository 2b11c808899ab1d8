"""The live page of `run --watch`, and the routes that keep it up to date.

Those routes are the page's own, and no part of the HTTP API.
"""

import json
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flask import Blueprint, Response, request

from orbitgate.base.units import NS_PER_MS, NS_PER_S, ms
from orbitgate.output.folder.network_file import network_document
from orbitgate.output.folder.reading import REPORT
from orbitgate.output.report.live.demands import delay_chart, demand_row, last_burst_ms, listed
from orbitgate.output.report.live.viewers import LONGEST_ANSWER_S, Viewers
from orbitgate.output.report.rendering import render_page
from orbitgate.output.report.traffic import LIVE_BUDGET, traffic_charts
from orbitgate.plugins.engine.logic.logs import INTERVAL_NS, MOST_DROP_ROWS
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.plugins.run.measuring.drops import Drop, drop_view
from orbitgate.plugins.run.measuring.measurements import Measurements
from orbitgate.plugins.run.views import event_view

_SCRIPTS = "state", "words", "elements", "panels", "pictures", "connection", "main"
_SHOWN_NS = 30 * NS_PER_S
_JOURNAL_LAG_NS = NS_PER_S // 2
"""The link engine's counts of an interval have all come so much real time after its end."""
_LATEST_ROWS = 30
_HEADERS = {"Content-Security-Policy": "frame-ancestors 'none'", "Cache-Control": "no-store"}


class LivePage:
    """Serves the page while a network runs, and gives it the final counts in the end."""

    def __init__(self, live: LiveNetwork) -> None:
        self._live, emulation, out = live, live.emulation, live.emulation.options.out
        self._run = uuid.uuid4().hex
        """By this, a page notices that another run has taken the port."""
        self._html = render_page(
            "live/live.html",
            network_document(live.network, emulation.encapsulation, live.network.horizon_ns),
            {
                "events": [],
                "run": self._run,
                "report": str(out.resolve() / REPORT) if out else None,
                "scenarioMs": float(1000 * emulation.scenario.spec.duration_s),
            },
            ["report/saving.js", *(f"live/{name}.js" for name in _SCRIPTS)],
            ["live/live.css"],
            labels=emulation.scenario.labels,
        ).encode()
        self._final: Measurements | None = None
        self.viewers = Viewers()
        self.routes = Blueprint("live", __name__)
        self.routes.add_url_rule("/live", "page", self._page)
        self.routes.add_url_rule("/live/now", "now", self._now)
        self.routes.before_app_request(_lead_to_page)

    def end_with(self, final: Measurements) -> None:
        """From now on, answer with the final counts."""
        self._live.stop_clock(final.ended_ns)
        self._final = final

    def wait_for_first_viewer(self, patience_s: float, is_cancelled: Callable[[], bool]) -> None:
        """Wait until the page has been opened."""
        _wait(lambda: self.viewers.has_had_any or is_cancelled(), patience_s)

    def wait_for_viewers(self) -> None:
        """Wait until every open page has fetched the final counts."""
        _wait(lambda: self.viewers.are_served(time.monotonic()), LONGEST_ANSWER_S)

    def _page(self) -> Response:
        return Response(self._html, mimetype="text/html", headers=_HEADERS)

    def _now(self) -> Response:
        """How things stand. The query names the `tab`, and says which charts it wants."""
        live, final, tab = self._live, self._final, request.args.get("tab", "")
        self.viewers.asks(tab, time.monotonic())
        now = {**live.state(), **self._demands(final is not None), **self._logs(final)}
        now |= {"run": self._run, "is_over": final is not None}
        if final or "traffic" in request.args:
            now["traffic"] = self._traffic()
        if final:
            now["suggested_slowdown"] = final.suggested_slowdown
            now["partial_causes"] = final.partial_causes
        response = Response(json.dumps(now), mimetype="application/json", headers=_HEADERS)
        response.call_on_close(
            lambda: self.viewers.is_answered(tab, time.monotonic(), final is not None)
        )
        return response

    def _demands(self, is_final: bool) -> dict[str, Any]:
        """The listed demands and, if asked for, the `chart` of the chosen `demand`.

        A chart that is zoomed also gets the periods up to `until_ms`. The last answer has the chart
        of each demand, since the page can ask for none after it.
        """
        live, asked = self._live, request.args
        services, now_ns, chosen = live.services(), live.now_ns, asked.get("demand")
        shown = listed(services, now_ns, chosen)
        answer: dict[str, Any] = {
            "unlisted": len(services) - len(shown),
            "last_burst_ms": last_burst_ms(services),
        }
        with live.emulation.tally() as tally:
            answer["demands"] = [demand_row(one, now_ns, tally) for one in shown]
            if is_final or "chart" in asked:
                accepted = [one for one in shown if one.admission.accepted]
                own = [one for one in accepted if one.demand.name == chosen]
                charted = accepted if is_final else own
                answer["charts"] = [delay_chart(one, now_ns, tally) for one in charted]
                if own and (until_ms := asked.get("until_ms", type=int)) is not None:
                    answer["zoomed"] = delay_chart(own[0], min(now_ns, until_ms * NS_PER_MS), tally)
        return answer

    def _logs(self, final: Measurements | None) -> dict[str, Any]:
        """The bits that links have carried, and the latest drops and events."""
        emulation, engine = self._live.emulation, self._live.emulation.engine
        settled_ns, bits = engine.settled_ns, engine.carried_bits
        used, events = np.flatnonzero(bits), final.events if final else emulation.events()
        drops = final.drops if final else engine.drops_so_far
        dropped: Sequence[Drop] = emulation.drops(_LATEST_ROWS)
        if final and engine.drops_logged <= MOST_DROP_ROWS:  # it has their final causes
            dropped = final.dropped[-_LATEST_ROWS:]
        return {
            "carried": {"ms": ms(settled_ns), "links": used.tolist(), "bits": bits[used].tolist()},
            "drops": {cause: count for cause, count in drops.items() if count},
            "dropped": [drop_view(drop) for drop in dropped],
            "events": [event_view(event) for event in events[-_LATEST_ROWS:]],
        }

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


def _lead_to_page() -> Response | None:
    """Send a browser that opens `/` to the page. A program may accept HTML too, and gets JSON."""
    if request.path == "/" and request.headers.get("Sec-Fetch-Dest") == "document":
        return Response(status=302, headers={"Location": "/live"})
    return None


def _wait(is_done: Callable[[], bool], patience_s: float) -> None:
    give_up_at = time.monotonic() + patience_s
    while not is_done() and time.monotonic() < give_up_at:
        time.sleep(0.02)
