"""`network.json`: as much of a network as `inspect` and `report` need, without its scenario."""

from typing import Any

from orbitgate.cli.files import FORMAT
from orbitgate.controller.encapsulation import Encapsulation
from orbitgate.controller.segments import Ports
from orbitgate.topologies.network import Network
from orbitgate.topologies.units import ms


def network_document(
    network: Network, encapsulation: Encapsulation, until_ns: int
) -> dict[str, Any]:
    ports = Ports(network).sending.tolist()
    return {
        "format": FORMAT,
        "cycle_ms": ms(network.cycle_ns),
        "duration_ms": ms(min(network.horizon_ns, max(network.cycle_ns, until_ns))),
        "label": {"cycle_bits": encapsulation.cycle_bits, "slot_bits": encapsulation.slot_bits}
        if encapsulation.is_mpls
        else None,
        "nodes": network.nodes,
        "links": [
            {"from": a, "to": b, "port": port}
            for (a, b), port in zip(network.link_index, ports, strict=True)
        ],
    }
