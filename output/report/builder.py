"""Gathers a run or a plan, demand by demand, and writes the page."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from orbitgate.base.arrays import Records, Row, records
from orbitgate.base.errors import InputError
from orbitgate.base.progress import Activity, memory_needed_for
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.strategies.registry import crosses_cycles
from orbitgate.output import files
from orbitgate.output.console import warn
from orbitgate.output.folder.reading import (
    CAPTURE,
    REPORT,
    PlannedHop,
    SentPacket,
    StoredRun,
)
from orbitgate.output.report import findings
from orbitgate.output.report.load import Load
from orbitgate.output.report.observed import Capture, Sighting, read_capture
from orbitgate.output.report.rendering import render_page
from orbitgate.output.report.series import Budget, demand_series, fates_of, planned_hops_of
from orbitgate.output.report.traffic import REPORT_BUDGET, traffic_charts
from orbitgate.plugins.run.traffic.tables import FLOWS, LINKS, TCP
from orbitgate.results import model

_SCRIPTS = "period segments load moments atlas saving sorting main"


class Report:
    """The page of a run or a plan, while its demands are being gathered."""

    def __init__(
        self, network: dict[str, Any], strategy: str, demands: int, capture: Capture | None = None
    ) -> None:
        self._network, self._budget, self._capture = network, Budget.among(demands), capture
        self._load = Load(network, crosses_cycles(strategy))
        self._series: dict[int, str] = {}
        """By a demand's position. Each is JSON, which the page parses only when it shows it."""
        self._idle: set[int] = set()
        """The accepted demands of which no period is in the run or in the simulated stretch."""

    def add(
        self,
        position: int,
        demand: model.DemandResult | model.PlannedDemand,
        hops: Records[PlannedHop],
        packets: Records[SentPacket],
        seen: Records[Sighting],
    ) -> None:
        """Add a demand with its planned hops, its packets and its captured frames."""
        if not demand["accepted"]:
            return
        self._load.add(hops)
        seen["period"] = seen["piece"] // (pieces := demand.get("pieces", 1))
        if pieces > 1:
            hops, seen = _of_last_pieces(hops, seen)
        fates = fates_of(packets, bool(demand.get("port")))
        segments_of = self._capture.segments_of if self._capture else None
        series = demand_series(demand, hops, fates, seen, self._budget, segments_of)
        last = _last_period(dict(demand), hops, packets)
        if last < series["firstPeriod"]:
            self._idle.add(position)
        series |= {"periods": demand["periods"], "lastPeriod": last, "pieces": pieces}
        self._series[position] = json.dumps(series, separators=(",", ":"))

    def add_planned(self, position: int, demand: model.PlannedDemand, admission: Admission) -> None:
        """Add a demand of a plan, which has nothing measured."""
        schedule = admission.schedule  # that of a refused demand has no rows
        hops = planned_hops_of(admission.network, schedule, range(len(schedule.routes)))
        hops["period"] = admission.stream.period_of(hops["piece"])
        self.add(position, demand, hops, records(0, SentPacket), records(0, Sighting))

    def write(
        self, path: Path, results: dict[str, Any], traffic: dict[str, Any] | None = None
    ) -> None:
        """Write the page, from the JSON document of the run or the plan and `traffic_charts`."""
        network, from_ms = self._network, results.get("from_ms", 0)
        load, domains = self._load.document(from_ms), findings.domains_in(results, network)
        events = findings.events_in(results)
        data = {
            "demands": self._series,
            "counterparts": _counterparts(results["demands"]),
            "events": events,
            "load": load,
            "domains": [one._asdict() for one in domains if one.nodes],
            "isRun": "drops" in results,
            "isSimulated": results.get("mode") == "simulated",
            "fromMs": from_ms,
            "toMs": results.get("to_ms"),
            "hasCapture": self._capture is not None,
            "hasBackground": bool(results.get("background")),
            "traffic": traffic,
        }
        page = render_page(
            "report/report.html",
            network,
            data,
            [f"report/{name}.js" for name in _SCRIPTS.split()],
            results=results,
            findings=findings,
            events=events,
            load=load,
            domains=domains,
            idle=self._idle,
            flows=traffic["flows"] if traffic else {"count": 0, "series": []},
            is_run=data["isRun"],
            is_simulated=data["isSimulated"],
        )
        with files.writing(path) as file:
            file.write(page)


def write_run_report(folder: Path) -> Path:
    """Write `report.html` from the other files in a run's folder, and return its path."""
    remedy = "Run or simulate a shorter stretch, or add memory."
    with (
        Activity("making the report"),
        memory_needed_for(lambda: f"the report of {folder}", remedy),
    ):
        return _write_run_report(folder)


def _write_run_report(folder: Path) -> Path:
    record = StoredRun(folder)
    if not record.results.get("has_packets", True):
        cause = "it was simulated with --no-packets, so there is nothing to draw"
        raise InputError(str(folder), cause, "Simulate a stretch without that option.")
    path, warnings = folder / CAPTURE, record.results.get("warnings", [])
    capture = read_capture(path, record) if path.exists() else None
    if path.exists() and not capture:
        warnings = [*warnings, f"{path} is not as the run wrote it, so the report leaves it out."]
        warn(warnings[-1])
    demands = record.results["demands"]
    parts = zip(
        _by_demand(record.schedule, len(demands)),
        _by_demand(record.packets, len(demands)),
        _by_demand(capture.sightings if capture else records(0, Sighting), len(demands)),
        strict=True,
    )
    accepted = sum(one["accepted"] for one in demands)
    report = Report(record.network, record.results["strategy"], accepted, capture)
    for position, (hops, packets, sightings) in enumerate(parts):
        report.add(position, demands[position], hops, packets, sightings)
    traffic = traffic_charts(
        record.table(FLOWS), record.table(LINKS), record.table(TCP), REPORT_BUDGET, demands
    )
    results = {**record.results, "partial_cause": record.partial_cause, "warnings": warnings}
    report.write(folder / REPORT, results, traffic)
    return folder / REPORT


def _last_period(
    demand: dict[str, Any], hops: Records[PlannedHop], packets: Records[SentPacket]
) -> int:
    """The last period that a plan, a run or a stretch has of a demand, with a route or without."""
    if "sent" not in demand:
        return int(demand["periods"]) - 1
    routed, before = np.unique(hops["period"]), demand.get("first_period", 0) - 1
    # A burst in pieces may be both routed and stranded.
    stranded = demand["stranded_periods"] if demand.get("pieces", 1) == 1 else 0
    last_known = max(routed.max(initial=-1), packets["period"].max(initial=-1))
    return int(min(demand["periods"] - 1, max(before + len(routed) + stranded, last_known)))


def _counterparts(demands: Sequence[dict[str, Any]]) -> dict[int, int]:
    """By position, a demand that has sent between the same ends, if just one of them reserves."""
    keys = [(one["source"], one["destination"], one.get("reserved", True)) for one in demands]
    senders = {keys[at]: at for at in reversed(range(len(keys))) if demands[at].get("sent")}
    others = ((source, destination, not is_reserved) for source, destination, is_reserved in keys)
    return {at: senders[key] for at, key in enumerate(others) if key in senders}


def _of_last_pieces(
    hops: Records[PlannedHop], seen: Records[Sighting]
) -> tuple[Records[PlannedHop], Records[Sighting]]:
    """The rows of each burst's last piece to arrive, which stands for it on the page."""
    firsts = hops[hops["copy"] == 0]
    latest_first = firsts.take(np.argsort(-firsts["arrive_ns"], kind="stable"))
    chosen = latest_first["piece"][np.unique(latest_first["period"], return_index=True)[1]]
    return hops[np.isin(hops["piece"], chosen)], seen[np.isin(seen["piece"], chosen)]


def _by_demand(rows: Records[Row], demands: int) -> list[Records[Row]]:
    edges = np.searchsorted(rows["service"], np.arange(demands + 1)).tolist()
    return [rows[first:end] for first, end in pairwise(edges)]
