"""`network.json`: as much of a network as `inspect` and `report` need, without its scenario."""

import math
from typing import Any

import numpy as np

from orbitgate.base.cycles import cycle_from
from orbitgate.base.units import NS_PER_S, ms
from orbitgate.cli.files import FORMAT
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.controller.wire.numbering import Ports
from orbitgate.topologies.network import Network
from orbitgate.topologies.space.sky import Sky

_TRACK_STEP_S, _MOST_TRACK_POINTS = 20, 300_000


def network_document(
    network: Network, encapsulation: Encapsulation, until_ns: int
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
        "tracks": _tracks(network.sky, len(network.nodes), cycles * network.cycle_ns / NS_PER_S)
        if network.sky
        else None,
    }


def _contacts(network: Network, link: int, cycles: int) -> list[list[int]]:
    """A link's contacts: the first and last cycle of each, and the bits that a cycle carries."""
    links = network.links
    listed = links.contacts[links.first_contact[link] : links.first_contact[link + 1]]
    found: list[list[int]] = []
    for first, last, bits in listed[["first_cycle", "last_cycle", "capacity_bits"]].tolist():
        if found and found[-1][1:] == [first - 1, bits]:
            found[-1][1] = last
        elif first <= cycles:
            found.append([first, last, bits])
    return found


def _tracks(sky: Sky, nodes: int, duration_s: float) -> dict[str, Any]:
    """By node: the point below it, at evenly spaced instants from the first to the last."""
    steps = min(math.ceil(duration_s / _TRACK_STEP_S), _MOST_TRACK_POINTS // nodes)
    times_s = np.linspace(0, duration_s, max(1, steps) + 1)
    positions = sky.locate(np.arange(nodes)[:, None], times_s)
    lat_deg, lon_deg = sky.stations.points_below(np.nan_to_num(positions), times_s)
    return {"lat_deg": lat_deg.round(2).tolist(), "lon_deg": lon_deg.round(2).tolist()}
