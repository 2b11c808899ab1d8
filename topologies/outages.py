"""Unplanned failures. They are no part of the network that routing sees."""

from collections.abc import Sequence
from typing import NamedTuple

from orbitgate.topologies.document import Document
from orbitgate.topologies.errors import InputError
from orbitgate.topologies.network import NEVER, Network
from orbitgate.topologies.schema import EventSpec
from orbitgate.topologies.units import NS_PER_S


class Outage(NamedTuple):
    nodes: tuple[str, ...]
    """The two ends of a link, which fails both ways. Or one node, which fails with its links."""
    from_ns: int
    until_ns: int = NEVER


def links_of(network: Network, nodes: Sequence[str], place: str = "") -> list[int]:
    """The links that fail with these nodes of an outage."""
    links, ends = network.links, [network.find(node, place) for node in nodes]
    inbound = links.inbound[links.first_in[ends[0]] : links.first_in[ends[0] + 1]].tolist()
    found = [*network.links_from(ends[0]), *inbound]
    if len(ends) == 1:
        return found
    between = [link for link in found if set(network.ends(link)) == set(nodes)]
    if not between:
        others = sorted({end for link in found for end in network.ends(link)} - {nodes[0]})
        remedy = f"{nodes[0]} has links with: {', '.join(others[:12]) or 'no node'}."
        raise InputError(place, "there is no link between {} and {}".format(*nodes), remedy)
    return between


def read_events(
    events: Sequence[EventSpec], network: Network, document: Document
) -> tuple[Outage, ...]:
    outages = []
    for at, event in enumerate(events):
        place = document.within("events", at).place
        if (event.link_down is None) == (event.node_down is None):
            remedy = "Give either link_down: [A, B] or node_down: A."
            raise InputError(place(), "an event is one failure", remedy)
        nodes = event.link_down or (str(event.node_down),)
        links_of(network, nodes, place("link_down" if event.link_down else "node_down"))
        from_ns = round(event.at_s * NS_PER_S)
        if from_ns >= network.horizon_ns:
            cause = f"{event.at_s} s is past the end of the scenario"
            raise InputError(place("at_s"), cause, "Give an earlier time, or raise duration_s.")
        until_ns = NEVER if event.for_s is None else from_ns + round(event.for_s * NS_PER_S)
        outages.append(Outage(nodes, from_ns, until_ns))
    return tuple(outages)
