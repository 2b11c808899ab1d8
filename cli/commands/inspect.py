"""`orbitgate inspect`: a capture, packet by packet, against its run's plan."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from orbitgate.base.arrays import Records
from orbitgate.base.errors import ExitStatus, InputError, suggest
from orbitgate.base.units import ms
from orbitgate.cli.capture import journeys
from orbitgate.cli.capture.reading import Capture
from orbitgate.cli.console import notes, warn
from orbitgate.cli.files import FORMAT
from orbitgate.cli.results.reading import CAPTURE, PlannedHop, StoredRun
from orbitgate.controller.wire.encapsulation import segment_text
from orbitgate.controller.wire.segments import ANY_CYCLE


def inspect_command(
    path: Path, run: Path | None, demand: str | None, summary: bool, as_json: bool, check: bool
) -> ExitStatus:
    """Print each packet's journey and verdict, and how many packets got each verdict."""
    path = path / CAPTURE if path.is_dir() else path
    if not path.exists():
        raise InputError(str(path), "there is no such file", "Run with --capture to get one.")
    record = StoredRun(run or path.parent)
    if demand is not None and demand not in record.names:
        raise InputError(
            "--demand", f"no demand is named {demand!r}", suggest(demand, record.names)
        )
    capture, counts = Capture(path, record), Counter[str]()
    wanted = (one for one in capture if demand in (None, record.name_of(one.frame.service)))
    for journey in journeys.journeys(wanted):
        period, hops = journeys.planned_hops(journey, record)
        counts[verdict := journeys.verdict(journey, hops, record)] += 1
        if not summary:
            packet = _document(journey, period, hops, record) | {"verdict": verdict}
            print(json.dumps(packet) if as_json else _text(packet))
    parts = ", ".join(f"{counts[name]} {name}" for name in journeys.VERDICTS if counts[name])
    if as_json and summary:
        print(json.dumps({"format": FORMAT} | {name: counts[name] for name in journeys.VERDICTS}))
    else:
        (notes.print if as_json else print)(f"{counts.total()} packets: {parts or 'none'}.")
    if record.partial_cause:
        warn(f"the run is partial: {record.partial_cause}")
    if capture.strangers:
        warn(f"{capture.strangers} frames are not of this run's network, or are cut short.")
    amiss = counts.total() - counts[journeys.AS_PLANNED] - counts[journeys.BEST_EFFORT]
    return ExitStatus.CHECK_FAILED if check and (amiss or capture.strangers) else ExitStatus.DONE


def _document(
    journey: journeys.Journey, period: int | None, hops: Records[PlannedHop], record: StoredRun
) -> dict[str, Any]:
    first, nodes = journey.crossings[0].frame, record.nodes
    planned = {len(hops) - step: int(cycle) for step, cycle in enumerate(hops["cycle"])}
    piece = None
    if period is not None and (pieces := record.pieces_of(journey.service)) > 1:
        period, piece = divmod(period, pieces)
    return {
        "format": FORMAT,
        "demand": record.name_of(journey.service),
        "period": period,
        "seq": None if journey.service is None else journey.seq,
        "segments": [
            {
                "segment": segment_text(record.encapsulation, first.data, index),
                "port": one.port,
                "cycle": None if one.cycle == ANY_CYCLE else one.cycle,
                "offset_ms": ms(one.offset_ns),
            }
            for index, one in enumerate(first.segments)
        ],
        "crossings": [
            {
                "from": nodes[frame.source],
                "to": nodes[frame.target],
                "time_ms": ms(time_ns),
                "cycle": cycle,
                "planned_cycle": planned.get(frame.left),
            }
            for time_ns, cycle, frame in journey.crossings
        ],
        "piece": piece,
    }


def _text(packet: dict[str, Any]) -> str:
    piece = "" if packet["piece"] is None else f", piece {packet['piece']}"
    which = f"{packet['demand']}, period {packet['period']}{piece}, packet {packet['seq']}: "
    lines = [f"{which if packet['demand'] else ''}{packet['verdict']}"]
    for one in packet["segments"]:
        when = (
            f"{one['offset_ms']:.6f} ms into cycle {one['cycle']}" if one["cycle"] else "any time"
        )
        lines.append(f"  segment {one['segment']}: port {one['port']}, {when}")
    for one in packet["crossings"]:
        plan = f" (planned {one['planned_cycle']})" if one["planned_cycle"] else ""
        when = f"at {one['time_ms']:.6f} ms, in cycle {one['cycle']}{plan}"
        lines.append(f"  crossed {one['from']} > {one['to']} {when}")
    return "\n".join(lines)
