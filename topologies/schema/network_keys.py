"""The keys that describe a network: its satellites, its stations and its contacts."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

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
    Moment,
    Name,
    Nodes,
    Range,
    Rate,
    Spec,
    Storage,
    Weight,
    described,
    in_lower_case,
    names_a_file,
)

_NETWORKS = "the network's"


def _one_or_list(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<mapping>"


def _path_or_list(value: Any) -> str:
    return "<path>" if isinstance(value, str) else "<list>"


class WalkerSpec(Spec):
    """The keys of `network.walker`: a constellation of evenly spaced circular orbits."""

    planes: int = described("The number of orbital planes.", ge=1, le=MAX_NODES)
    per_plane: int = described("The number of satellites in each plane.", ge=1, le=MAX_NODES)
    altitude_km: float = described("The altitude of the orbits.", ge=100, le=100_000)
    inclination_deg: float = described("The inclination of the planes.", ge=0, le=180)
    name: Name | None = described(
        "The shell's name, which begins its satellites' names.",
        None,
        if_absent="`sat`, `sat2`, ...",
    )
    phasing: int = described("Walker's F, from 0 to `planes` - 1.", 0, ge=0, le=MAX_NODES)
    pattern: Literal["delta", "star"] = described(
        "`delta` spreads the planes over 360°, and `star` over 180° with no link across the seam.",
        "delta",
    )
    plane_spacing_deg: float | None = described(
        "The angle between neighbouring planes.", None, if_absent="even", gt=0, le=360
    )
    elapsed_s: float = described(
        "How long the satellites have been moving by time 0.", 0, ge=0, le=10**8
    )
    raan_deg: float = described(
        "The longitude of the first plane's ascending node at time 0.", 0, ge=-360, le=360
    )
    rate_mbps: Rate | None = described(
        "The rate of the links within the shell.", None, if_absent=_NETWORKS
    )


class GeoSpec(Spec):
    """The keys of a geostationary satellite."""

    name: Name = described("The satellite's name.")
    lon_deg: Longitude = described("Its longitude, positive to the east.")


class ShellSpec(Spec):
    """The keys of `network.shell`: which of the published elements to keep."""

    inclination_deg: float | None = described(
        "Keeps the shells within 1° of this inclination.", None, if_absent="any", ge=0, le=180
    )
    altitude_km: Range | None = described(
        "Keeps the one shell nearest to this altitude, within 25 km.", None, if_absent="any"
    )
    within_deg: Range | None = described(
        "Takes all satellites this close to `inclination_deg` as one shell.", None
    )
    within_km: Range | None = described(
        "Takes all satellites this close to `altitude_km` as one shell.", None
    )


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

    min_elevation_deg: float | None = described(
        "The elevation mask: a satellite below it is out of view.",
        None,
        if_absent="25, or 0 with `max_range_km`",
        ge=0,
        le=90,
    )
    max_range_km: Range | None = described("A satellite further away is out of view.", None)
    satellites: Nodes | None = described(
        "The satellites that the station may use, as names, shells or patterns.",
        None,
        if_absent="all",
    )
    antennas: int | None = described(
        "How many satellites the station can use at once, which may be 0.",
        None,
        if_absent="no limit",
        ge=0,
        le=MAX_NODES,
    )
    choose: _Choice = described(
        "Which satellites the `antennas` take: `longest`, `highest`, `nearest` or "
        "`FILE.py:FUNCTION`.",
        "longest",
    )
    acquire_ms: Decimal = described(
        "How long a link carries nothing after an antenna has turned to it.",
        Decimal(0),
        ge=0,
        le=600_000,
    )
    slot_s: Annotated[Decimal, Field(ge=Decimal("0.1"), le=3600)] | None = described(
        "Antennas turn only at multiples of this time.", None
    )
    in_gap: Annotated[Literal["drop", "hold"], BeforeValidator(in_lower_case)] = described(
        "Whether to `drop` or `hold` best-effort packets during a handover's gap.", "drop"
    )
    rate_mbps: Rate | None = described("The rate in both directions.", None, if_absent=_NETWORKS)
    up_mbps: GroundRate | None = described(
        "The uplink's rate, or its rates by elevation.", None, if_absent="`rate_mbps`"
    )
    down_mbps: GroundRate | None = described(
        "The downlink's rate, or its rates by elevation.", None, if_absent="`rate_mbps`"
    )
    queue: QueueSpec | None = described(
        "The best-effort queue of each direction.", None, if_absent=_NETWORKS
    )
    loss: LossKey | None = described(
        "The share of packets lost in each direction.", None, if_absent=_NETWORKS
    )
    up_trace: TraceKey | None = described(
        "A file of the uplink's rate, delay and loss over time.", None
    )
    down_trace: TraceKey | None = described(
        "A file of the downlink's rate, delay and loss over time.", None
    )


class _Site(Spec):
    name: Name = described("The station's name.")
    lat_deg: Latitude | None = described(
        "Its latitude, positive to the north.", None, if_absent="required, or `track`"
    )
    lon_deg: Longitude | None = described(
        "Its longitude, positive to the east.", None, if_absent="required, or `track`"
    )
    alt_m: Altitude = described("Its height above WGS 84.", 0)
    relay: bool = described("Whether it forwards other nodes' packets, as a gateway does.", False)
    weight: Weight | None = described(
        "Its relative chance of being an end of a random demand.", None, if_absent="1"
    )
    track: str | None = described(
        "A CSV or GPX file of its positions, if it moves.", None, min_length=1
    )
    toward: Name | None = described(
        "Its antennas take the satellites with the least delay to this node, in place of `choose`.",
        None,
    )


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


Stations = Annotated[
    Annotated[list[StationSpec], Tag("<list>")] | FilePath, Discriminator(_path_or_list)
]


class ContactSpec(Spec):
    """The keys of a contact: a link that is up for a stretch of time."""

    source: Name = described("The sending node, or a shell or a pattern.", alias="from")
    target: Name = described("The receiving node, or a shell or a pattern.", alias="to")
    start_ms: Instant = described("When the link comes up.", Decimal(0))
    end_ms: Instant | None = described("When it goes down.", None, if_absent="never")
    delay_ms: Instant | None = described(
        "The one-way delay, which is required if an end has no position.",
        None,
        if_absent="by geometry",
    )
    rate_mbps: Rate | None = described("The link's rate.", None, if_absent="inherited")
    both_ways: bool = described("Whether the opposite direction has the same contact.", False)
    loss: LossKey | None = described("The share of packets lost.", None, if_absent="inherited")
    queue: QueueSpec | None = described("The best-effort queue.", None, if_absent="inherited")
    trace: TraceKey | None = described(
        "A file of the rate, delay and loss over time.", None, if_absent="inherited"
    )


class NodeSpec(Spec):
    """The keys of a node that differs from the others."""

    storage_mbit: Storage | None = described("The node's storage.", None, if_absent=_NETWORKS)
    relay: bool | None = described(
        "Whether it forwards other nodes' packets.", None, if_absent="`true`, except for stations"
    )
    weight: Weight | None = described(
        "Its relative chance of being an end of a random demand.", None, if_absent="1"
    )


_Shells = Annotated[
    Annotated[WalkerSpec, Tag("<mapping>")] | Annotated[list[WalkerSpec], Tag("<list>")],
    Discriminator(_one_or_list),
]
_Contacts = Annotated[
    Annotated[list[ContactSpec], Tag("<list>")] | FilePath, Discriminator(_path_or_list)
]


class NetworkSpec(Spec):
    """The keys of `network`."""

    walker: _Shells | None = described("One Walker shell, or a list of them.", None)
    elements: str | None = described("A TLE or OMM file of real satellites.", None)
    shell: ShellSpec | None = described("Which of the `elements` to keep.", None, if_absent="all")
    geo: list[GeoSpec] = described("A list of geostationary satellites.", [])
    contacts: _Contacts = described("A list of contacts, or the file of a contact plan.", [])
    epoch: Moment | None = described(
        "The date of time 0, such as `2026-04-27T00:00:00Z`.", None, if_absent="from the files"
    )
    isls: str = described(
        "The links between satellites: `grid`, `none`, or a CSV file of pairs.", "grid"
    )
    max_isl_latitude_deg: float = described(
        "A link between planes is down while either end is beyond this latitude.", 90, ge=0, le=90
    )
    max_isl_range_km: Range | None = described(
        "A link of `isls` is down while it is longer than this.", None
    )
    rate_mbps: Rate = described("The rate of each direction of each link.", Decimal(1000))
    queue: QueueSpec | None = described(
        "Each link's queue for best-effort packets.", None, if_absent="`droptail`, 50 ms"
    )
    loss: LossKey = described("The share of packets that each link loses, such as `1%`.", 0)
    storage_mbit: Storage = described(
        "How much a node can cache from one cycle to the next.", Decimal(1000)
    )
    nodes: dict[str, NodeSpec] = described("Exceptions for some nodes.", {})
    switching_us: Microseconds = described(
        "The time that a packet spends in each node that it reaches over a link.", Decimal(0)
    )
    clock_error_us: Microseconds = described(
        "The largest error of a node's clock, which must be under half a cycle.", Decimal(0)
    )

    @property
    def has_orbits(self) -> bool:
        """Whether the network has satellites that move."""
        return bool(self.walker or self.elements or self.geo)
