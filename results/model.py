"""The shapes of all that Orbitgate reports as JSON, in milliseconds of modelled time.

`results.json`, `plan --json`, the HTTP API and the pages' data are built as these types. A stored
run is checked against them, and the OpenAPI description is made from them. A key that is not
required is missing from the runs of an earlier release.
"""

from typing import Annotated, Literal, NotRequired

from annotated_types import Ge, Le
from typing_extensions import TypedDict

from orbitgate.results.events import EventKind

FORMAT = 1
"""The version of these documents. It rises only if a reader of the last could misread them."""
Count = Annotated[int, Ge(0)]
DemandState = Literal["refused", "waiting", "active", "stranded", "withdrawn", "ended"]


class Shape(TypedDict):
    """The base of every shape. It has pydantic check strictly, and use each key's docstring."""


Shape.__pydantic_config__ = {  # type: ignore[attr-defined]
    "strict": True,
    "allow_inf_nan": False,
    "use_attribute_docstrings": True,
}


class Percentiles(Shape):
    """The median, the 99th percentile and the greatest of some times. Null if there are none."""

    p50: float | None
    p99: float | None
    max: float | None


class Spread(Percentiles):
    """The least, the median, the 99th percentile and the greatest of some times."""

    min: float | None


class Event(Shape):
    """An entry of a run's log: a failure, or something that a NOCC saw or decided."""

    time_ms: float
    kind: EventKind
    names: list[str]
    """A demand's, a node's, or those of a link's ends."""
    detail: str


class Drop(Shape):
    """A dropped frame."""

    time_ms: float
    node: str | None
    cause: str
    demand: str | None
    segment: str | None
    detail: str
    left_ms: float | None
    """When it entered its last link."""
    came_from: str | None
    """The node at which it did."""


Hop = TypedDict(
    "Hop", {"from": str, "to": str, "cycle": int, "depart_ms": float, "arrive_ms": float}
)


class Asked(Shape):
    """What a demand asks for, under the keys of a scenario."""

    source: str
    destination: str
    start_ms: float
    period_ms: float | None
    size_mbit: float
    deadline_ms: float
    protocol: str
    port: int | None
    payload_bytes: NotRequired[int | None]


class Decision(Shape):
    """How a demand was decided."""

    copies: NotRequired[Annotated[int, Ge(1), Le(2)]]
    signalling_ms: NotRequired[float | None]
    """How long the signalling of its admission takes, under `noccs`."""


class Demand(Asked, Decision):
    """What every listing says of a demand."""

    name: str
    accepted: bool
    reason: str | None
    """Why it was refused."""
    periods: Count
    """The number of periods in which it sends."""
    reserved: NotRequired[bool]
    """If not, it has `reserve: false`, and its packets go as best effort."""


class PathFigures(Shape):
    """A demand's planned paths. Both figures are null if it has none."""

    stretch: NotRequired[float | None]
    """The time of light along its path, over that along the quickest path of the same instant."""
    path_changes: NotRequired[Count | None]


class PlannedDemand(Demand, PathFigures):
    """A demand in `plan --json`. Its routes are those of its first period."""

    warnings: list[str]
    delay_ms: float | None
    max_delay_ms: float | None
    hops: list[Hop]
    pieces: int
    second_hops: list[Hop]
    second_delay_ms: float | None


class PacketFigures(Shape):
    """What a demand's packets show."""

    sent: Count
    received: Count
    missed_deadline: Count
    missed_by_host_lag: Count
    spilled: Count
    delay_ms: Spread
    jitter_ms: float | None
    host_lag_ms: Percentiles


class DemandResult(Demand, PacketFigures, PathFigures):
    """A demand in `results.json`."""

    warnings: list[str]
    withdrawn: bool
    stranded_periods: Count
    planned_delay_ms: Spread
    planned_hops: NotRequired[Count]
    pieces: NotRequired[Annotated[int, Ge(1)]]
    policed: NotRequired[Count]
    fitting_size_mbit: NotRequired[float | None]
    wait_ms: NotRequired[Spread | None]
    host_to_host_ms: NotRequired[Spread | None]
    one_copy_periods: NotRequired[Count]
    duplicates_eliminated: NotRequired[Count]
    probe_port: NotRequired[int | None]
    """In a run: the UDP port to which its probes went."""
    first_period: NotRequired[Count]
    """Only in a simulation: the first of its stretch."""


class Frames(Shape):
    """How many frames hosts sent and were given, and how many second copies were not needed."""

    sent: Count
    delivered: Count
    eliminated: NotRequired[Count]


class NoccResult(Shape):
    """A NOCC, and how many switches it had."""

    name: str
    switches: int | None


class PlannedBackground(Shape):
    """What has been admitted of a scenario's background."""

    demands: Count
    accepted: Count
    accepted_mbit: float
    """One burst of each that is accepted."""


class Background(PlannedBackground):
    """A scenario's background. Its figures are simulated, also in a run."""

    sent: Count
    received: Count
    missed_deadline: Count
    mode: Literal["simulated"]
    drops: dict[str, int]
    rerouted: Count
    """How many of its demands the scenario's events have moved or stranded."""
    left_out: list[str]
    """What happened in this run that its simulation does not have."""


class Provenance(Shape):
    """How results came about: Orbitgate's version, the command line or function, and the seed."""

    version: str
    command: str
    seed: int


class Results(Shape):
    """`results.json`. What only a real machine can tell is null in a simulation."""

    format: int
    scenario: str
    strategy: str
    encap: str
    startup_s: float | None
    switches: int | None
    datapath: str | None
    slowdown: float | None
    interrupted: bool
    kept_up: bool | None
    suggested_slowdown: int | None
    host_lag_ms: Percentiles
    out_of_order: int
    best_effort_limited: bool
    clock_stepped: bool
    switch_passes: int | None
    frames: Frames
    drops: dict[str, int]
    drops_by_switch: dict[str, dict[str, int]]
    demands: list[DemandResult]
    events: list[Event]
    name: NotRequired[str | None]
    description: NotRequired[str | None]
    routing: NotRequired[str]
    partial: NotRequired[bool]
    partial_cause: NotRequired[str | None]
    mode: NotRequired[Literal["emulated", "simulated"]]
    from_ms: NotRequired[float]
    to_ms: NotRequired[float | None]
    has_packets: NotRequired[bool]
    """Whether a simulation kept each packet. Only one has this, `from_ms` and `to_ms`."""
    noccs: NotRequired[list[NoccResult]]
    longest_stall_ms: NotRequired[float | None]
    drops_after_stalls: NotRequired[int]
    udp_overflows: NotRequired[dict[str, int]]
    background: NotRequired[Background | None]
    version: NotRequired[str]
    command: NotRequired[str]
    seed: NotRequired[int]
    warnings: NotRequired[list[str]]
    """What the command warned of, apart from the demands' own `warnings`."""
    doubts: NotRequired[list[str]]
    """Those warnings that say why some figures may be the machine's, and not the network's."""


class Extremes(Shape):
    """Some delays so far."""

    latest: float | None
    """The slowest packet of the latest burst."""
    min: float | None
    max: float | None


class FiguresSoFar(Shape):
    """What a running demand's packets show. It is up to a second old."""

    sent: int
    received: int
    lost: int
    """Past their deadline and not received."""
    missed_deadline: int
    """Received late."""
    delay_ms: Extremes
    """Measured on the hosts, from the start of a packet's period."""
    host_to_host_ms: Extremes | None
    """A program's delays from sending to arrival, so with the wait for the period."""


class LiveDemand(Demand, FiguresSoFar):
    """A demand in a running network."""

    state: DemandState
    stranded_periods: int
    """The periods so far that a failure has left without a route."""
    next_period: int
    """The next period to begin, or the last if none is left."""
    planned_delay_ms: float | None
    """The planned delay of the next period."""
    path: list[str]
    """The nodes of the next period's route."""
    second_path: list[str]
    """The nodes of the route of the next period's second copy."""
    one_copy_periods: int
    """The periods so far that a failure has left one route of two."""
    stranded_periods_ahead: int
    """The periods to come that have no route as yet."""
    one_copy_periods_ahead: int
    """The periods to come that have one route of two as yet."""


class RoutedDemand(LiveDemand):
    """A demand in a running network, with one period's routes hop by hop."""

    period: int
    hops: list[Hop]
    second_hops: list[Hop]


class RefusedDemand(LiveDemand):
    """A demand that was requested and refused."""

    error: str


class LiveNocc(NoccResult):
    """A NOCC of a running network."""

    running: bool


class State(Shape):
    """A running network."""

    time_ms: float
    duration_ms: float
    slowdown: float
    strategy: str
    encap: str
    switches: int
    hosts: list[str]
    """The nodes that have one."""
    nocc_running: bool
    """Whether every NOCC is."""
    failed: list[list[str]]
    """Each is a node, or the two ends of a link."""
    demands: dict[str, int]
    """How many are in each state."""
    noccs: list[LiveNocc]
