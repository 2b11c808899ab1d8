"""Loads a scenario from a file, a built-in name or a dictionary."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from orbitgate.base.errors import InputError
from orbitgate.base.units import NS_PER_MS, NS_PER_S
from orbitgate.topologies.formats.named.copies import copy_of, name_for_copy
from orbitgate.topologies.formats.named.files import NamedFiles
from orbitgate.topologies.formats.text import read_bytes
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.reading.demands import lists as demand_lists
from orbitgate.topologies.reading.events import check_event, outage_of
from orbitgate.topologies.reading.ground.detours import detour_warnings
from orbitgate.topologies.reading.network import NetworkReader
from orbitgate.topologies.reading.noccs import read_noccs
from orbitgate.topologies.reading.source import Source, read_source
from orbitgate.topologies.scenario import Origin, Scenario
from orbitgate.topologies.schema.document import Document, document_of
from orbitgate.topologies.schema.faults import Faults
from orbitgate.topologies.schema.keys import EventSpec, ScenarioSpec
from orbitgate.topologies.schema.validation import check
from orbitgate.topologies.schema.values import Spec

BUILTIN = Path(__file__).parents[1] / "builtin"
PROMPT_S = 1800
_Item = TypeVar("_Item", bound=Spec)


def builtin_names() -> list[str]:
    """The names of the scenarios that come with Orbitgate."""
    return sorted(path.stem for path in BUILTIN.glob("*.yaml"))


ScenarioSource = Scenario | Mapping[str, Any] | str | PathLike[str]
"""A scenario, its keys as a dictionary, the path of its file, or a built-in name."""


def load_scenario(source: ScenarioSource) -> Scenario:
    """Read a scenario from a dictionary, a YAML or JSON file, or a built-in name such as `relay`.

    Files that a dictionary names are found from the current folder. A `Scenario` is returned as
    it is. Raises InputError if anything is faulty.
    """
    return load_lasting(source, None)


def load_for_prompt(source: ScenarioSource | Source, at_least_s: float | None) -> Scenario:
    """Load a scenario so that it lasts long enough to type in: half an hour, unless told."""
    if at_least_s is None:
        with contextlib.suppress(InputError):  # it may be too large to last so long
            return load_lasting(source, PROMPT_S)
    return load_lasting(source, at_least_s)


def load_lasting(source: ScenarioSource | Source, at_least_s: float | None) -> Scenario:
    """Load a scenario with its network modelled for at least this long, and the same demands."""
    if at_least_s is not None and not 0 < at_least_s <= 10**8:
        raise InputError("--duration-s", f"{at_least_s:g} is out of range", "Give a time above 0.")
    if isinstance(source, Scenario):
        if (at_least_s or 0) * NS_PER_S <= source.network.horizon_ns:
            return source
        files = source_of(source)
        events = _items(EventSpec, source.document, "events", Faults(source.document))
        failures = [outage_of(event) for _, event, _ in events]
        network, outages = _network(source.spec, failures, files, at_least_s)
        longer = replace(source, network=network, outages=outages, origin=files.origin)
        return replace(longer, as_read=longer.parts) if source.is_as_read else longer
    return _read(source_of(source), at_least_s)


def source_of(source: ScenarioSource | Source) -> Source:
    """A scenario's document and origin, for one reading. None of the files it names is opened."""
    if isinstance(source, Scenario | Source):
        warnings = source.warnings if isinstance(source, Source) else []
        return Source(source.document, source.origin.with_files(), list(warnings))
    if isinstance(source, Mapping):
        document = document_of("scenario", source)
        text = copy_of({"scenario.json": json.dumps(document.data).encode()})
        return Source(document, Origin(text, (), NamedFiles(Path.cwd())), [])
    if not isinstance(source, str | PathLike):
        cause = f"it is {type(source).__name__}"
        raise InputError("scenario", cause, "Give a file's path, a built-in name or a dictionary.")
    path = _path_of(source)
    text = copy_of({name_for_copy(path.name): read_bytes(path)})
    folder = Path() if path.parent == BUILTIN else path.parent
    return read_source(str(source), Origin(text, (), NamedFiles(folder)))


def _path_of(source: str | PathLike[str]) -> Path:
    path = Path(source)
    if not path.is_file() and str(source) in builtin_names():
        return BUILTIN / f"{source}.yaml"
    if path.is_dir():
        remedy = (
            "Give a scenario's file. The commands, plan, simulate and emulate take a run's folder."
        )
        raise InputError(str(source), "it is a folder", remedy)
    if not path.exists():
        raise InputError(
            str(source),
            "there is no such file or built-in scenario",
            f"Give the path of a scenario file, or one of: {', '.join(builtin_names())}.",
        )
    return path


def _network(
    spec: ScenarioSpec, failures: Sequence[Outage], files: Source, at_least_s: float | None
) -> tuple[Network, tuple[Outage, ...]]:
    """A network, and its outages: these, and those of the links that antennas have left."""
    duration_s = max(spec.duration_s, Decimal(str(at_least_s or 0)))
    reader = NetworkReader(spec.model_copy(update={"duration_s": duration_s}), files, failures)
    return reader.read(), (*failures, *reader.abandoned)


def _read(files: Source, at_least_s: float | None) -> Scenario:
    """Build a scenario, going on past each fault for as long as there is more to check."""
    document, faults = files.document, Faults(files.document)
    if not isinstance(document.data, dict):
        remedy = "A scenario has the keys duration_s, network and demands."
        raise InputError(document.name, "this is not a scenario", remedy)
    lists = [
        key for key in (*demand_lists.KEYS, "events") if isinstance(document.data.get(key), list)
    ]
    head = replace(document, data=document.data | {key: [] for key in lists})
    spec, network = check(ScenarioSpec, head, faults), None
    entries = list(demand_lists.listed_entries(files, faults))
    events = _items(EventSpec, document, "events", faults)
    if spec is None:
        faults.raise_any()
    assert spec
    entries += demand_lists.other_entries(spec, files, faults)
    cycle_ns = round(spec.cycle_ms * NS_PER_MS)
    horizon_ns = round(spec.duration_s * NS_PER_S) // cycle_ns * cycle_ns

    faults_so_far = len(faults)
    demand_lists.check_limits(entries, horizon_ns, faults)
    if len(faults) == faults_so_far:  # a limit is refused at once, as a network may take a minute
        with faults.at("network"):
            failures = [outage_of(event) for _, event, _ in events]
            network, outages = _network(spec, failures, files, at_least_s)
    if network is None:
        faults.raise_any()
    assert network

    demands = list(demand_lists.read_entries(entries, network, horizon_ns, faults))
    files.warnings.extend(demand_lists.draw_warnings(entries, network))
    files.warnings.extend(detour_warnings(network, demands, document.place("stations")))
    for at, event, place_of_event in events:
        with faults.at("events", at):
            check_event(event, network, place_of_event)
    with faults.at("noccs"):
        domains = read_noccs(spec.noccs, network, files)
    faults.raise_any()
    scenario = Scenario(
        network=network,
        demands=tuple(one for one in demands if not one.is_background),
        strategy=spec.strategy,
        time_limit_s=spec.time_limit_s,
        warnings=tuple(files.warnings),
        outages=outages,
        control_delay_ns=round(spec.control_delay_ms * NS_PER_MS),
        spec=spec,
        document=document,
        origin=files.origin.with_files(folder=files.origin.files.folder.absolute()),
        domains=domains,
        background=tuple(one for one in demands if one.is_background),
        routing=spec.routing,
    )
    return replace(scenario, as_read=scenario.parts)


def _items(
    model: type[_Item], document: Document, key: str, faults: Faults
) -> list[tuple[int, _Item, Document]]:
    """The sound items of the list under a key, each with its position and its document."""
    given = document.data.get(key)
    parts = (
        [document.within(key, at) for at in range(len(given))] if isinstance(given, list) else []
    )
    specs = [check(model, part, faults) for part in parts]
    return [(at, spec, parts[at]) for at, spec in enumerate(specs) if spec]
