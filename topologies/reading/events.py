"""Builds the outages that a scenario's `events` key describes."""

from orbitgate.base.errors import InputError
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage, links_of
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import EventSpec


def outage_of(event: EventSpec) -> Outage:
    """The outage that an event describes, whether or not the network has its nodes."""
    from_ns = round(event.at_s * NS_PER_S)
    until_ns = NEVER if event.for_s is None else from_ns + round(event.for_s * NS_PER_S)
    return Outage(event.link_down or (str(event.node_down),), from_ns, until_ns)


def check_event(event: EventSpec, network: Network, document: Document) -> None:
    """Raise InputError unless an event is one failure, whose link or node and time exist."""
    place, outage = document.place, outage_of(event)
    if (event.link_down is None) == (event.node_down is None):
        remedy = "Give either link_down: [A, B] or node_down: A."
        raise InputError(place(), "an event is one failure", remedy)
    links_of(network, outage.nodes, place("link_down" if event.link_down else "node_down"))
    if outage.from_ns >= network.horizon_ns:
        cause = f"{event.at_s} s is past the end of the scenario"
        raise InputError(place("at_s"), cause, "Give an earlier time, or raise duration_s.")
