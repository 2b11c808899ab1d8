"""Changes the routes of some of an accepted demand's pieces, and leaves the others as booked."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitgate.base.arrays import Bools
from orbitgate.base.errors import InputError
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.booking.booker import Booker, Miss, within_limits
from orbitgate.controller.planning.booking.requests import Constraints
from orbitgate.controller.routing.streams import Stream
from orbitgate.controller.wire.encapsulation import overhead_bytes
from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES, payload_sizes

Check = Callable[[Admission], None]
"""Raises InputError if the packets of a route cannot exist on the wire."""


def no_check(_admission: Admission) -> None:
    """The check that lets every admission pass."""


def only(admission: Admission, chosen: Bools) -> Admission:
    """An admission with no routes but those that a mask by piece and copy chooses."""
    return admission.with_schedule(admission.schedule.only(chosen))


def give_up(booker: Booker, admission: Admission, chosen: Bools) -> Admission:
    """Take away the routes that a mask by piece and copy chooses, and free what they reserved.

    Their pieces stay cut into packets for the routes that they had, as some may be sent already.
    """
    booker.release(only(admission, chosen))
    schedule, cut_hops = admission.schedule, admission.schedule.routes["cut_hops"]
    cut_hops = np.where(chosen & (cut_hops == 0), schedule.hop_counts, cut_hops)
    return admission.with_schedule(schedule.only(~chosen).with_cut_hops(cut_hops))


def route_again(
    booker: Booker,
    admission: Admission,
    chosen: Bools,
    constraints: Constraints,
    recut_from: int,
    check: Check,
) -> Admission:
    """Route as many as can be of the unrouted pieces that a mask chooses, for a single copy.

    The sender may not hear in time of a piece before `recut_from`. So such a piece keeps its
    packets, and gets the room that they need on the new route. Later ones keep their size. One
    that finds no route stays cut as it was, since a repair may give it one at short notice.
    """
    as_before = admission.schedule.routes["cut_hops"]
    cut_hops = as_before.copy()
    cut_hops[recut_from:][chosen[recut_from:]] = 0
    recut = admission.with_schedule(admission.schedule.with_cut_hops(cut_hops))
    # A function's best-effort path must not change where only the cut of the packets does.
    is_in_one_go = booker.asker.is_own and not admission.demand.is_reserved
    cuts = () if is_in_one_go else (cut_hops[:, 0],)
    runs = ((run, constraints) for run in runs_of(chosen, *cuts))
    routed = route_runs(booker, recut, 0, runs, check)
    cut_hops = np.where(routed.schedule.is_routed, cut_hops, as_before)
    return routed.with_schedule(routed.schedule.with_cut_hops(cut_hops))


def route_runs(
    booker: Booker,
    admission: Admission,
    copy: int,
    runs: Iterable[tuple[range, Constraints]],
    check: Check,
) -> Admission:
    """Route runs of one copy's unrouted pieces. A run's pieces are all cut into packets alike."""
    parts: list[tuple[int, Admission]] = []
    for run, constraints in runs:
        stream = as_packed(booker, admission, run.start, copy)
        if booker.follows_routing(admission.demand) and run.start:
            path = _path_of(admission, parts, run.start - 1, copy)
            constraints = constraints._replace(path_so_far=path)
        parts += _parts(booker, stream, constraints, run, check)
    schedule = admission.schedule.filled(copy, [(first, part.schedule) for first, part in parts])
    warnings = (warning for _, part in parts for warning in part.warnings)
    return admission.with_schedule(schedule).with_warnings(warnings)


def _path_of(
    admission: Admission, parts: Sequence[tuple[int, Admission]], piece: int, copy: int
) -> tuple[int, ...]:
    """The links of a piece: its new ones, if it is the last of some parts."""
    hops = admission.schedule.hops_of(range(piece, piece + 1), copy)
    for first, part in parts[-1:]:
        if (at := piece - first) == part.stream.pieces - 1:
            hops = part.schedule.hops_of(range(at, at + 1))
    return tuple(hops["link"].tolist())


def runs_of(chosen: Bools, *values: NDArray[Any]) -> list[range]:
    """The runs of chosen pieces in which none of some values changes."""
    changes = np.any([one[1:] != one[:-1] for one in (chosen, *values)], axis=0)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(chosen)]
    return [range(first, end) for first, end in pairwise(edges) if chosen[first]]


def as_packed(booker: Booker, admission: Admission, piece: int, copy: int) -> Stream:
    """An admission's stream, with the payload that one piece's packets have been cut to carry."""
    stream, cut_hops = admission.stream, int(admission.schedule.routes[piece, copy].cut_hops)
    if stream.payload_bytes is not None or not cut_hops:
        return stream
    sizes = payload_sizes(stream.size_bits // 8, overhead_bytes(booker.encapsulation, cut_hops))
    fills_as_many_packets = (len(sizes) - 1) * MAX_PAYLOAD_BYTES + 1
    return replace(stream, payload_bytes=max(sum(sizes), fills_as_many_packets), protocol="udp")


def _parts(
    booker: Booker, stream: Stream, constraints: Constraints, run: range, check: Check
) -> Iterator[tuple[int, Admission]]:
    """Admit stretch after stretch of a run of pieces. Each comes with its first piece."""
    first, end = run.start, run.stop
    while first < run.stop:
        part = _admitted(booker, stream.stretch(first, end - first), constraints, check)
        if not isinstance(part, Miss):
            yield first, part
            first, end = end, run.stop
        elif end - first > 1:  # alone, a piece has more time, and may need fewer headers
            end = first + max(1, part.piece)
        else:
            first, end = booker.first_routable(stream, constraints, range(end, run.stop)), run.stop


def _admitted(
    booker: Booker, stretch: Stream, constraints: Constraints, check: Check
) -> Admission | Miss:
    """Admit a stretch. If its packets cannot exist, the fault is taken to be in its middle."""
    part = None
    try:
        with within_limits(stretch.demand, booker.ledgers):
            part = booker.admit_stream(stretch, constraints)
        if isinstance(part, Admission):
            check(part)
        return part
    except InputError as error:
        if isinstance(part, Admission):
            booker.release(part)
        return Miss(stretch.pieces // 2, error.cause)
