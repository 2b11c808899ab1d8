"""`network.json`: as much of a network as `inspect` and `report` need, without its scenario."""

import math
from typing import Any

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.cycles import cycle_from
from orbitgate.base.units import NEVER, NS_PER_S, NS_PER_US, ms
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.controller.wire.numbering import Ports
from orbitgate.results.model import FORMAT
from orbitgate.topologies.domains import Domains
from orbitgate.topologies.links import steps_of
from orbitgate.topologies.network import Network
from orbitgate.topologies.space.sky import Sky

_TRACK_STEP_S, _MOST_TRACK_POINTS = 20, 300_000


def network_document(
    network: Network, encapsulation: Encapsulation, until_ns: int, domains: Domains | None = None
) -> dict[str, Any]:
    """The content of `network.json`, for the cycles up to a time."""
    cycles = min(network.cycles, cycle_from(max(0, until_ns), network.cycle_ns))
    ports = Ports(network).sending.tolist()
    return {
        "format": FORMAT,
        "cycle_ms": ms(network.cycle_ns),
        "cycles": cycles,
        "label": encapsulation.label_bits,
        "nodes": list(network.nodes),
        "stations": [network.index[name] for name in network.stations],
        "links": [
            {"from": a, "to": b, "port": ports[link], "contacts": _contacts(network, link, cycles)}
            for (a, b), link in network.link_index.items()
        ],
        "tracks": _tracks(network, network.sky, cycles * network.cycle_ns / NS_PER_S)
        if network.sky
        else None,
        "clock_error_us": network.links.clock_error_ns / NS_PER_US,
        "handovers": handover_views(network, cycles * network.cycle_ns),
        "noccs": _noccs(domains) if domains and domains.are_given else [],
    }


def _noccs(domains: Domains) -> list[dict[str, Any]]:
    return [
        {"name": name, "at": place, "nodes": np.flatnonzero(domains.of_node == domain).tolist()}
        for domain, (name, place) in enumerate(zip(domains.names, domains.places, strict=True))
    ]


def handover_views(network: Network, until_ns: int = NEVER) -> list[dict[str, Any]]:
    """The stations' handovers before a time, as the JSON documents give them."""
    return [
        {
            "station": network.nodes[one.station],
            "time_ms": ms(one.time_ns),
            "from": None if one.left is None else network.nodes[one.left],
            "to": None if one.taken is None else network.nodes[one.taken],
            "ready_ms": None if one.taken is None else ms(one.ready_ns),
            "gap_ms": ms(one.gap_ns),
        }
        for one in network.handovers
        if one.time_ns < until_ns
    ]


def _contacts(network: Network, link: int, cycles: int) -> list[list[int]]:
    """A link's contacts, cut where the rate steps: two cycles, and the bits that each carries."""
    links = network.links
    listed = links.contacts[links.first_contact[link] : links.first_contact[link + 1]]
    found: list[list[int]] = []
    for step, first, last in (one for contact in listed for one in steps_of(links, contact)):
        if first > cycles and not (found and found[-1][1] == first - 1):
            break
        bits = int(links.steps[step].capacity_bits)
        if found and found[-1][1:] == [first - 1, bits]:
            found[-1][1] = last
        elif first <= cycles:
            found.append([first, last, bits])
    return found


def _tracks(network: Network, sky: Sky, duration_s: float) -> dict[str, Any]:
    """By node: the point below it, at evenly spaced instants from the first to the last."""
    steps = min(math.ceil(duration_s / _TRACK_STEP_S), _MOST_TRACK_POINTS // len(network.nodes))
    times_s = np.linspace(0, duration_s, max(1, steps) + 1)
    positions = sky.locate(_drawn_at(network, sky)[:, None], times_s)
    lat_deg, lon_deg = sky.stations.points_below(np.nan_to_num(positions), times_s)
    return {"lat_deg": lat_deg.round(2).tolist(), "lon_deg": lon_deg.round(2).tolist()}


def _drawn_at(network: Network, sky: Sky) -> Ints:
    """By node, whose place it is drawn at: its own, or that of a node that its links lead to."""
    places, neighbours = np.zeros(len(network.nodes), int), Ports(network).towards
    reached = list(range(sky.nodes))[::-1]  # stations first
    places[reached], seen = reached, set(reached)
    for node in reached:
        for other in neighbours[node].keys() - seen:
            places[other] = places[node]
            reached.append(other)
            seen.add(other)
    return places
