"""Unplanned failures. They are no part of the network that routing sees."""

from collections.abc import Sequence
from typing import NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.base.units import NEVER
from orbitgate.topologies.network import Network


class Outage(NamedTuple):
    """A failure of a link or a node, for a stretch of time."""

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
