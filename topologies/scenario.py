"""A scenario: a network in time, and the demands on it."""

from dataclasses import dataclass, field
from pathlib import Path

from orbitgate.topologies.demands import Demand
from orbitgate.topologies.domains import Domains
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import ScenarioSpec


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
    folder: Path = field(repr=False)
    """Where the files that it names are found."""
    domains: Domains = field(repr=False)
    background: tuple[Demand, ...] = field(default=(), repr=False)
    """Further demands, whose packets are simulated even in a run."""
    routing: str = "delay"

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
