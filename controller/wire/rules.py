"""The flow rules of a satellite, as plain values.

| priority    | matches                           | does                                  |
| CLASSIFY    | host port, a demand's flow        | name the demand, to the encap port    |
| BEST_EFFORT | host port, to any host            | name no demand, to the encap port     |
| GUARD       | host port                         | drop                                  |
| U_TURN      | as GATE, arriving by the same port | back out of that port                |
| GATE        | node, port and a range of cycles  | out of that port                      |
| MISS        | anything                          | drop                                  |

OpenFlow cannot mask a label. So under MPLS one rule copies the top label to the metadata, which
can be masked, and the gates stand in a second table.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Network, IPv6Network, ip_network

from orbitgate.controller.planning.services import Claim
from orbitgate.controller.wire.encapsulation import (
    BEST_EFFORT_CLASS,
    LABEL_BITS,
    RESERVED_CLASS,
    Encapsulation,
    label_of,
)
from orbitgate.controller.wire.numbering import (
    ANY_CYCLE,
    ENCAP_PORT,
    HOST_NETWORKS,
    HOST_PORT,
    NO_SERVICE,
    Segment,
    host_addresses,
    service_mac,
    switch_id,
)

CLASSIFY, BEST_EFFORT, GUARD, U_TURN, GATE, MISS = 400, 350, 300, 200, 100, 0
LABEL_TABLE = 1

IN_PORT = 0xFFFF_FFF8
"""OpenFlow ignores an output to the port of arrival unless it is named in this way."""

_THROUGH_CYCLE_BITS = 96


@dataclass(frozen=True)
class Rule:
    """A match, and what to do. None matches anything; with nothing to do, it drops."""

    node: int
    priority: int
    table: int = 0
    in_port: int | None = None
    ip_src: IPv4Network | IPv6Network | None = None
    ip_dst: IPv4Network | IPv6Network | None = None
    transport: tuple[str, int] | None = None
    """A protocol and its destination port."""
    label: int | None = None
    traffic_class: int | None = None
    metadata: tuple[int, int] | None = None
    """A value and its mask."""
    set_eth_dst: str | None = None
    output: int | None = None
    copy_label_from_bit: int | None = None
    """Copy the label from this bit up to the metadata, and go on to LABEL_TABLE."""


def standing_rules(encapsulation: Encapsulation, node: int) -> Iterator[Rule]:
    """A host cannot get in under a segment header or a label of its own."""
    yield Rule(node, GUARD, in_port=HOST_PORT)
    yield Rule(node, MISS)
    if encapsulation.is_mpls:
        first_bit = encapsulation.slot_bits
        yield Rule(node, GATE, traffic_class=RESERVED_CLASS, copy_label_from_bit=first_bit)
        yield Rule(node, MISS, LABEL_TABLE)


def classify_rules(claim: Claim, service: int) -> Iterator[Rule]:
    for rule in _entries(claim.source, CLASSIFY, service, host_addresses(claim.destination)):
        yield replace(rule, transport=(claim.protocol, claim.port))


def best_effort_rules(node: int) -> Iterator[Rule]:
    return _entries(node, BEST_EFFORT, NO_SERVICE, HOST_NETWORKS)


def _entries(node: int, priority: int, service: int, targets: Sequence[object]) -> Iterator[Rule]:
    """For IPv6 and IPv4, and only from the host's own addresses."""
    rule = Rule(
        node, priority, in_port=HOST_PORT, set_eth_dst=service_mac(service), output=ENCAP_PORT
    )
    for source, target in zip(host_addresses(node), targets, strict=True):
        yield replace(rule, ip_src=ip_network(str(source)), ip_dst=ip_network(str(target)))


def delivery_rule(encapsulation: Encapsulation, node: int) -> Rule:
    """The way to a node's own host is open in every cycle."""
    return _gate(encapsulation, node, HOST_PORT, 0, encapsulation.cycle_bits)


def best_effort_gate(encapsulation: Encapsulation, node: int, port: int) -> Rule:
    if not encapsulation.is_mpls:
        return _gate(encapsulation, node, port, ANY_CYCLE, 0)
    label = label_of(encapsulation, port, ANY_CYCLE, 0)
    return Rule(node, GATE, label=label, traffic_class=BEST_EFFORT_CLASS, output=port)


def gate_rules(
    encapsulation: Encapsulation, node: int, port: int, first_cycle: int, last_cycle: int
) -> Iterator[Rule]:
    """The fewest prefixes that match exactly these cycles."""
    while first_cycle <= last_cycle:
        aligned = (first_cycle & -first_cycle).bit_length() - 1
        free_bits = min(aligned, (last_cycle - first_cycle + 1).bit_length() - 1)
        yield _gate(encapsulation, node, port, first_cycle, free_bits)
        first_cycle += 1 << free_bits


def _gate(encapsulation: Encapsulation, node: int, port: int, cycle: int, free_bits: int) -> Rule:
    if encapsulation.is_mpls:
        unmatched_bits = min(free_bits, encapsulation.cycle_bits) + encapsulation.slot_bits
        mask = (1 << LABEL_BITS) - (1 << unmatched_bits)
        metadata = label_of(encapsulation, port, cycle, 0) & mask, mask
        return Rule(node, GATE, LABEL_TABLE, metadata=metadata, output=port)
    address = Segment(switch_id(node), port, cycle).address
    prefix = IPv6Network((address, _THROUGH_CYCLE_BITS - free_bits))
    return Rule(node, GATE, ip_dst=prefix, output=port)


def u_turn(gate: Rule) -> Rule:
    """The same gate for packets that came in by its port. Algorithm 1 may double back."""
    return replace(gate, priority=U_TURN, in_port=gate.output, output=IN_PORT)
