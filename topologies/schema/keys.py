"""A scenario's top-level keys, and those of its demands, its events and its NOCCs."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from orbitgate.topologies.schema.network_keys import GroundLinksSpec, NetworkSpec, Stations
from orbitgate.topologies.schema.values import (
    MISSING,
    FilePath,
    Instant,
    Milliseconds,
    Name,
    Nodes,
    Rate,
    Seconds,
    Size,
    Spec,
    described,
    in_lower_case,
)

SIZE_KEYS = ("size_mbit", "payload_bytes", "payload_mbps")
TABLE_ENDINGS = (".csv", ".tsv", ".txt")
"""By these, an item of a list of demands is known to name a file."""
TIME_LIMIT_S = 10.0
"""By default, how long `ilps` may take over one route."""


def _shape(value: Any) -> str:
    if isinstance(value, str):
        return "<path>"
    return "<mapping>" if isinstance(value, dict | Spec) else "<list>"


_POSITIVE = {"type": "number", "exclusiveMinimum": 0}
_ONE_OR_TWO = WithJsonSchema(
    {"anyOf": [_POSITIVE, {"type": "array", "items": _POSITIVE, "minItems": 2, "maxItems": 2}]}
)


class DemandSpec(Spec):
    """The keys of a demand."""

    name: Name | None = described("The demand's name.", None, if_absent="`demand-N`")
    source: Name = described("The node that sends.")
    destination: Name = described("The node that receives.")
    start_ms: Instant = described("When the first period begins.", Decimal(0))
    period_ms: Milliseconds | None = described(
        "The time from one burst to the next.", None, if_absent="one burst only"
    )
    rate_hz: Annotated[Decimal, Field(ge=Decimal("0.00000001"), le=10**6)] | None = described(
        "Bursts a second, in place of `period_ms`.", None
    )
    size_mbit: Size | None = described(
        "A burst's size on a link, with its headers.", None, if_absent="required, or a payload"
    )
    payload_bytes: int | None = described(
        "A burst's UDP payload, to which the headers of the longest route are added.",
        None,
        ge=1,
        le=10**14,
    )
    payload_mbps: Rate | None = described("The UDP payload as a rate, which needs a period.", None)
    deadline_ms: Milliseconds = described(
        "The longest delay allowed from a period's start to its burst's arrival."
    )
    duration_s: Seconds | None = described(
        "For how long new periods begin.", None, if_absent="while the deadline fits"
    )
    jitter_ms: Instant | None = described(
        "The destination holds early bursts, so that delays stay in a band this wide.", None
    )
    port: int | None = described(
        "Your program's packets to this port use the reservation, and no probes are sent.",
        None,
        ge=1,
        le=65535,
    )
    protocol: Annotated[Literal["udp", "tcp"], BeforeValidator(in_lower_case)] = described(
        "The protocol of `port`: `udp` or `tcp`.", "udp"
    )
    both_ways: bool = described(
        "Adds the opposite demand, `NAME-back`, which is accepted or refused with this one.", False
    )
    path: Nodes = described("The nodes that the route must follow.", [])
    avoid: Nodes = described("The nodes that the route must not pass.", [])
    copies: int = described("With 2, each packet takes two disjoint routes.", 1, ge=1, le=2)
    reserve: bool = described("With `false`, the packets go as best effort.", True)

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

    at_s: Decimal = described("When the failure begins.", ge=0, le=10**8)
    link_down: tuple[Name, Name] | None = described(
        "The two ends of a link that fails in both directions.",
        None,
        if_absent="required, or `node_down`",
    )
    node_down: Name | None = described("A node that fails with all its links.", None)
    for_s: Seconds | None = described("How long the failure lasts.", None, if_absent="to the end")


class NoccSpec(Spec):
    """The keys of a NOCC: where it is, and which nodes are its domain."""

    name: Name | None = described("The NOCC's name.", None, if_absent="its `at`, or `nocc-N`")
    at: Name | None = described("The node where it is, which is called its place.", None)
    nodes: Nodes = described("The nodes of its domain, as names, shells or patterns.", [])


class PoissonSpec(Spec):
    """The keys of `poisson`: random demands. The defaults are the paper's."""

    rate_per_s: float = described("The mean number of new demands a second.", gt=0, le=10**6)
    arrivals_s: Seconds = described("For how long new demands arrive.", Decimal(120))
    seed: int = described("The seed of the random draws.", 1, ge=0)
    period_ms: Milliseconds = described("Each demand's period.", Decimal("33.33"))
    deadline_ms: Milliseconds = described("Each demand's deadline.", Decimal(75))
    jitter_ms: Instant | None = described("The width of each demand's band of delays.", None)
    size_mbit: Annotated[tuple[Size, Size], _ONE_OR_TWO] = described(
        "A burst's size, or a range from which it is drawn uniformly.",
        (Decimal("0.05"), Decimal("0.6")),
    )
    duration_s: Annotated[tuple[Seconds, Seconds], _ONE_OR_TWO] = described(
        "A demand's life, or a range from which it is drawn uniformly.",
        (Decimal(60), Decimal(180)),
    )
    copies: int = described("With 2, each packet takes two disjoint routes.", 1, ge=1, le=2)
    reserve: bool = described("With `false`, the packets go as best effort.", True)

    @model_validator(mode="before")
    @classmethod
    def _one_value_is_a_range(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        ranges = ("size_mbit", "duration_s")
        return data | {key: [data[key]] * 2 for key in ranges if isinstance(data.get(key), str)}


class GeneratedSpec(Spec):
    """Demands that are drawn and not listed. This may stand for a list, or as an item of one."""

    poisson: PoissonSpec = described("Demands that arrive at random, between random nodes.")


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

    name: Name | None = described("A title for the report.", None)
    description: str | None = described("Free text for the report.", None, max_length=10_000)
    duration_s: Seconds = described(
        "How long the network is modelled, after which every link is down."
    )
    cycle_ms: Decimal = described(
        "The length of a cycle, τ.", Decimal(5), ge=Decimal("0.001"), le=10**6
    )
    network: NetworkSpec = described("The satellites and their links.")
    stations: Stations = described("A list of ground stations, or a CSV, GeoJSON or KML file.", [])
    ground_links: GroundLinksSpec = described(
        "The antennas and links that all stations have by default.", GroundLinksSpec()
    )
    demands: Demands = described("The traffic: a list, a CSV file, or `poisson`.", [])
    background: Demands = described("Further demands, whose packets are always simulated.", [])
    strategy: str = described("The algorithm that routes and reserves demands.", "detr")
    routing: str = described("What chooses paths: `delay`, `hops` or `FILE.py:FUNCTION`.", "delay")
    time_limit_s: float = described(
        "How long the strategy `ilps` may search for one route.", TIME_LIMIT_S, gt=0, le=10**6
    )
    events: list[EventSpec] = described("A list of unplanned failures.", [])
    noccs: list[NoccSpec] = described(
        "A list of up to 16 controllers.", [], if_absent="one", max_length=16
    )
    control_delay_ms: Instant = described(
        "How long a NOCC without `at` takes to hear of a failure.", Decimal(10)
    )
    seed: int = described("The seed of packet losses and clock errors.", 1, ge=0, lt=1 << 63)
