"""The flow rules of a satellite, as plain values. There is one table:

| priority | matches                              | does                              |
| CLASSIFY | host port, a demand's UDP flow       | name the demand, to the encap port |
| GUARD    | host port                            | drop                              |
| U_TURN   | as GATE, arriving by the same port   | back out of that port             |
| GATE     | node, port and a range of cycles     | out of that port                  |
| MISS     | anything                             | drop                              |
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from ipaddress import IPv6Address, IPv6Network

from orbitgate.controller.segments import (
    ENCAP_PORT,
    HOST_PORT,
    Segment,
    host_address,
    service_mac,
    switch_id,
)

CLASSIFY, GUARD, U_TURN, GATE, MISS = 400, 300, 200, 100, 0
DROP_CAUSES = {GUARD: "no_reservation", MISS: "no_rule"}

IN_PORT = 0xFFFF_FFF8
"""OpenFlow ignores an output to the port of arrival unless it is named in this way."""

_THROUGH_PORT_BITS, _THROUGH_CYCLE_BITS = 64, 96


@dataclass(frozen=True)
class Rule:
    """A match, and what to do. None matches anything; no output means drop."""

    node: int
    priority: int
    in_port: int | None = None
    ipv6_src: IPv6Address | None = None
    ipv6_dst: IPv6Network | None = None
    udp_dst: int | None = None
    set_eth_dst: str | None = None
    output: int | None = None


def drop_rules(node: int) -> list[Rule]:
    """A host gets nowhere without a reservation, even under a segment header of its own."""
    return [Rule(node, GUARD, in_port=HOST_PORT), Rule(node, MISS)]


def classify_rule(source: int, destination: int, udp_port: int, service: int) -> Rule:
    return Rule(
        source,
        CLASSIFY,
        in_port=HOST_PORT,
        ipv6_src=host_address(source),
        ipv6_dst=IPv6Network(host_address(destination)),
        udp_dst=udp_port,
        set_eth_dst=service_mac(service),
        output=ENCAP_PORT,
    )


def delivery_rule(node: int) -> Rule:
    """The way to a node's own host is open in every cycle."""
    prefix = IPv6Network((Segment(switch_id(node), HOST_PORT).address, _THROUGH_PORT_BITS))
    return Rule(node, GATE, ipv6_dst=prefix, output=HOST_PORT)


def gate_rules(node: int, port: int, first_cycle: int, last_cycle: int) -> Iterator[Rule]:
    """The fewest prefixes that match exactly these cycles."""
    while first_cycle <= last_cycle:
        aligned = (first_cycle & -first_cycle).bit_length() - 1
        free_bits = min(aligned, (last_cycle - first_cycle + 1).bit_length() - 1)
        address = Segment(switch_id(node), port, first_cycle).address
        prefix = IPv6Network((address, _THROUGH_CYCLE_BITS - free_bits))
        yield Rule(node, GATE, ipv6_dst=prefix, output=port)
        first_cycle += 1 << free_bits


def u_turn(gate: Rule) -> Rule:
    """The same gate for packets that came in by its port. Algorithm 1 may double back."""
    return replace(gate, priority=U_TURN, in_port=gate.output, output=IN_PORT)
