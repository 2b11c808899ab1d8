"""The keys of a scenario file and their ranges."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from orbitgate.topologies.schema.link_keys import GroundRate, LossKey, QueueSpec, TraceKey
from orbitgate.topologies.schema.values import (
    MAX_NODES,
    MISSING,
    Altitude,
    FilePath,
    Instant,
    Latitude,
    Longitude,
    Microseconds,
    Milliseconds,
    Moment,
    Name,
    Nodes,
    Range,
    Rate,
    Seconds,
    Size,
    Spec,
    Storage,
    Weight,
    in_lower_case,
    names_a_file,
)

SIZE_KEYS = ("size_mbit", "payload_bytes", "payload_mbps")
TABLE_ENDINGS = (".csv", ".tsv", ".txt")
"""By these, an item of a list of demands is known to name a file."""
TIME_LIMIT_S = 10.0
"""By default, how long `ilps` may take over one route."""


def _one_or_list(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<mapping>"


def _shape(value: Any) -> str:
    if isinstance(value, str):
        return "<path>"
    return "<mapping>" if isinstance(value, dict | Spec) else "<list>"


def _path_or_list(value: Any) -> str:
    return "<path>" if isinstance(value, str) else "<list>"


_POSITIVE = {"type": "number", "exclusiveMinimum": 0}
_ONE_OR_TWO = WithJsonSchema(
    {"anyOf": [_POSITIVE, {"type": "array", "items": _POSITIVE, "minItems": 2, "maxItems": 2}]}
)


class WalkerSpec(Spec):
    """The keys of `network.walker`: a constellation of evenly spaced circular orbits."""

    planes: int = Field(ge=1, le=MAX_NODES)
    per_plane: int = Field(ge=1, le=MAX_NODES)
    altitude_km: float = Field(ge=100, le=100_000)
    inclination_deg: float = Field(ge=0, le=180)
    phasing: int = Field(0, ge=0, le=MAX_NODES)
    pattern: Literal["delta", "star"] = "delta"
    plane_spacing_deg: float | None = Field(None, gt=0, le=360)
    elapsed_s: float = Field(0, ge=0, le=10**8)
    name: Name | None = None
    rate_mbps: Rate | None = None
    raan_deg: float = Field(0, ge=-360, le=360)


class GeoSpec(Spec):
    """The keys of a geostationary satellite."""

    name: Name
    lon_deg: Longitude


class ShellSpec(Spec):
    """The keys of `network.shell`: which of the published elements to keep."""

    inclination_deg: float | None = Field(None, ge=0, le=180)
    altitude_km: Range | None = None
    within_deg: Range | None = None
    within_km: Range | None = None


def _function_or_word(value: Any) -> str:
    return "<path>" if isinstance(value, str) and names_a_file(value.strip()) else "<word>"


_Choice = Annotated[
    Annotated[
        Literal["longest", "highest", "nearest"], BeforeValidator(in_lower_case), Tag("<word>")
    ]
    | Annotated[str, Field(pattern=r"\.py(:|$)"), Tag("<path>")],
    Discriminator(_function_or_word),
]


class GroundLinksSpec(Spec):
    """The keys of `ground_links`: when a station and a satellite are linked, and how well."""

    min_elevation_deg: float | None = Field(default=None, ge=0, le=90)
    max_range_km: Range | None = None
    rate_mbps: Rate | None = None
    loss: LossKey | None = None
    satellites: Nodes | None = None
    antennas: int | None = Field(default=None, ge=0, le=MAX_NODES)
    choose: _Choice = "longest"
    acquire_ms: Annotated[Decimal, Field(ge=0, le=600_000)] = Decimal(0)
    slot_s: Annotated[Decimal, Field(ge=Decimal("0.1"), le=3600)] | None = None
    up_mbps: GroundRate | None = None
    down_mbps: GroundRate | None = None
    queue: QueueSpec | None = None
    in_gap: Annotated[Literal["drop", "hold"], BeforeValidator(in_lower_case)] = "drop"
    up_trace: TraceKey | None = None
    down_trace: TraceKey | None = None


class _Site(Spec):
    name: Name
    lat_deg: Latitude | None = None
    lon_deg: Longitude | None = None
    alt_m: Altitude = 0
    relay: bool = False
    weight: Weight | None = None
    track: str | None = Field(None, min_length=1)
    toward: Name | None = None


class StationSpec(GroundLinksSpec, _Site):
    """The keys of a ground station. Any of `ground_links` that it gives take their place."""

    @classmethod
    def faults_among(cls, keys: Collection[str]) -> Iterator[tuple[str, str, str]]:
        """A station has a position or a track, and one way to choose its satellites."""
        for key in ("lat_deg", "lon_deg"):
            if key in keys and "track" in keys:
                yield key, "track is given too", "Keep the position or the track."
            elif key not in keys and "track" not in keys:
                yield key, MISSING, "Add it."
        if "toward" in keys and "choose" in keys:
            yield "choose", "toward is given too", "Keep one of them."


class ContactSpec(Spec):
    """The keys of a contact: a link that is up for a stretch of time."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    start_ms: Instant = Decimal(0)
    end_ms: Instant | None = None
    delay_ms: Instant | None = None
    rate_mbps: Rate | None = None
    both_ways: bool = False
    loss: LossKey | None = None
    queue: QueueSpec | None = None
    trace: TraceKey | None = None


class NodeSpec(Spec):
    """The keys of a node that differs from the others."""

    storage_mbit: Storage | None = None
    relay: bool | None = None
    weight: Weight | None = None


class NetworkSpec(Spec):
    """The keys of `network`."""

    walker: (
        Annotated[
            Annotated[WalkerSpec, Tag("<mapping>")] | Annotated[list[WalkerSpec], Tag("<list>")],
            Discriminator(_one_or_list),
        ]
        | None
    ) = None
    elements: str | None = None
    contacts: Annotated[
        Annotated[list[ContactSpec], Tag("<list>")] | FilePath, Discriminator(_path_or_list)
    ] = []
    epoch: Moment | None = None
    isls: str = "grid"
    shell: ShellSpec | None = None
    max_isl_latitude_deg: float = Field(90, ge=0, le=90)
    max_isl_range_km: Range | None = None
    rate_mbps: Rate = Decimal(1000)
    storage_mbit: Storage = Decimal(1000)
    nodes: dict[str, NodeSpec] = {}
    geo: list[GeoSpec] = []
    loss: LossKey = 0
    queue: QueueSpec | None = None
    clock_error_us: Microseconds = Decimal(0)
    switching_us: Microseconds = Decimal(0)

    @property
    def has_orbits(self) -> bool:
        """Whether the network has satellites that move."""
        return bool(self.walker or self.elements or self.geo)


class DemandSpec(Spec):
    """The keys of a demand."""

    name: Name | None = None
    source: Name
    destination: Name
    start_ms: Instant = Decimal(0)
    period_ms: Milliseconds | None = None
    rate_hz: Annotated[Decimal, Field(ge=Decimal("0.00000001"), le=10**6)] | None = None
    size_mbit: Size | None = None
    payload_bytes: int | None = Field(None, ge=1, le=10**14)
    payload_mbps: Rate | None = None
    deadline_ms: Milliseconds
    duration_s: Seconds | None = None
    jitter_ms: Instant | None = None
    port: int | None = Field(None, ge=1, le=65535)
    protocol: Annotated[Literal["udp", "tcp"], BeforeValidator(in_lower_case)] = "udp"
    both_ways: bool = False
    path: Nodes = []
    avoid: Nodes = []
    copies: int = Field(1, ge=1, le=2)
    reserve: bool = True

    @classmethod
    def faults_among(cls, keys: Collection[str]) -> Iterator[tuple[str, str, str]]:
        """A demand has one size and at most one period, and a rate needs that period."""
        sizes = [key for key in SIZE_KEYS if key in keys]
        periods = [key for key in ("period_ms", "rate_hz") if key in keys]
        if not sizes:
            yield "size_mbit", MISSING, "Add it, or payload_bytes or payload_mbps."
        for first, *others in filter(None, (sizes, periods)):
            for other in others:
                yield other, f"{first} is given too", "Keep one of them."
        if sizes == ["payload_mbps"] and not periods:
            yield "payload_mbps", "a rate needs a period", "Add period_ms or rate_hz."


class EventSpec(Spec):
    """The keys of an unplanned failure."""

    at_s: Annotated[Decimal, Field(ge=0, le=10**8)]
    link_down: tuple[Name, Name] | None = None
    node_down: Name | None = None
    for_s: Seconds | None = None


class NoccSpec(Spec):
    """The keys of a NOCC: where it is, and which nodes are its domain."""

    name: Name | None = None
    at: Name | None = None
    nodes: Nodes = []


class PoissonSpec(Spec):
    """The keys of `poisson`: random demands. The defaults are the paper's."""

    rate_per_s: float = Field(gt=0, le=10**6)
    arrivals_s: Seconds = Decimal(120)
    seed: int = Field(default=1, ge=0)
    period_ms: Milliseconds = Decimal("33.33")
    deadline_ms: Milliseconds = Decimal(75)
    jitter_ms: Instant | None = None
    size_mbit: Annotated[tuple[Size, Size], _ONE_OR_TWO] = (Decimal("0.05"), Decimal("0.6"))
    duration_s: Annotated[tuple[Seconds, Seconds], _ONE_OR_TWO] = (Decimal(60), Decimal(180))
    copies: int = Field(default=1, ge=1, le=2)
    reserve: bool = True

    @model_validator(mode="before")
    @classmethod
    def _one_value_is_a_range(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        ranges = ("size_mbit", "duration_s")
        return data | {key: [data[key]] * 2 for key in ranges if isinstance(data.get(key), str)}


class GeneratedSpec(Spec):
    """Demands that are drawn and not listed. This may stand for a list, or as an item of one."""

    poisson: PoissonSpec


def is_generated(item: Any) -> bool:
    """Whether an item of a list of demands draws some, and is not one itself."""
    return isinstance(item, GeneratedSpec) or (isinstance(item, dict) and "poisson" in item)


def _kind_of_item(item: Any) -> str:
    return "<path>" if isinstance(item, str) else "<drawn>" if is_generated(item) else "<listed>"


_DemandItem = Annotated[
    Annotated[DemandSpec, Tag("<listed>")] | Annotated[GeneratedSpec, Tag("<drawn>")] | FilePath,
    Discriminator(_kind_of_item),
]
Demands = Annotated[
    Annotated[list[_DemandItem], Tag("<list>")]
    | Annotated[GeneratedSpec, Tag("<mapping>")]
    | FilePath,
    Discriminator(_shape),
]


class ScenarioSpec(Spec):
    """The top-level keys of a scenario."""

    name: Name | None = None
    description: str | None = Field(None, max_length=10_000)
    cycle_ms: Decimal = Field(Decimal(5), ge=Decimal("0.001"), le=10**6)
    duration_s: Seconds
    strategy: str = "detr"
    routing: str = "delay"
    time_limit_s: float = Field(TIME_LIMIT_S, gt=0, le=10**6)
    network: NetworkSpec
    stations: Annotated[
        Annotated[list[StationSpec], Tag("<list>")] | FilePath, Discriminator(_path_or_list)
    ] = []
    ground_links: GroundLinksSpec = GroundLinksSpec()
    demands: Demands = []
    events: list[EventSpec] = []
    control_delay_ms: Instant = Decimal(10)
    seed: int = Field(1, ge=0, lt=1 << 63)
    noccs: list[NoccSpec] = Field([], max_length=16)
    background: Demands = []
