"""Loads a scenario: a network in time, and the demands on it."""

from dataclasses import dataclass, field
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
from orbitgate.topologies.schema import DemandSpec, GeneratedSpec, ScenarioSpec
from orbitgate.topologies.source import Source
from orbitgate.topologies.text import read_text
from orbitgate.topologies.validation import validate

BUILTIN = Path(__file__).with_name("builtin")


@dataclass(frozen=True)
class Scenario:
    network: Network
    demands: tuple[Demand, ...]
    strategy: str
    time_limit_s: float
    warnings: tuple[str, ...]
    """What was read in a way that its author may not expect."""
    spec: ScenarioSpec = field(repr=False)
    document: Document = field(repr=False)


def builtin_names() -> list[str]:
    return sorted(path.stem for path in BUILTIN.glob("*.yaml"))


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """Read a scenario file, or a built-in scenario by name. Raises InputError if it is faulty."""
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
    network = NetworkReader(spec, files).read()
    if isinstance(spec.demands, GeneratedSpec):
        place = partial(document.place, "demands", "poisson")
        demands = read_poisson(spec.demands.poisson, network, place)
    else:
        demands = read_listed(files.items(spec.demands, "demands", DemandSpec, DEMANDS), network)
    routing = spec.strategy, spec.time_limit_s
    return Scenario(network, tuple(demands), *routing, tuple(warnings), spec, document)
