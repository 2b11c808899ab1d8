"""What the report says in words: of demands, refusals, domains and long times. No I/O."""

import colorsys
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

from orbitgate.results import model

_PERIOD_AT_FAULT = re.compile(r"^period \d+ \(at [^)]*\): ")
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)*)")
_OF_A_DEMAND = (
    "accepted",
    "withdrawn",
    "rerouted",
    "one_copy",
    "stranded",
    "unreachable",
    "postponed",
)
_FIRST_HUE, _HUES = 0.22, 0.68
"""The domains' part of the colour wheel. It leaves out the path's orange and a failure's red."""


class Refusals(NamedTuple):
    """Demands that were refused for one cause. A number that differs among them is left out."""

    cause: str
    demands: list[model.Demand]


class Domain(NamedTuple):
    """A NOCC, and the signalling of the demands whose source it has."""

    name: str
    colour: str
    switches: int | None
    place: int | None
    nodes: list[int] | None
    """None in a folder that does not have them."""
    demands: int | None
    median_ms: float | None
    worst_ms: float | None


def in_hours(time_ms: float) -> str:
    """A long time, such as `11 h 16 min 40.01 s`."""
    minutes, rest_ms = divmod(round(time_ms), 60_000)
    parts = zip((*divmod(minutes, 60), rest_ms / 1000), ("h", "min", "s"), strict=True)
    return " ".join(f"{number:g} {unit}" for number, unit in parts if number)


def how_many(part: int, whole: int) -> str:
    """Some of the demands, as the subject of a sentence in the past tense."""
    if not part:
        return "No demand"
    if part < whole:
        return f"{part:,} of {whole:,} demands"
    return {1: "The one demand", 2: "Both demands"}.get(whole, f"All {whole:,} demands")


def slow_programs(demands: Sequence[model.DemandResult]) -> list[model.DemandResult]:
    """Reserved programs that took longer than their deadline from host to host, the worst first.

    They need not have missed it, since it counts from the start of the period that they wait for.
    """

    def excess_ms(demand: model.DemandResult) -> float:
        whole = demand.get("host_to_host_ms")
        return ((whole["max"] if whole else None) or 0) - demand["deadline_ms"]

    slow = (one for one in demands if one.get("reserved", True) and excess_ms(one) > 0)
    return sorted(slow, key=excess_ms, reverse=True)


def warnings_in(results: Mapping[str, Any]) -> list[str]:
    """The warnings of a plan or a run, and then those of its demands."""
    own = (f"{one['name']}: {text}." for one in results["demands"] for text in one["warnings"])
    return [*results.get("warnings", ()), *own]


def events_in(results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A run's log. Under `demand`, a decision on an accepted demand has that one's position."""
    positions = {one["name"]: at for at, one in enumerate(results["demands"]) if one["accepted"]}
    events = []
    for event in results.get("events", ()):
        name = event["names"][0] if event["names"] and event["kind"] in _OF_A_DEMAND else None
        events.append(event | {"demand": positions.get(name)})
    return events


def refusals_in(demands: Sequence[model.Demand]) -> list[Refusals]:
    """The refused demands by their cause, the commonest first."""
    groups = defaultdict[tuple[str, ...], list[tuple[list[str], model.Demand]]](list)
    for demand in (one for one in demands if not one["accepted"]):
        parts = _NUMBER.split(_PERIOD_AT_FAULT.sub("", demand["reason"] or ""))
        groups[tuple(parts[::2])].append((parts, demand))
    found = []
    for group in sorted(groups.values(), key=len, reverse=True):
        columns = zip(*(parts for parts, _ in group), strict=True)
        cause = "".join(column[0] if len(set(column)) == 1 else "…" for column in columns)
        found.append(Refusals(cause, [demand for _, demand in group]))
    return found


def domains_in(results: Mapping[str, Any], network: Mapping[str, Any]) -> list[Domain]:
    """The NOCCs that a scenario has listed. An older folder has only their names."""
    switches = {one["name"]: one["switches"] for one in results.get("noccs", ())}
    unplaced = [{"name": name, "at": None, "nodes": None} for name in switches]
    listed: list[dict[str, Any]] = network.get("noccs") or (unplaced if len(unplaced) > 1 else [])
    domains = []
    for position, one in enumerate(listed):
        names = {network["nodes"][node] for node in one["nodes"] or ()}
        own = [demand for demand in results["demands"] if demand["source"] in names]
        times_ms = [time for demand in own if (time := demand["signalling_ms"]) is not None]
        shares = colorsys.hls_to_rgb(_FIRST_HUE + _HUES * (position + 0.5) / len(listed), 0.5, 0.6)
        domains.append(
            Domain(
                name=one["name"],
                colour=f"#{bytes(round(255 * share) for share in shares).hex()}",
                switches=switches.get(one["name"]),
                place=one["at"],
                nodes=one["nodes"],
                demands=None if one["nodes"] is None else len(own),
                median_ms=median(times_ms) if times_ms else None,
                worst_ms=max(times_ms, default=None),
            )
        )
    return domains
