"""SRv6 or SR-MPLS: what a header costs, and how a segment fits into a label of 20 bits.

    port : the cycle's low bits : slot

A label has meaning only at its own node, so it names none. A port takes the cycle to be the one
with those low bits near the packet's arrival. The slot is the offset into the cycle, rounded down.
"""

from collections.abc import Iterable
from typing import NamedTuple

from orbitgate.base.jit import inline
from orbitgate.controller.wire.numbering import FIRST_LINK_PORT, Ports
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network

ENCAPSULATIONS = ("srv6", "mpls")
LABEL_BITS = 20
FIRST_SERVICE_LABEL = 16
"""RFC 3032 reserves those below."""
BEST_EFFORT_CLASS, RESERVED_CLASS = 0, 5
"""In a label's traffic class field."""

_SRV6_BYTES, _SID_BYTES = 40 + 8, 16
_DETNET_BYTES, _LABEL_BYTES = 4 + 4 + 14, 4  # service label, control word, the host's Ethernet
_SPAN_NS, _LEAST_CYCLE_BITS = 10_000_000_000, 4
"""A label's cycles span more than the time for which gates stay open, so no two look alike."""


class Encapsulation(NamedTuple):
    is_mpls: bool = False
    cycle_bits: int = 32
    slot_bits: int = 0
    slot_ns: int = 1

    @property
    def name(self) -> str:
        return ENCAPSULATIONS[self.is_mpls]

    @property
    def longest_wait_cycles(self) -> int:
        """Three quarters of the span lie ahead of a packet, and one behind, for the late."""
        return (3 << self.cycle_bits - 2) - 2


SRV6 = Encapsulation()


def encapsulation_for(name: str, network: Network, demands: Iterable[Demand]) -> Encapsulation:
    """Ports get the bits that they need, then cycles. The rest makes the slots finer."""
    if name == SRV6.name:
        return SRV6
    last_port = FIRST_LINK_PORT - 1 + max(map(len, Ports(network).towards))
    spare_bits = LABEL_BITS - last_port.bit_length()
    waits_ns = (min(demand.deadline_ns, network.horizon_ns) for demand in demands)
    span_cycles = max(_SPAN_NS, 4 * max(waits_ns, default=0) // 3) // network.cycle_ns + 4
    cycle_bits = min(spare_bits, max(_LEAST_CYCLE_BITS, span_cycles.bit_length()))
    return labels_of(network.cycle_ns, cycle_bits, spare_bits - cycle_bits)


def labels_of(cycle_ns: int, cycle_bits: int, slot_bits: int) -> Encapsulation:
    return Encapsulation(True, cycle_bits, slot_bits, -(-cycle_ns >> slot_bits))


@inline
def header_bytes(encapsulation: Encapsulation, segment_count: int) -> int:
    """What the source adds to a reserved packet."""
    if encapsulation.is_mpls:
        return _DETNET_BYTES + _LABEL_BYTES * segment_count
    return _SRV6_BYTES + _SID_BYTES * segment_count


@inline
def label_of(encapsulation: Encapsulation, port: int, cycle: int, offset_ns: int) -> int:
    cycle_bits, slot_bits = encapsulation.cycle_bits, encapsulation.slot_bits
    slot = min(offset_ns // encapsulation.slot_ns, (1 << slot_bits) - 1)
    return (port << cycle_bits | cycle & (1 << cycle_bits) - 1) << slot_bits | slot


@inline
def label_port(encapsulation: Encapsulation, label: int) -> int:
    return label >> encapsulation.cycle_bits + encapsulation.slot_bits


@inline
def label_cycle(encapsulation: Encapsulation, label: int, arrival_cycle: int) -> int:
    span = 1 << encapsulation.cycle_bits
    earliest = max(1, arrival_cycle - span // 4)
    return earliest + (((label >> encapsulation.slot_bits) - earliest) & (span - 1))


@inline
def label_offset_ns(encapsulation: Encapsulation, label: int) -> int:
    return (label & (1 << encapsulation.slot_bits) - 1) * encapsulation.slot_ns
