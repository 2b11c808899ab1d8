"""Gathers a run or a plan, demand by demand, and writes the page."""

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
from orbitgate.output.report.load import Load
from orbitgate.output.report.observed import Sighting, crossings
from orbitgate.output.report.rendering import render_page
from orbitgate.output.report.series import Budget, demand_series, fates_of, planned_hops_of
from orbitgate.output.report.traffic import REPORT_BUDGET, traffic_charts
from orbitgate.plugins.run.traffic.tables import FLOWS, LINKS, TCP
from orbitgate.results import model


class Report:
    """The page of a run or a plan, while its demands are being gathered."""

    def __init__(self, network: dict[str, Any], strategy: str, demands: int) -> None:
        self._network, self._budget = network, Budget.among(demands)
        self._load = Load(network, crosses_cycles(strategy))
        self._series: dict[int, dict[str, Any]] = {}

    def add(
        self,
        position: int,
        demand: model.DemandResult | model.PlannedDemand,
        hops: Records[PlannedHop],
        packets: Records[SentPacket],
        seen: Records[Sighting],
    ) -> None:
        """Add a demand with its planned hops, its packets and its captured frames."""
        if demand["accepted"]:
            self._load.add(hops)
            seen["period"] = seen["piece"] // (pieces := demand.get("pieces", 1))
            if pieces > 1:
                hops, seen = _of_last_pieces(hops, seen)
            self._series[position] = demand_series(
                demand, hops, fates_of(packets, bool(demand.get("port"))), seen, self._budget
            )

    def add_planned(self, position: int, demand: model.PlannedDemand, admission: Admission) -> None:
        """Add a demand of a plan, which has nothing measured."""
        schedule = admission.schedule  # that of a refused demand has no rows
        hops = planned_hops_of(admission.network, schedule, range(len(schedule.routes)))
        hops["period"] = admission.stream.period_of(hops["piece"])
        self.add(position, demand, hops, records(0, SentPacket), records(0, Sighting))

    def write(
        self,
        path: Path,
        results: dict[str, Any],
        has_capture: bool = False,
        traffic: dict[str, Any] | None = None,
    ) -> None:
        """Write the page, from the JSON document of the run or the plan and `traffic_charts`."""
        network = self._network
        data = {
            "demands": self._series,
            "events": results.get("events", []),
            "load": self._load.document(),
            "isRun": "drops" in results,
            "isSimulated": results.get("mode") == "simulated",
            "fromMs": results.get("from_ms", 0),
            "hasCapture": has_capture,
            "hasBackground": bool(results.get("background")),
            "traffic": traffic,
        }
        page = render_page(
            "report.html",
            network,
            data,
            ("period.js", "main.js"),
            results=results,
            flows=traffic["flows"] if traffic else {"count": 0, "series": []},
            whole_demands=sum(0 < d.get("sent", 0) == d["received"] for d in results["demands"]),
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
    record, seen = StoredRun(folder), None
    if not record.results.get("has_packets", True):
        cause = "it was simulated with --no-packets, so there is nothing to draw"
        raise InputError(str(folder), cause, "Simulate a stretch without that option.")
    if (capture := folder / CAPTURE).exists() and (seen := crossings(capture, record)) is None:
        warn(f"{capture} is not as the run wrote it, so the report leaves it out.")
    demands = record.results["demands"]
    parts = zip(
        _by_demand(record.schedule, len(demands)),
        _by_demand(record.packets, len(demands)),
        _by_demand(records(0, Sighting) if seen is None else seen, len(demands)),
        strict=True,
    )
    report = Report(
        record.network, record.results["strategy"], sum(one["accepted"] for one in demands)
    )
    for position, (hops, packets, sightings) in enumerate(parts):
        report.add(position, demands[position], hops, packets, sightings)
    traffic = traffic_charts(
        record.table(FLOWS), record.table(LINKS), record.table(TCP), REPORT_BUDGET
    )
    results = {**record.results, "partial_cause": record.partial_cause}
    report.write(folder / REPORT, results, seen is not None, traffic)
    return folder / REPORT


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
