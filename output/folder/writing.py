"""Writes a run's `packets.csv`, `drops.csv`, `results.json` and the files beside them."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from orbitgate.base.arrays import Records
from orbitgate.base.progress import Activity
from orbitgate.base.units import exact_ms
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.output.files import csv_text, drafting, listed, unfinished
from orbitgate.output.folder.documents import PACKET_TIMES, Results
from orbitgate.output.folder.network_file import network_document
from orbitgate.output.folder.reading import (
    CAPTURE,
    DISSECTOR,
    DROPS,
    NETWORK,
    PACKETS,
    RESULTS,
    SCHEDULE,
)
from orbitgate.output.folder.schedule import ScheduleTable
from orbitgate.output.folder.traffic import draft_table
from orbitgate.output.folder.wireshark import dissector
from orbitgate.plugins.run.measuring.drops import Drop
from orbitgate.plugins.run.measuring.measurements import LOST, MeasuredPacket, Measurements
from orbitgate.plugins.run.traffic.tables import SCHEMAS
from orbitgate.topologies.domains import Domains
from orbitgate.topologies.network import Network


def draft_files(run: Measurements, results: Results, domains: Domains, folder: Path) -> None:
    """Write the drafts of an emulated run's files, for `files.put_in_place`."""
    accepted = (one for one in run.services if one.admission.accepted)
    schedules = ((one.admission, run.pieces_run(one)) for one in accepted)
    draft_packets(folder, results, run.packets)
    draft_schedule(folder, run.network, run.strategy, schedules)
    _draft_drops(folder, run.dropped)
    for schema in SCHEMAS:
        draft_table(folder, results.table(schema))
    if unfinished(folder / CAPTURE).exists():
        names = [one["name"] for one in results["demands"]]
        with drafting(folder / DISSECTOR) as file:
            file.write(dissector(run.network, run.encapsulation, names))
    draft_documents(folder, results, run.network, run.encapsulation, run.ended_ns, domains)


def _draft_drops(folder: Path, drops: Iterable[Drop]) -> None:
    with drafting(folder / DROPS) as file:
        file.write(",".join(name.replace("_ns", "_ms") for name in Drop._fields) + "\n")
        for drop in drops:
            cells = (exact_ms(one) if isinstance(one, int) else csv_text(one or "") for one in drop)
            file.write(",".join(cells) + "\n")


def draft_packets(
    folder: Path, results: dict[str, Any], packets: Mapping[int, Records[MeasuredPacket]]
) -> None:
    """Write the draft of `packets.csv`, from each demand's packets by its position."""
    step = Activity(f"writing {PACKETS}", "packets", sum(map(len, packets.values())))
    with step, drafting(folder / PACKETS) as file:
        file.write(f"demand,period,seq,{','.join(f'{name}_ms' for name in PACKET_TIMES)}\n")
        for position, rows in packets.items():
            name = csv_text(results["demands"][position]["name"])
            columns = rows[["period", "seq", *(f"{key}_ns" for key in PACKET_TIMES)]]
            for period, seq, *times_ns in step.over(listed(columns)):
                times = ",".join("" if ns == LOST else exact_ms(ns) for ns in times_ns)
                file.write(f"{name},{period},{seq},{times}\n")


def draft_schedule(
    folder: Path, network: Network, strategy: str, schedules: Iterable[tuple[Admission, range]]
) -> None:
    """Write the draft of `schedule.csv`, with some pieces of each admission."""
    schedules = list(schedules)
    has_copies = any(admission.schedule.copies > 1 for admission, _ in schedules)
    table = ScheduleTable(network, strategy, is_of_a_run=True, has_copies=has_copies)
    with Activity(f"writing {SCHEDULE}", "hops") as step, drafting(folder / SCHEDULE) as file:
        file.write(table.header)
        for admission, pieces in schedules:
            file.writelines(step.over(table.lines(admission, pieces)))


def draft_documents(
    folder: Path,
    results: Results,
    network: Network,
    encapsulation: Encapsulation,
    ended_ns: int,
    domains: Domains,
) -> None:
    """Write the drafts of `network.json` and `results.json`."""
    with Activity(f"writing {NETWORK}"), drafting(folder / NETWORK) as file:
        file.write(json.dumps(network_document(network, encapsulation, ended_ns, domains)))
    with drafting(folder / RESULTS) as file:
        file.write(json.dumps(results, indent=2) + "\n")
