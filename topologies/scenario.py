"""Loads a scenario: a network in time, and the demands on it."""

import contextlib
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from os import PathLike
from pathlib import Path

from orbitgate.topologies.demand_reader import read_listed, read_poisson
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.document import Document, parse_document
from orbitgate.topologies.errors import InputError
from orbitgate.topologies.formats.lists import DEMANDS
from orbitgate.topologies.network import Network
from orbitgate.topologies.network_reader import NetworkReader
from orbitgate.topologies.outages import Outage, read_events
from orbitgate.topologies.schema import DemandSpec, GeneratedSpec, ScenarioSpec
from orbitgate.topologies.source import Source
from orbitgate.topologies.text import read_text
from orbitgate.topologies.units import NS_PER_MS, NS_PER_S
from orbitgate.topologies.validation import validate

BUILTIN = Path(__file__).with_name("builtin")
PROMPT_S = 1800


@dataclass(frozen=True)
class Scenario:
    network: Network
    demands: tuple[Demand, ...]
    strategy: str
    time_limit_s: float
    warnings: tuple[str, ...]
    """What was read in a way that its author may not expect."""
    outages: tuple[Outage, ...]
    control_delay_ns: int
    spec: ScenarioSpec = field(repr=False)
    document: Document = field(repr=False)


def builtin_names() -> list[str]:
    return sorted(path.stem for path in BUILTIN.glob("*.yaml"))


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """Read a scenario file, or a built-in scenario by name. Raises InputError if it is faulty."""
    return load_lasting(source, None)


def load_for_prompt(source: str | PathLike[str], at_least_s: float | None) -> Scenario:
    """Most scenarios would be over before anything is typed."""
    if at_least_s is None:
        with contextlib.suppress(InputError):  # it may be too large to last so long
            return load_lasting(source, PROMPT_S)
    return load_lasting(source, at_least_s)


def load_lasting(source: str | PathLike[str], at_least_s: float | None) -> Scenario:
    """With the network modelled for at least this long. The demands stay as they are."""
    if at_least_s is not None and not 0 < at_least_s <= 10**8:
        raise InputError("--duration-s", f"{at_least_s:g} is out of range", "Give a time above 0.")
    path = Path(source)
    if not path.is_file() and str(source) in builtin_names():
        path = BUILTIN / f"{source}.yaml"
    elif not path.exists():
        raise InputError(
            str(source),
            "there is no such file or built-in scenario",
            f"Give the path of a scenario file, or one of: {', '.join(builtin_names())}.",
        )
    warnings: list[str] = []
    document = parse_document(str(source), read_text(path, warnings))
    if not isinstance(document.data, dict):
        remedy = "A scenario has the keys duration_s, network and demands."
        raise InputError(str(source), "this is not a scenario", remedy)
    spec = validate(ScenarioSpec, document)
    files = Source(document, path.parent, warnings)
    lasting = spec.model_copy(
        update={"duration_s": max(spec.duration_s, Decimal(str(at_least_s or 0)))}
    )
    network = NetworkReader(lasting, files).read()
    horizon_ns = round(spec.duration_s * NS_PER_S) // network.cycle_ns * network.cycle_ns
    if isinstance(spec.demands, GeneratedSpec):
        place = partial(document.place, "demands", "poisson")
        demands = read_poisson(spec.demands.poisson, network, horizon_ns, place)
    else:
        items = files.items(spec.demands, "demands", DemandSpec, DEMANDS)
        demands = read_listed(items, network, horizon_ns)
    return Scenario(
        network=network,
        demands=tuple(demands),
        strategy=spec.strategy,
        time_limit_s=spec.time_limit_s,
        warnings=tuple(warnings),
        outages=read_events(spec.events, network, document),
        control_delay_ns=round(spec.control_delay_ms * NS_PER_MS),
        spec=spec,
        document=document,
    )
