"""A running network's state, in the shapes of `results.model`. No I/O."""

from collections.abc import Iterable, Iterator

from orbitgate.base.units import BITS_PER_MBIT, ms
from orbitgate.controller.planning.admission import Admission, Hop
from orbitgate.controller.planning.figures import path_figures
from orbitgate.controller.planning.services import Event, Service
from orbitgate.results import model
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.outages import Outage


def next_period(service: Service, now_ns: int) -> int:
    """A service's next period to begin, or its last if none is left."""
    return max(0, min(service.periods - 1, service.demand.first_period_from(now_ns)))


def state_of(service: Service, now_ns: int) -> model.DemandState:
    """The state that a service is in at a time."""
    if not service.admission.accepted:
        return "refused"
    if service.withdrawn_from is not None:
        return "withdrawn"
    if service.demand.due_ns(service.periods - 1) < now_ns:
        return "ended"
    if not service.by_period.is_routed[next_period(service, now_ns), 0]:
        return "stranded"
    return "waiting" if now_ns < service.demand.start_ns else "active"


def demand_keys(demand: Demand) -> model.Asked:
    """A demand as it was asked for, under the keys of a scenario."""
    return {
        "source": demand.source,
        "destination": demand.destination,
        "start_ms": ms(demand.start_ns),
        "period_ms": ms(demand.period_ns) or None,
        "size_mbit": demand.size_bits / BITS_PER_MBIT,
        "deadline_ms": ms(demand.deadline_ns),
        "protocol": demand.protocol,
        "port": demand.port,
        "payload_bytes": demand.payload_bytes,
    }


def demand_view(service: Service, now_ns: int, figures: model.FiguresSoFar) -> model.LiveDemand:
    """A service at a time, with the path and planned delay of its next period."""
    demand, period = service.demand, next_period(service, now_ns)
    delays_ns = service.planned_delays_ns(slice(period, period + 1))
    begun = demand.first_period_from(now_ns)
    stranded, one_copy = service.short_of_routes(slice(begun))
    stranded_ahead, one_copy_ahead = service.short_of_routes(slice(begun, None))
    return {
        "name": demand.name,
        "state": state_of(service, now_ns),
        "accepted": service.admission.accepted,
        "reason": service.admission.reason,
        **demand_keys(demand),
        "periods": service.periods,
        "stranded_periods": stranded,
        "next_period": period,
        "planned_delay_ms": ms(delays_ns[0]) if len(delays_ns) else None,
        "path": _path(service.hops(period)),
        **decision_keys(service.admission),
        "second_path": _path(service.hops(period, copy=1)),
        "one_copy_periods": one_copy,
        "stranded_periods_ahead": stranded_ahead,
        "one_copy_periods_ahead": one_copy_ahead,
        **figures,
        "reserved": demand.is_reserved,
    }


def decision_keys(admission: Admission) -> model.Decision:
    """How many copies a demand has, and how long the signalling of its decision takes."""
    time_ns = admission.signalling_ns
    return {
        "copies": admission.demand.copies,
        "signalling_ms": None if time_ns is None else ms(time_ns),
    }


def path_keys(admission: Admission, pieces: range) -> model.PathFigures:
    """The stretch of some pieces' paths, and how often those change."""
    stretch, changes = path_figures(admission, pieces)
    return {"stretch": stretch, "path_changes": changes}


def _path(hops: list[Hop]) -> list[str]:
    return [hop.source for hop in hops[:1]] + [hop.target for hop in hops]


def hop_view(hop: Hop) -> model.Hop:
    """A hop, as the JSON documents give it."""
    return {
        "from": hop.source,
        "to": hop.target,
        "cycle": hop.cycle,
        "depart_ms": ms(hop.depart_ns),
        "arrive_ms": ms(hop.arrive_ns),
    }


def outage_events(outages: Iterable[Outage], until_ns: int) -> Iterator[Event]:
    """The beginnings and ends of outages, up to a time."""
    for nodes, down_ns, up_ns in outages:
        if down_ns <= until_ns:
            yield Event(down_ns, "node_down" if len(nodes) == 1 else "link_down", nodes)
        if up_ns <= until_ns:
            yield Event(up_ns, "node_up" if len(nodes) == 1 else "link_up", nodes)


def event_view(event: Event) -> model.Event:
    """An event, as the JSON documents give it."""
    return {
        "time_ms": ms(event.time_ns),
        "kind": event.kind,
        "names": list(event.names),
        "detail": event.detail,
    }
