"""Builds the demands that a scenario's `demands` key describes, and checks them."""

from collections.abc import Callable

from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, spoken_mbit, spoken_ms
from orbitgate.topologies.demands import Demand, listed_demand, poisson_demands
from orbitgate.topologies.network import Network
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import DemandSpec, PoissonSpec

MAX_DEMANDS = 2_000_000
MAX_PERIODS = 10_000_000

Place = Callable[[str], str]
"""Where one key of a demand stands."""


def read_demand(
    spec: DemandSpec, default_name: str, network: Network, horizon_ns: int, place: Place
) -> Demand:
    """Build one demand, and check it against the network."""
    demand = listed_demand(spec, default_name, horizon_ns)
    for key, node in (("source", demand.source), ("destination", demand.destination)):
        network.find(node, place(key))
    if demand.source == demand.destination:
        cause = f"{demand.source!r} is also the source"
        raise InputError(place("destination"), cause, "Name another node.")
    if demand.protocol != "udp" and not demand.port:
        raise InputError(place("protocol"), "probes are always UDP", "Add your program's port.")
    _check_size(demand.size_bits, network, place)
    _check_periods(demand.periods, place)
    return demand


def read_listed(
    items: list[tuple[DemandSpec, Document]], network: Network, horizon_ns: int
) -> list[Demand]:
    """Build listed demands, and check that no two share a name or a port."""
    by_name: dict[str, Demand] = {}
    claims: dict[tuple[object, ...], str] = {}
    for at, (spec, document) in enumerate(items):
        place = document.place
        demand = read_demand(spec, f"demand-{at + 1}", network, horizon_ns, place)
        if demand.name in by_name:
            cause = f"another demand is named {demand.name!r}"
            raise InputError(place("name"), cause, "Give each its own name.")
        if demand.port:
            claim = demand.source, demand.destination, demand.protocol, demand.port
            owner = claims.setdefault(claim, demand.name)
            if owner != demand.name:
                cause = f"{owner!r} claims the same port between the same nodes"
                raise InputError(place("port"), cause, "Give each its own port.")
        by_name[demand.name] = demand
    return list(by_name.values())


def read_poisson(
    spec: PoissonSpec, network: Network, horizon_ns: int, place: Place
) -> list[Demand]:
    """Draw random demands, and check them against the network."""
    for key, (low, high) in (("size_mbit", spec.size_mbit), ("duration_s", spec.duration_s)):
        if low > high:
            raise InputError(place(key), "the range runs backwards", f"Write [{high}, {low}].")
    if spec.rate_per_s * float(spec.arrivals_s) > MAX_DEMANDS:
        cause = f"this gives more than the limit of {MAX_DEMANDS:,} demands"
        raise InputError(place("rate_per_s"), cause, "Lower the rate, or arrivals_s.")
    _check_size(round(spec.size_mbit[1] * BITS_PER_MBIT), network, place)
    demands = poisson_demands(spec, network.endpoints, horizon_ns)
    _check_periods(max((demand.periods for demand in demands), default=0), place)
    return demands


def _check_size(size_bits: int, network: Network, place: Place) -> None:
    capacities = network.links.contacts["capacity_bits"]
    if len(capacities) and size_bits > capacities.max():
        raise InputError(
            place("size_mbit"),
            f"a burst of {spoken_mbit(size_bits)} is more than any link carries in a cycle of "
            f"{spoken_ms(network.cycle_ns)} ({spoken_mbit(capacities.max())})",
            "Send smaller bursts more often, or raise rate_mbps or cycle_ms.",
        )


def _check_periods(periods: int, place: Place) -> None:
    if periods > MAX_PERIODS:
        cause = f"this gives {periods:,} periods, and the limit is {MAX_PERIODS:,}"
        raise InputError(place("period_ms"), cause, "Lengthen the period or shorten the demand.")
