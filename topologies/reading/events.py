"""Builds the outages that a scenario's `events` key describes."""

from orbitgate.base.cycles import cycle_from
from orbitgate.base.errors import InputError
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage, links_of
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import EventSpec


def read_event(event: EventSpec, network: Network, document: Document) -> Outage:
    """Build one outage, and check that its link or node and its time exist."""
    place = document.place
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
    return Outage(nodes, from_ns, until_ns)


def antenna_warnings(outage: Outage, network: Network, document: Document) -> list[str]:
    """A warning if an outage takes away the satellite that a station's antenna has chosen."""
    if (sky := network.sky) is None:
        return []
    times_ns = outage.from_ns, min(outage.until_ns, network.horizon_ns) - 1
    first, last = (cycle_from(time_ns, network.cycle_ns) for time_ns in times_ns)
    for link in links_of(network, outage.nodes):
        source, target = int(network.links.source[link]), int(network.links.target[link])
        if not target < sky.satellites <= source < sky.nodes:
            continue
        station, satellite = network.ends(link)
        has_chosen = sky.rules[source - sky.satellites].antennas is not None
        has_chosen &= (source, target) not in network.listed_links
        if has_chosen and outage.nodes != (station,) and any(network.up_ranges(link, first, last)):
            return [
                f"{document.place()}: an antenna of {station} stays on {satellite} through this "
                "failure, until its planned handover. Antennas do not turn to another satellite "
                "because one fails."
            ]
    return []
