"""What the planner is asked for: a stream and its constraints, put as kernels read them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools
from orbitgate.base.errors import InputError
from orbitgate.controller.routing.evolution import ANY_CUT, CUT_TO_FIT, Framing, Request
from orbitgate.controller.routing.streams import Stream
from orbitgate.controller.wire.encapsulation import (
    MAX_SEGMENTS,
    Encapsulation,
    overhead_bytes,
    payload_packets,
    piece_bits,
)
from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network

DIRECT_LINK = -1
"""Among the nodes to keep off: the link from the source straight to the destination."""
_LEAST = {"start_ns": 0, "period_ns": 0, "periods": 1, "size_bits": 1, "deadline_ns": 0}


class Constraints(NamedTuple):
    """What the planner adds to a demand's own terms, for a second copy or for a repair."""

    keep_off: frozenset[int] = frozenset()
    """Nodes, and perhaps DIRECT_LINK, that routes must not take."""
    least_delay_ns: int = 0
    """Under a jitter band: no piece is delivered sooner than this after it is due."""
    waives_band: bool = False
    """Whether to route as if the demand had no `jitter_ns`."""
    path_so_far: tuple[int, ...] = ()
    """The links of the piece before. A routing is asked only once those no longer serve."""

    def keeping_off(self, nodes: frozenset[int]) -> "Constraints":
        """These constraints, with more nodes to keep off."""
        return self._replace(keep_off=self.keep_off | nodes)


AS_ASKED = Constraints()


def request_for(
    stream: Stream, network: Network, encapsulation: Encapsulation, is_closed: Bools
) -> Request:
    """A stream as kernels read it, with the size that it has on a route of one hop.

    Raises InputError if its demand is out of range, since kernels do not check their indices.
    """
    demand = stream.demand
    return Request(
        *_checked_ends(demand, network),
        start_ns=int(demand.start_ns),
        period_ns=int(demand.period_ns),
        first_piece=stream.first,
        pieces=int(stream.pieces),
        size_bits=int(piece_bits(encapsulation, stream, 1)),
        deadline_ns=int(stream.deadline_ns),
        cut=stream.cut,
        framing=_framing(stream, encapsulation),
        is_closed=is_closed,
    )


def ruled_out(demand: Demand, network: Network, keep_off: frozenset[int] = frozenset()) -> Bools:
    """By link: whether a demand's `path` or `avoid`, or some nodes to keep off, rule it out."""
    links, place = network.links, f"demand {demand.name!r}"
    is_avoided = np.zeros(len(network.nodes), bool)
    is_avoided[
        [*(network.find(node, place) for node in demand.avoid), *keep_off - {DIRECT_LINK}]
    ] = True
    is_out: Bools = is_avoided[links.source] | is_avoided[links.target]
    if DIRECT_LINK in keep_off:
        ends = network.index[demand.source], network.index[demand.destination]
        is_out |= (links.source == ends[0]) & (links.target == ends[1])
    if demand.path:
        hops = pairwise(network.find(node, place) for node in demand.path)
        on_path = [network.link_index[hop] for hop in hops if hop in network.link_index]
        is_out |= ~np.isin(np.arange(len(is_out)), on_path)
    return is_out


def _checked_ends(demand: Demand, network: Network) -> tuple[int, int]:
    """A demand's source and destination. Raises InputError if any of its values is out of range."""
    place = f"demand {demand.name!r}"
    source, destination = (
        network.find(node, place) for node in (demand.source, demand.destination)
    )
    if source == destination:
        raise InputError(place, "its source is its destination", "Name two nodes.")
    values = {name: int(getattr(demand, name)) for name in _LEAST}
    for name, value in (values | {"jitter_ns": demand.jitter_ns or 0}).items():
        if value < (least := _LEAST.get(name, 0)):
            raise InputError(place, f"{name} is {value}", f"Give at least {least}.")
    if demand.copies not in (1, 2):
        raise InputError(place, f"copies is {demand.copies}", "Give 1 or 2.")
    if demand.copies > 1 and demand.path:
        raise InputError(place, "two copies cannot share one path", "Give `avoid` in its place.")
    if not demand.is_reserved and (demand.copies > 1 or demand.jitter_ns is not None):
        cause = "two copies and a jitter band each need a reservation"
        raise InputError(place, cause, "Reserve it, or do without them.")
    if demand.payload_bytes is not None and demand.payload_bytes < 1:
        raise InputError(place, f"payload_bytes is {demand.payload_bytes}", "Give at least 1.")
    if demand.protocol not in ("udp", "tcp"):
        raise InputError(place, f"protocol is {demand.protocol!r}", "Give udp or tcp.")
    if demand.path and (demand.path[0], demand.path[-1]) != (demand.source, demand.destination):
        cause = f"its path does not lead from {demand.source} to {demand.destination}"
        raise InputError(place, cause, "Give all its nodes, from the source on.")
    return source, destination


def _framing(stream: Stream, encapsulation: Encapsulation) -> Framing:
    packets = payload_packets(stream, stream.payload_bytes) if stream.payload_bytes else CUT_TO_FIT
    without_hops, with_one = (overhead_bytes(encapsulation, hops) for hops in (0, 1))
    return Framing(
        packets=ANY_CUT if stream.demand.port else packets,
        full_bytes=MAX_PAYLOAD_BYTES + without_hops,
        hop_bytes=with_one - without_hops,
        most_hops=MAX_SEGMENTS - 1,
        slot_ns=encapsulation.slot_ns,
    )
