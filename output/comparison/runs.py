"""Reads what `compare` needs of a run's folder. It runs none of the folder's code."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.output.folder.documents import StoredResults
from orbitgate.output.folder.inputs import Inputs, flag_of, read_inputs
from orbitgate.output.folder.reading import INPUTS, StoredRun
from orbitgate.output.folder.totals import Delays, delays_of, flows_by_ends
from orbitgate.plugins.run.traffic.totals import FlowTotals
from orbitgate.results import model
from orbitgate.topologies.schema.settings import leaves, spelt

_IN_RESULTS = "scenario", "strategy", "routing", "encap", "seed", "version", "slowdown", "datapath"
_DIGITS_OF_DIGEST = 12


class Run(NamedTuple):
    """A run or a simulation, as it is compared."""

    name: str
    """Its folder, as the user has written it."""
    results: StoredResults
    facts: dict[str, str]
    """What every folder says of its inputs. An older one lacks some."""
    inputs: dict[str, str] | None
    """Its scenario's keys and its options. None if it does not hold them."""
    files: dict[str, str]
    """The digest of each file that those name."""
    delays: Delays
    flows: list[FlowTotals]
    notes: list[str]
    """What makes its figures doubtful or incomplete."""

    @property
    def mode(self) -> str:
        """How its figures came about."""
        return self.facts["figures"]


def read_run(folder: Path) -> Run:
    """The run in a folder, of this release or an earlier one."""
    stored = StoredRun(folder)
    results, inputs, notes = StoredResults(stored), None, list(_doubts(stored))
    files: dict[str, str] = {}
    if not (folder / INPUTS).exists():
        notes.append("it does not hold its scenario, so its inputs may differ in more")
    else:
        try:
            held = read_inputs(folder)
            inputs, files = _inputs(held), _files(held, folder)
        except InputError as error:
            notes.append(f"its inputs may differ in more, since {error.cause}")
    facts, flows = _facts(stored), flows_by_ends(results)
    return Run(str(folder), results, facts, inputs, files, delays_of(results), flows, notes)


def _facts(stored: StoredRun) -> dict[str, str]:
    results = stored.results
    facts = {"figures": "simulated" if results.get("mode") == "simulated" else "measured"}
    known = {"routing": "delay", **results}  # there was no other before results named it
    facts |= {key: _text(known[key]) for key in _IN_RESULTS if key in known}
    facts |= {"from_ms": _text(results.get("from_ms", 0)), "to_ms": _text(results.get("to_ms"))}
    return facts | {"nodes": str(len(stored.nodes)), "cycle_ms": _text(stored.network["cycle_ms"])}


def asked_for(results: StoredResults) -> dict[str, str]:
    """What a run's demands asked for. It stands in for the scenario of an older folder."""
    keys = [key for key in model.Asked.__annotations__ if key in model.Asked.__required_keys__]
    return {
        f"demand {demand['name']}": " ".join(
            f"{key}={_text(demand[key])}" for key in keys if demand[key] is not None
        )
        for demand in results["demands"]
    }


def _inputs(inputs: Inputs) -> dict[str, str]:
    keys = leaves(inputs.source().document.data)
    found = {key: value for key, value in keys if key not in (*_IN_RESULTS, "cycle_ms")}
    for name, value in inputs.options.items():
        if value and name not in (*_IN_RESULTS, "from_s", "to_s"):
            found[flag_of(name)] = _text(value)
    return found | ({"steered by": inputs.steering} if inputs.steering else {})


def _files(inputs: Inputs, folder: Path) -> dict[str, str]:
    """The files' digests, by the name that the user wrote, in a key or in an option."""
    names = {flag_of(option): value for option, value in inputs.options.items()}
    unknown = f"unknown, in {folder}"
    return {
        f"file {names.get(name, name)}": copy.digest[:_DIGITS_OF_DIGEST] or unknown
        for name, copy in inputs.files.items()
    }


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, list):
        return spelt(value)
    return (
        "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def _doubts(stored: StoredRun) -> Iterator[str]:
    results = stored.results
    yield from (one.removesuffix(".") for one in results.get("doubts") or _older_doubts(stored))
    if not results.get("has_packets", True):
        yield "its packets were only counted, so it has no percentiles and no curve"
    if results.get("background") and results.get("mode") != "simulated":
        yield "it was measured amid a simulated background, which is in none of these figures"


def _older_doubts(stored: StoredRun) -> Iterator[str]:
    """What can be told of a folder whose results do not list their doubts."""
    if stored.results["kept_up"] is False:
        yield "the machine did not keep up, so its delays are not the network's"
    if stored.results["best_effort_limited"]:
        yield "its programs sent more than the machine carries, so their figures are the machine's"
    if stored.partial_cause:
        yield f"it is partial: {stored.partial_cause}"
