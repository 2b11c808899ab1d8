"""Estimates of the load that a run's traffic puts on the machine."""

import math
from collections.abc import Sequence

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.clock import SEND_LEAD_NS
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.planning.services import Service
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.plugins.mininet.buffers import bandwidth_delay_bytes, longest_wait_ns
from orbitgate.plugins.mininet.fabric import Fabric
from orbitgate.topologies.network import Network

_LOAD_WINDOW_NS = 200_000_000
_SPARE_FRAMES, _MOST_FRAMES, _MOST_BEST_EFFORT_FRAMES = 1 << 15, 1 << 20, 1 << 17
_USUAL_FRAME_BYTES = 750
"""The mean of a full frame and its acknowledgement."""


def frames_to_hold(traffic: Sequence[Traffic]) -> int:
    """How many frames the link engine must hold: every demand's at once, and a backlog."""
    frames = _SPARE_FRAMES
    wait_ns = 2 * longest_wait_ns(traffic[0].service.admission.network) if traffic else 0
    for one in traffic:
        admission, demand, stream = one.service.admission, one.service.demand, one.service.stream
        is_routed, hop_counts = admission.schedule.is_routed[:, -1], admission.schedule.hop_counts
        lifetime_ns = int(admission.piece_delays_ns[is_routed, -1].max(initial=0)) + SEND_LEAD_NS
        if not demand.is_reserved:
            lifetime_ns += int(hop_counts.max()) * wait_ns  # in full queues, on links half reserved
        at_once = (lifetime_ns // (demand.period_ns or 1) + 2) * stream.cut.pieces
        frames += min(stream.pieces, at_once) * int(one.packet_counts.max()) * demand.copies
    return min(frames, _MOST_FRAMES)


def best_effort_frames(network: Network) -> int:
    """How many more frames the link engine must hold, so that programs can fill a path."""
    return min(bandwidth_delay_bytes(network) // _USUAL_FRAME_BYTES, _MOST_BEST_EFFORT_FRAMES)


def peak_passes_per_s(traffic: Sequence[Traffic]) -> float:
    """The most frames that the switches must handle in a second of modelled time."""
    if not traffic:
        return 0.0
    windows = np.concatenate([one.due_ns // _LOAD_WINDOW_NS for one in traffic])
    passes = np.concatenate([one.packet_counts * _passes(one.service) for one in traffic])
    return float(np.bincount(windows, passes).max(initial=0) * NS_PER_S / _LOAD_WINDOW_NS)


def _passes(service: Service) -> Ints:
    """By piece, how often each packet passes a switch: its source's twice, and each later once."""
    passes: Ints = np.sum(service.schedule.hop_counts + 2, axis=1)
    return passes[: service.pieces]


def default_slowdown(fabric: Fabric, switches: int, traffic: Sequence[Traffic]) -> float:
    """The slowdown for a run that names none: 1, or what the plain userspace datapath needs."""
    if fabric.datapath != "userspace":
        return 1
    return math.ceil(fabric.round_ms(switches) * max(2, peak_passes_per_s(traffic) / 8000))
