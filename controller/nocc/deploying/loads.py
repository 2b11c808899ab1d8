"""The links' loads, as a routing function sees them when it is asked for programs' packets.

The planner's ledgers cannot tell: another thread is changing them, and among several NOCCs they
are only scratch space.
"""

from functools import cached_property

import numpy as np

from orbitgate.base.arrays import Floats
from orbitgate.base.cycles import cycle_start_ns
from orbitgate.controller.domains.reservations import lay_out
from orbitgate.controller.nocc.messages import BookedBackground
from orbitgate.controller.nocc.register import Register
from orbitgate.controller.planning.booking.booker import Booker
from orbitgate.controller.routing.paths.spans import Span, shares


class ServiceLoads:
    """Adds up what a register's services and the background have reserved."""

    def __init__(self, planner: Booker, register: Register, background: BookedBackground) -> None:
        self._planner, self._register, self._background = planner, register, background

    def __call__(self, span: Span) -> Floats:
        """By link: the share that is booked in a span."""
        cycle_ns, bits = self._planner.network.cycle_ns, np.zeros(len(span.up_cycles))
        from_ns, until_ns = (cycle_start_ns(one, cycle_ns) for one in span[:2])
        for service in list(self._register.services.values()):
            stream, schedule = service.stream, service.schedule
            first = stream.first_piece_from(from_ns - stream.demand.deadline_ns)
            if pieces := range(first, min(service.pieces, stream.first_piece_from(until_ns))):
                hops = schedule.hops_of(pieces)
                sizes = schedule.routes["booked_bits"].ravel()[schedule.routes_of_hops(pieces)]
                is_within = (span.first_cycle <= hops["cycle"]) & (hops["cycle"] < span.end_cycle)
                bits += np.bincount(hops["link"], sizes * is_within, len(bits))
        loads = shares(bits, span.capacity_bits)
        if self._background.pages:
            loads = np.minimum(1, loads + self._of_background.router.loads(span))
        return loads

    @cached_property
    def _of_background(self) -> Booker:
        booker = self._planner.variant(self._planner.network)
        lay_out(booker.ledgers, self._background.pages)
        return booker
