"""`pipelined`: windows that cross the ends of cycles, and that follow a burst's first packet.

A burst that finds no window long enough is cut into pieces, each with a route of its own.
So is a bulk transfer, which would otherwise keep every other demand off its links for too long.
"""

from collections.abc import Iterator
from dataclasses import replace

from orbitgate.base.cycles import cycle_from
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_S
from orbitgate.controller.routing.evolution import Request
from orbitgate.controller.routing.streams import Cut, Stream
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.exclusive.booking import ROOM_SHARE
from orbitgate.controller.strategies.exclusive.windowed import Windowed
from orbitgate.topologies.demands import MAX_PERIODS
from orbitgate.topologies.links import contact_at

_BULK_BITS, _BULK_NS = 100 * BITS_PER_MBIT, NS_PER_S
"""A burst over either of these, in size or in sending time, is a bulk transfer."""
_FINER = 4
"""The last try is with pieces so many times smaller, which fit into narrow gaps."""
_MOST_PIECES = 1 << 16


class Pipelined(Windowed):
    """The router of `pipelined`."""

    crosses_cycles = True

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        links = workspace.links
        self._fastest_bps = int(links.contacts["full_bps"].max(initial=1))
        self._always_whole_bits = int(links.steps["capacity_bits"].min(initial=_BULK_BITS))

    def ways_to_send(self, stream: Stream, request: Request) -> Iterator[Stream]:
        """The stream whole, or in ever smaller pieces. Bulk first tries to leave room."""
        cycle_ns = self.space.network.cycle_ns
        rate_bps = request.size_bits > self._always_whole_bits and self._slowest_bps(request)
        sending_ns = request.size_bits * NS_PER_S // rate_bps if rate_bps else 0
        if sending_ns and (request.size_bits > _BULK_BITS or sending_ns > _BULK_NS):
            for piece_ns in (ROOM_SHARE * cycle_ns, cycle_ns):
                yield from _cut(stream, request, piece_ns * rate_bps // NS_PER_S, rate_bps, True)
        yield stream
        piece_bits = request.size_bits
        if sending_ns > cycle_ns:
            piece_bits = cycle_ns * rate_bps // NS_PER_S
            yield from _cut(stream, request, piece_bits, rate_bps, False)
        yield from _cut(stream, request, piece_bits // _FINER, self._fastest_bps, False)

    def _slowest_bps(self, request: Request) -> int:
        """The least full rate on the route that one packet would take, or 0 if it has none."""
        network, framing = self.space.network, request.framing
        bits = min(request.size_bits, 8 * framing.full_bytes)
        self.space.begin_demand()
        packet = request._replace(size_bits=bits, framing=framing._replace(packets=1))
        if (route := self.best_route(packet, 0)) is None:
            return 0
        links, hops = network.links, route[["link", "depart_ns"]].tolist()
        used = (contact_at(links, link, cycle_from(ns, links.cycle_ns)) for link, ns in hops)
        return min(int(links.contacts[index].full_bps) for index in used)


def _cut(
    whole: Stream, request: Request, piece_bits: int, pace_bps: int, leave_room: bool
) -> Iterator[Stream]:
    """A stream in pieces of about some size, due at some pace. Nothing if that cannot be."""
    demand = whole.demand
    full_bytes = request.framing.full_bytes + request.framing.hop_bytes
    packets = -(-request.size_bits // (8 * full_bytes))
    number = -(-packets // max(1, -(-piece_bits // (8 * full_bytes))))
    number = min(number, _MOST_PIECES, MAX_PERIODS // demand.periods)
    if number < 2:
        return
    spacing_ns = request.size_bits * NS_PER_S // (number * pace_bps)
    spacing_ns += spacing_ns // ROOM_SHARE if leave_room else 0
    spacing_ns = min(spacing_ns, demand.period_ns // number) if demand.period_ns else spacing_ns
    if spacing_ns > 0 and demand.deadline_ns > (number - 1) * spacing_ns:
        spare_bytes = full_bytes if demand.port else 0  # a program's packets fill no piece exactly
        payload_bytes = demand.payload_bytes and -(-demand.payload_bytes // number) + spare_bytes
        yield replace(
            whole,
            pieces=demand.periods * number,
            size_bits=8 * (-(-demand.size_bits // (8 * number)) + spare_bytes),
            payload_bytes=payload_bytes,
            cut=Cut(number, spacing_ns, leave_room),
        )
