"""Unplanned failures. They are no part of the network that routing sees."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import joined
from orbitgate.base.cycles import cycle_from
from orbitgate.base.errors import InputError
from orbitgate.base.units import NEVER
from orbitgate.topologies.links import ContactRow
from orbitgate.topologies.network import Network
from orbitgate.topologies.space.choosing.failover import StandIn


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


def antennas_left_on(network: Network, outage: Outage) -> list[tuple[str, str]]:
    """Each station and satellite whose link an outage breaks, while an antenna has chosen it."""
    if (sky := network.sky) is None:
        return []
    times_ns = outage.from_ns, min(outage.until_ns, network.horizon_ns) - 1
    cycles = [cycle_from(time_ns, network.cycle_ns) for time_ns in times_ns]
    found = []
    for link in links_of(network, outage.nodes):
        source, target = int(network.links.source[link]), int(network.links.target[link])
        if (
            target < sky.satellites <= source < sky.nodes
            and sky.rules[source - sky.satellites].antennas
            and (source, target) not in network.listed_links
            and outage.nodes != (network.nodes[source],)
            and any(network.up_ranges(link, *cycles))
        ):
            found.append(network.ends(link))
    return found


def as_known(network: Network, known: Collection[StandIn] = ()) -> Network:
    """The network that routing may see: without the stand-ins that it has yet to learn of.

    All links keep their numbers, though some may have no contact left.
    """
    if not (unknown := network.stand_ins.difference(known)):
        return network
    links = network.links
    is_kept = np.ones(len(links.contacts), bool)
    for station, satellite, *cycles, _ in unknown:
        for ends in {(station, satellite), (satellite, station)} & network.link_index.keys():
            link = network.link_index[ends]
            own = slice(*links.first_contact[link : link + 2])
            spans = links.contacts[own][["first_cycle", "last_cycle"]].tolist()
            is_kept[own] &= [span != tuple(cycles) for span in spans]
    first_contact = np.append(0, np.cumsum(is_kept))[links.first_contact]
    contacts = joined([links.contacts[is_kept]], ContactRow)
    links = links._replace(contacts=contacts, first_contact=first_contact)
    return replace(network, links=links, stand_ins=network.stand_ins - unknown)


def stand_ins_for(network: Network, failed_links: Collection[int], now_ns: int) -> set[StandIn]:
    """The stand-ins that a NOCC learns of, when it knows at some time that these links fail."""
    return {
        one
        for one in network.stand_ins
        if one.cause.from_ns <= now_ns
        and network.link_index.get((one.station, one.cause.satellite)) in failed_links
    }
