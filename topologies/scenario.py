"""A scenario: a network in time, and the demands on it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from orbitgate.base.units import NS_PER_MS
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.domains import Domains
from orbitgate.topologies.formats.named.copies import Copy
from orbitgate.topologies.formats.named.files import NamedFiles
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import ScenarioSpec
from orbitgate.topologies.schema.settings import Setting


@dataclass(frozen=True)
class Origin:
    """All that a scenario is read from."""

    text: Copy
    """Its file, or its dictionary as JSON."""
    settings: tuple[Setting, ...]
    files: NamedFiles

    def with_files(self, **changes: Any) -> "Origin":
        """This origin with a record of opened files of its own, and other changes to its files."""
        changes.setdefault("opened", dict(self.files.opened))
        return replace(self, files=replace(self.files, **changes))


@dataclass(frozen=True)
class Scenario:
    """A network in time, the demands on it, and how they are to be routed."""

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
    origin: Origin = field(repr=False)
    domains: Domains = field(repr=False)
    background: tuple[Demand, ...] = field(default=(), repr=False)
    """Further demands, whose packets are simulated even in a run."""
    routing: str = "delay"
    as_read: tuple[object, ...] = field(default=(), repr=False, compare=False)
    """Its parts as they were read, which tell whether a program has replaced any since."""

    @property
    def folder(self) -> Path:
        """Where the files that it names are found."""
        return self.origin.files.folder

    @property
    def parts(self) -> tuple[object, ...]:
        """What is built from its origin, and no option of a command can replace."""
        built = self.network, self.demands, self.background, self.outages, self.domains
        return *built, self.spec

    @property
    def is_as_read(self) -> bool:
        """Whether reading its origin again would give the same network, demands and events."""
        has_its_delay = self.control_delay_ns == round(self.spec.control_delay_ms * NS_PER_MS)
        return has_its_delay and list(map(id, self.parts)) == list(map(id, self.as_read))

    @property
    def all_demands(self) -> tuple[Demand, ...]:
        """The demands and then the background. A demand's position is its place here."""
        return self.demands + self.background

    @property
    def labels(self) -> dict[str, str | None]:
        """What results say of their scenario: its file's name, name, description and routing."""
        file_name = Path(self.document.name).name
        labels = {"name": self.spec.name, "description": self.spec.description}
        return {"scenario": file_name, **labels, "routing": str(self.routing)}
