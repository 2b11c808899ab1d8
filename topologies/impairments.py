"""What routing cannot know of a network: which packets it loses, and each clock's error.

Both follow from the scenario's seed. A packet's random draws depend on nothing but which packet
it is, and a burst of losses on nothing but its link and the time. So a run and a simulation lose
the same packets, however their events interleave.
"""

import math
from collections.abc import Iterable
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.base.jit import inline, subroutine

SECOND_COPY = 1 << 30
"""Added to a flow's number for its packets' second copies, which have draws of their own."""
_CHANCE_BITS = 53
_CERTAIN = 1 << _CHANCE_BITS
_CELL_MASK = (1 << 62) - 1
_FIRST_MIXER, _SECOND_MIXER = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)


class Impairments(NamedTuple):
    """A network's losses and clock errors, as kernels read them."""

    seed: int
    loss_limits: Ints
    """By step of a contact: a packet is lost if its draw is below this."""
    bursts_ns: Ints
    """By step: the mean length of a burst of losses, or 0 if each packet has its own draw."""
    clock_offsets_ns: Ints
    """By node: how much later than they should its gates open."""


def new_impairments(
    seed: int, losses: Floats, bursts_ns: Ints, nodes: Iterable[str], clock_error_ns: int
) -> Impairments:
    """The impairments of steps with these losses, and of these nodes."""
    limits = np.ldexp(losses, _CHANCE_BITS).astype(np.int64)
    return Impairments(seed, limits, bursts_ns, clock_offsets_ns(seed, nodes, clock_error_ns))


def clock_offsets_ns(seed: int, nodes: Iterable[str], clock_error_ns: int) -> Ints:
    """By how much each node's clock is off. That goes by the seed and the node's name."""

    def offset_ns(name: str) -> int:
        draw = int.from_bytes(blake2b(f"{seed} {name}".encode(), digest_size=8).digest())
        return (draw * (2 * clock_error_ns + 1) >> 64) - clock_error_ns

    return np.fromiter(map(offset_ns, nodes), np.int64)


@inline
def stirred(state: int, number: int) -> int:
    """A state with a number mixed into it, by the finaliser of SplitMix64."""
    bits = (np.uint64(state) ^ np.uint64(number)) * _GOLDEN_STEP + _GOLDEN_STEP
    bits = (bits ^ bits >> np.uint64(30)) * _FIRST_MIXER
    bits = (bits ^ bits >> np.uint64(27)) * _SECOND_MIXER
    return int(np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(1)))


@subroutine
def draw_of(seed: int, flow: int, piece: int, position: int) -> int:
    """A packet's random draw, from which follows for each link whether that loses it."""
    return stirred(stirred(stirred(stirred(0, seed), flow), piece), position)


@inline
def is_lost(loss_limit: int, draw: int, hop: int) -> bool:
    """Whether a contact loses a packet that has so many links behind it."""
    return stirred(draw, hop) >> (63 - _CHANCE_BITS) < loss_limit


@subroutine
def is_in_burst(link_draw: int, loss_limit: int, burst_ns: int, time_ns: int) -> bool:
    """Whether a link loses all packets at an instant, by Gilbert's model of two states.

    The link's state is drawn anew at the events of a Poisson process, which gives both states
    exponential lengths. Each cell of time has its own events, so no history is needed.
    """
    cell_ns = max(1, int(burst_ns * (1 - loss_limit / _CERTAIN)))
    cell, until = time_ns // cell_ns, time_ns % cell_ns / cell_ns
    while True:
        events, draw = 0, stirred(link_draw, cell & _CELL_MASK)
        at = _exponential(stirred(draw, 0))
        while at <= until:
            events += 1
            at += _exponential(stirred(draw, 2 * events))
        if events:
            return is_lost(loss_limit, draw, 2 * events - 1)
        cell, until = cell - 1, 1.0


@inline
def _exponential(draw: int) -> float:
    return -math.log(1 - (draw >> (63 - _CHANCE_BITS)) / _CERTAIN)


@inline
def link_draw_of(seed: int, source: int, target: int) -> int:
    """A link's random draw, from which its bursts of losses follow."""
    return stirred(stirred(stirred(1, seed), source), target)


def loss_of(impairments: Impairments, step: int) -> float:
    """The share of packets that a contact loses in one of its steps."""
    return float(impairments.loss_limits[step] / _CERTAIN)
