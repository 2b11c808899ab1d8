"""What `orbitgate run` and `simulate` print when they are over."""

from typing import Literal

from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES
from orbitgate.output.console import print_table, warn
from orbitgate.output.folder.listing import (
    policing_of,
    print_admissions,
    print_background,
    print_warnings,
)
from orbitgate.plugins.engine.logic.logs import MOST_DROP_ROWS
from orbitgate.plugins.run.measuring.doubts import warnings_of
from orbitgate.plugins.run.measuring.drops import UNTRUSTED
from orbitgate.plugins.run.measuring.measurements import Measurements
from orbitgate.plugins.run.traffic.tables import Table
from orbitgate.plugins.run.traffic.totals import largest_flows
from orbitgate.results import model

_MOST_ROWS, _MOST_FLOWS = 40, 3


def print_summary(run: Measurements, results: model.Results) -> None:
    """Print a run's delays and drops."""
    probed = [demand for demand in results["demands"] if demand["sent"]]
    if probed:
        measured = "measured" if run.kept_up else "with lag"
        headings = ["demand", "planned\nburst ms", f"{measured}\np50 ms", "p99\nms", "jitter\nms"]
        headings, rows = [*headings, "sent", "lost", "late"], list(map(_row, probed))
        if any(map(_waits, probed)):
            headings.append("wait for\nperiod ms")
            for row, demand in zip(rows, probed, strict=True):
                row.append(_figure(demand["wait_ms"] and demand["wait_ms"]["p50"]))
        print_table(headings, rows)
    rates = {one.demand.name for one in run.services if one.demand.is_rate}
    for demand in (one for one in probed if _waits(one)):
        _print_programs_view(demand, demand["name"] in rates)
    if run.traffic:
        _print_flows(run.traffic.flows, results["demands"])
    _print_fates(results, run.accepted_bits)
    if untrusted := sum(drop.detail == UNTRUSTED for drop in run.dropped):
        at_least = "At least " if sum(run.drops.values()) > MOST_DROP_ROWS else ""
        print(f"{at_least}{untrusted} packets were not let in: {UNTRUSTED}.")
    if late := sum(demand["missed_deadline"] for demand in probed):
        by_lag = sum(demand["missed_by_host_lag"] for demand in probed)
        print(f"{late} packets were late: {late - by_lag} in the network, {by_lag} by host lag.")
    lag = results["host_lag_ms"]
    if lag["p50"] is not None:
        print(
            f"Host lag, which the measured delays include: {lag['p50']:.3f} ms at the median, "
            f"{lag['p99']:.3f} at p99, {lag['max']:.3f} at most."
        )
    elif run.longest_stall_ns > run.lag_limit_ns:
        print(
            f"Host lag, which programs' delays include: the machine stalled for up to "
            f"{results['longest_stall_ms']:.3f} ms."
        )
    _print_background(results.get("background"))


def warn_of_run(run: Measurements, results: model.Results) -> None:
    """Warn of demands that got less than they seem to, and of whatever makes figures doubtful."""
    print_warnings((one["name"], one["warnings"]) for one in results["demands"])
    for warning in warnings_of(run, results["demands"]):
        warn(warning)


def print_simulated(results: model.Results, accepted_bits: int) -> None:
    """Print a simulation's delays and drops. Of many demands, it shows those that fared worst."""
    sent = [demand for demand in results["demands"] if demand["sent"]]
    shown = sent if len(sent) <= _MOST_ROWS else sorted(sent, key=_harm, reverse=True)[:_MOST_ROWS]
    if shown:
        headings = ["demand", "planned\nburst ms", "simulated\np50 ms", "worst\nms", "jitter\nms"]
        print_table([*headings, "sent", "lost", "late"], (_row(one, "max") for one in shown))
    if len(shown) < len(sent):
        print(f"Those fared worst of {len(sent):,} demands. results.json has them all.")
    _print_fates(results, accepted_bits)
    harmed, late = sum(map(bool, map(_harm, sent))), sum(one["missed_deadline"] for one in sent)
    until = "the end" if results["to_ms"] is None else f"{results['to_ms'] / 1000:g} s"
    stretch = f"due from {results['from_ms'] / 1000:g} s to {until}"
    print(f"Simulated {sum(one['sent'] for one in sent):,} packets, {stretch}: {late:,} were late.")
    print(f"{harmed:,} of {len(sent):,} demands had one late or lost.")
    _print_background(results.get("background"))


def _print_flows(flows: Table, demands: list[model.DemandResult]) -> None:
    if not (largest := largest_flows(flows, _MOST_FLOWS, demands).values()):
        return
    which = f"The {len(largest)} largest of {flows.series_count:,} flows"
    print(f"\n{which if len(largest) < flows.series_count else 'Flows'} without a reservation:")
    for one in largest:
        delay = "" if one.delay_ms is None else f", mean delay {one.delay_ms:.3f} ms"
        print(
            f"  {one.name}: {one.mbps:,.3f} Mbit/s for {one.duration_s:,.1f} s{delay}, "
            f"{one.dropped:,} of {one.packets + one.dropped:,} packets dropped"
        )


def _print_background(background: model.Background | None) -> None:
    if background:
        print_background(background, "simulated, and in no figure above")
        sent, late = background["sent"], background["missed_deadline"]
        causes = ", ".join(f"{count:,} {cause}" for cause, count in background["drops"].items())
        print(f"Of its {sent:,} packets, {late:,} were late. It lost {causes or 'none'}.")


def _print_programs_view(demand: model.DemandResult, is_rate: bool) -> None:
    name, wait, whole = demand["name"], demand["wait_ms"], demand["host_to_host_ms"]
    if wait and whole and wait["p50"] is not None:
        print(
            f"{name}'s packets first waited {wait['p50']:.3f} ms for their period at the median. "
            f"From host to host, as in the table, they took {whole['p50']:.3f} ms, and "
            f"{whole['max']:.3f} at most. The plan and the deadline count from the period's start."
        )
    if demand["policed"]:
        print(policing_of(demand))
        if is_rate:
            print(f"A rate allows for the headers of full packets: {MAX_PAYLOAD_BYTES:,} bytes.")
        elif demand["period_ms"]:
            print(
                "Or give payload_mbps, which lets a packet that does not fit take a later period."
            )


def _waits(demand: model.DemandResult) -> bool:
    """Whether a demand's packets are a program's, and wait for their periods."""
    return bool(demand["wait_ms"] and demand["reserved"])


def _harm(demand: model.DemandResult) -> int:
    """How many of a demand's packets were lost or late."""
    return int(demand["sent"] - demand["received"] + demand["missed_deadline"])


def _print_fates(results: model.Results, accepted_bits: int) -> None:
    demands = results["demands"]
    print_admissions(results["strategy"], accepted_bits, demands)
    for demand in (one for one in demands if one["stranded_periods"]):
        periods = f"{demand['stranded_periods']} periods of {demand['name']}"
        in_part = " for some or all of their pieces" * (demand["pieces"] > 1)
        if demand.get("reserved", True):
            print(f"A failure left {periods} no route{in_part}.")
        else:
            print(f"{periods} had no path.")
    for demand in (one for one in demands if one["one_copy_periods"]):
        print(f"A failure left {demand['one_copy_periods']} periods of {demand['name']} one copy.")
    if eliminated := results["frames"]["eliminated"]:
        print(f"{eliminated} second copies were eliminated at their destinations.")
    drops = ", ".join(f"{count} {cause}" for cause, count in results["drops"].items() if count)
    print(f"Dropped: {drops or 'nothing'}.")
    if spilled := sum(demand["spilled"] for demand in demands):
        print(
            f"{spilled} packets spilled past the end of a planned cycle, and were forwarded. "
            "That harms only those that are counted as late."
        )


def _row(demand: model.DemandResult, high: Literal["p99", "max"] = "p99") -> list[object]:
    """A demand's row of the table. A program's times are those from host to host."""
    delay, jitter_ms = demand["delay_ms"], demand["jitter_ms"]
    if demand["host_to_host_ms"]:
        delay = demand["host_to_host_ms"]
        jitter_ms = delay["p99"] and delay["p99"] - (delay["min"] or 0)
    times = demand["planned_delay_ms"]["p50"], delay["p50"], delay[high], jitter_ms
    return [
        demand["name"],
        *map(_figure, times),
        demand["sent"],
        demand["sent"] - demand["received"],
        demand["missed_deadline"],
    ]


def _figure(time_ms: float | None) -> str | None:
    return None if time_ms is None else f"{time_ms:.3f}"
