"""The keys of a scenario file and their ranges. Decimals keep 33.33 ms exact."""

from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

MAX_NODES = 50_000
TIME_LIMIT_S = 10.0
"""By default, how long `ilps` may take over one route."""


def _printable(name: str) -> str:
    if not name or not name.isprintable():
        raise ValueError("a name must be printable text on one line")
    return name


Name = Annotated[str, Field(max_length=200), AfterValidator(_printable)]
Instant = Annotated[Decimal, Field(ge=0, le=10**11)]
Milliseconds = Annotated[Decimal, Field(ge=Decimal("0.001"), le=10**11)]
Seconds = Annotated[Decimal, Field(gt=0, le=10**8)]
Size = Annotated[Decimal, Field(ge=Decimal("0.000001"), le=10**9)]
Storage = Annotated[Decimal, Field(ge=0, le=10**11)]
Rate = Annotated[Decimal, Field(ge=Decimal("0.000001"), le=10**7)]


class Spec(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.keys()
        return {key: value for key, value in data.items() if value is not None or key not in known}

    @classmethod
    def keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


class WalkerSpec(Spec):
    planes: int = Field(ge=1, le=MAX_NODES)
    per_plane: int = Field(ge=1, le=MAX_NODES)
    altitude_km: float = Field(ge=100, le=100_000)
    inclination_deg: float = Field(ge=0, le=180)
    phasing: int = Field(0, ge=0, le=MAX_NODES)
    pattern: Literal["delta", "star"] = "delta"


class ContactSpec(Spec):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    start_ms: Instant = Decimal(0)
    end_ms: Instant | None = None
    delay_ms: Instant
    rate_mbps: Rate | None = None
    both_ways: bool = False


class NodeSpec(Spec):
    storage_mbit: Storage


class NetworkSpec(Spec):
    walker: WalkerSpec | None = None
    contacts: list[ContactSpec] | None = Field(None, min_length=1)
    rate_mbps: Rate = Decimal(1000)
    storage_mbit: Storage = Decimal(1000)
    nodes: dict[str, NodeSpec] = {}


class DemandSpec(Spec):
    name: Name | None = None
    source: Name
    destination: Name
    start_ms: Instant = Decimal(0)
    period_ms: Milliseconds | None = None
    size_mbit: Size
    deadline_ms: Milliseconds
    duration_s: Seconds | None = None
    jitter_ms: Instant | None = None
    port: int | None = Field(None, ge=1, le=65535)


class PoissonSpec(Spec):
    """Random demands. The defaults are the paper's."""

    rate_per_s: float = Field(gt=0, le=10**6)
    arrivals_s: Seconds = Decimal(120)
    seed: int = Field(default=1, ge=0)
    period_ms: Milliseconds = Decimal("33.33")
    deadline_ms: Milliseconds = Decimal(75)
    jitter_ms: Instant | None = None
    size_mbit: tuple[Size, Size] = (Decimal("0.05"), Decimal("0.6"))
    duration_s: tuple[Seconds, Seconds] = (Decimal(60), Decimal(180))

    @model_validator(mode="before")
    @classmethod
    def _one_value_is_a_range(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        ranges = ("size_mbit", "duration_s")
        return data | {key: [data[key]] * 2 for key in ranges if isinstance(data.get(key), str)}


class GeneratedSpec(Spec):
    poisson: PoissonSpec


def _shape(value: Any) -> str:
    return "<mapping>" if isinstance(value, dict | Spec) else "<list>"


class ScenarioSpec(Spec):
    cycle_ms: Decimal = Field(Decimal(5), ge=Decimal("0.001"), le=10**6)
    duration_s: Seconds
    strategy: str = "detr"
    time_limit_s: float = Field(TIME_LIMIT_S, gt=0, le=10**6)
    network: NetworkSpec
    demands: Annotated[
        Annotated[list[DemandSpec], Tag("<list>")] | Annotated[GeneratedSpec, Tag("<mapping>")],
        Discriminator(_shape),
    ] = []
