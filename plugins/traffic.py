"""The packets that a plan calls for, and whether they can exist on the wire."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbitgate.controller.forwarding import Service
from orbitgate.plugins.clock import HANDOVER_LEAD_NS
from orbitgate.plugins.engine.wire import ETHERNET_BYTES, MAX_SEGMENTS, encapsulation_bytes
from orbitgate.plugins.probe import HEADER, IPV6_AND_UDP_BYTES, payload_sizes
from orbitgate.topologies.errors import InputError
from orbitgate.topologies.jit import Array
from orbitgate.topologies.units import NS_PER_S, spoken_mbit

_LOAD_WINDOW_NS = 200_000_000
_SPARE_FRAMES, _MOST_FRAMES = 1 << 15, 1 << 20


@dataclass(frozen=True)
class Traffic:
    """One accepted demand's packets. Arrays are by period."""

    service: Service

    @property
    def has_probes(self) -> bool:
        return self.service.admission.demand.port is None

    @property
    def burst_bytes(self) -> int:
        return self.service.admission.demand.size_bits // 8

    @cached_property
    def hop_counts(self) -> Array:
        return np.diff(self.service.admission.first_hop)

    @cached_property
    def overhead_bytes(self) -> Array:
        return ETHERNET_BYTES + encapsulation_bytes(self.hop_counts + 1) + IPV6_AND_UDP_BYTES

    @cached_property
    def packet_counts(self) -> Array:
        overheads, kind = np.unique(self.overhead_bytes, return_inverse=True)
        return np.array([len(payload_sizes(self.burst_bytes, int(o))) for o in overheads])[kind]

    @cached_property
    def due_ns(self) -> Array:
        return self.service.admission.demand.dues_ns()

    def check(self) -> None:
        place = f"demand {self.service.admission.demand.name!r}"
        if self.hop_counts.max() >= MAX_SEGMENTS:
            raise InputError(
                place,
                f"its route has {self.hop_counts.max()} hops, and a frame has room for the "
                f"segments of {MAX_SEGMENTS - 1}",
                "Choose nodes that are closer together. `plan` has no such limit.",
            )
        for overhead in np.unique(self.overhead_bytes).tolist():
            sizes = payload_sizes(self.burst_bytes, overhead)
            if sizes[-1] < HEADER.size:
                least = spoken_mbit(8 * len(sizes) * (overhead + HEADER.size))
                cause = "its burst is smaller than the headers that it needs on its route"
                raise InputError(place, cause, f"Raise size_mbit to at least {least}.")


def frames_to_hold(traffic: Sequence[Traffic]) -> int:
    """Enough for every demand at once, and for a backlog."""
    frames = _SPARE_FRAMES
    for one in traffic:
        admission = one.service.admission
        lifetime_ns = int(admission.delays_ns.max()) + HANDOVER_LEAD_NS
        bursts = min(admission.demand.periods, lifetime_ns // (admission.demand.period_ns or 1) + 2)
        frames += bursts * int(one.packet_counts.max())
    return min(frames, _MOST_FRAMES)


def peak_passes_per_s(traffic: Sequence[Traffic]) -> float:
    """The most frames that the switches must handle in a second of modelled time."""
    if not traffic:
        return 0.0
    windows = np.concatenate([one.due_ns // _LOAD_WINDOW_NS for one in traffic])
    # A packet passes its source switch twice, and each later switch once.
    passes = np.concatenate([one.packet_counts * (one.hop_counts + 2) for one in traffic])
    return float(np.bincount(windows, passes).max() * NS_PER_S / _LOAD_WINDOW_NS)
