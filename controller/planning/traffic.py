"""The packets that a plan calls for, and whether they can exist on the wire."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.services import Service
from orbitgate.controller.routing.workspace import last_hops_of
from orbitgate.controller.wire.encapsulation import (
    MAX_SEGMENTS,
    SRV6,
    Encapsulation,
    overhead_bytes,
)
from orbitgate.controller.wire.probe import payload_sizes


@dataclass(frozen=True)
class Traffic:
    """One accepted demand's packets. Arrays are by period."""

    service: Service
    encapsulation: Encapsulation = SRV6

    @property
    def has_probes(self) -> bool:
        """Whether the run sends probes for the demand, which it does unless a program has it."""
        return self.service.admission.demand.port is None

    @property
    def burst_bytes(self) -> int:
        """What each burst is cut from: its size on a link, or else its payload."""
        demand = self.service.demand
        return demand.size_bits // 8 if demand.payload_bytes is None else demand.payload_bytes

    @cached_property
    def overhead_bytes(self) -> Ints:
        """By period, the headers of each packet that count towards `burst_bytes`."""
        service = self.service
        if service.demand.payload_bytes is not None:
            return np.zeros(service.periods, int)
        cut_hops = service.admission.cut_hops[: service.periods]
        hop_counts = np.where(cut_hops, cut_hops, service.hop_counts)
        lengths = range(hop_counts.max(initial=0) + 1)
        overheads: Ints = np.array([overhead_bytes(self.encapsulation, hops) for hops in lengths])
        return overheads[hop_counts]

    @cached_property
    def packet_counts(self) -> Ints:
        """By period, how many packets the burst is cut into."""
        overheads, kind = np.unique(self.overhead_bytes, return_inverse=True)
        return np.array([len(payload_sizes(self.burst_bytes, int(o))) for o in overheads], int)[
            kind
        ]

    @cached_property
    def due_ns(self) -> Ints:
        """When each period in which the demand sends begins."""
        return self.service.demand.dues_ns()[: self.service.periods]

    @property
    def last_probe_ns(self) -> int:
        """When the last probe is planned to arrive, or to be sent if it has no route."""
        service = self.service
        admission = service.admission
        planned_ns = admission.give_up_ns if admission.twin else admission.delivered_ns
        planned_ns = planned_ns[: service.periods][service.hop_counts > 0]
        return int(planned_ns.max(initial=service.ends_ns)) if self.has_probes else 0


def check_on_wire(encapsulation: Encapsulation, admission: Admission) -> None:
    """Raise InputError if an accepted demand's packets cannot exist under an encapsulation."""
    for copy in admission.as_sent.copies:
        _check_copy(encapsulation, copy)


def _check_copy(encapsulation: Encapsulation, admission: Admission) -> None:
    place, most_hops = f"demand {admission.demand.name!r}", admission.hop_counts.max()
    if most_hops >= MAX_SEGMENTS:
        raise InputError(
            place,
            f"its route has {most_hops} hops, and a frame has room for the "
            f"segments of {MAX_SEGMENTS - 1}",
            "Choose nodes that are closer together.",
        )
    held_ns = admission.release_ns - last_hops_of(admission.schedule)["arrive_ns"]
    waits = max(admission.schedule["waits"].max(), held_ns.max() // admission.network.cycle_ns + 1)
    if waits > encapsulation.longest_wait_cycles:
        cause = f"it waits at one node for {waits} cycles, and an MPLS label here reaches only "
        raise InputError(place, f"{cause}{encapsulation.longest_wait_cycles}", "Use --encap srv6.")
