"""Changes some of an accepted demand's periods, and leaves the others as they are booked."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from orbitgate.base.arrays import Bools, joined
from orbitgate.base.errors import InputError
from orbitgate.base.units import NEVER
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.routing.evolution import BookedHop
from orbitgate.topologies.demands import Demand

Check = Callable[[Admission], None]
"""Raises InputError if the packets of a route cannot exist on the wire."""

_MOST_TRIES_IN_A_GAP = 64


def admit_checked(planner: Planner, demand: Demand, check: Check, explain: bool) -> Admission:
    """Admit a demand, and take it back if `check` finds that its packets cannot exist."""
    admission = planner.admit(demand) if explain else planner.admit_unexplained(demand)
    if admission.accepted:
        try:
            check(admission)
        except InputError:
            planner.release(admission)
            raise
    return admission


def give_up(planner: Planner, admission: Admission, chosen: Bools) -> Admission:
    """Take away the routes of the periods that a mask chooses, and free what they reserved."""
    planner.release(_only(admission, chosen))
    return _only(admission, ~chosen)


def _only(admission: Admission, chosen: Bools) -> Admission:
    return replace(
        admission,
        schedule=admission.schedule.compress(chosen[admission.schedule["period"]]),
        delivered_ns=np.where(chosen, admission.delivered_ns, NEVER),
        release_ns=np.where(chosen, admission.release_ns, NEVER),
    )


def excerpt(admission: Admission, periods: range) -> Admission:
    """A view of an admission that ends with these periods, and has hops for no others."""
    keys = admission.schedule["period"]
    return replace(
        admission,
        demand=replace(admission.demand, periods=periods.stop),
        schedule=admission.schedule[
            bisect_left(keys, periods.start) : bisect_left(keys, periods.stop)
        ],
        delivered_ns=admission.delivered_ns[: periods.stop],
        release_ns=admission.release_ns[: periods.stop],
    )


def with_excerpt(admission: Admission, part: Admission, periods: range) -> Admission:
    """An admission with these periods replaced by those of an `excerpt`."""
    before, after = (
        bisect_left(admission.schedule["period"], k) for k in (periods.start, periods.stop)
    )
    return replace(
        admission,
        schedule=joined(
            [admission.schedule[:before], part.schedule, admission.schedule[after:]], BookedHop
        ),
        delivered_ns=np.append(part.delivered_ns, admission.delivered_ns[periods.stop :]),
        release_ns=np.append(part.release_ns, admission.release_ns[periods.stop :]),
    )


def route_again(planner: Planner, admission: Admission, chosen: Bools, check: Check) -> Admission:
    """Route as many as can be of the unrouted periods that a mask chooses."""
    schedules = [admission.schedule]
    delivered_ns, release_ns = admission.delivered_ns.copy(), admission.release_ns.copy()
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    for run in map(range, edges[::2], edges[1::2]):
        for first, part in _parts(planner, admission.demand, run, check):
            part.schedule["period"] += first
            schedules.append(part.schedule)
            delivered_ns[first : first + part.demand.periods] = part.delivered_ns
            release_ns[first : first + part.demand.periods] = part.release_ns
    schedule = joined(schedules, BookedHop)
    schedule = schedule.take(np.argsort(schedule["period"], kind="stable"))
    return replace(admission, schedule=schedule, delivered_ns=delivered_ns, release_ns=release_ns)


def _parts(
    planner: Planner, demand: Demand, run: range, check: Check
) -> Iterator[tuple[int, Admission]]:
    """Admit stretch after stretch of a run of periods, each as a demand of its own."""
    first, end = run.start, run.stop
    while first < run.stop:
        stretch = replace(demand, start_ns=demand.due_ns(first), periods=end - first)
        try:
            part = admit_checked(planner, stretch, check, explain=False)
        except InputError:
            return
        if part.accepted:
            yield first, part
            first, end = end, run.stop
        elif planner.period_at_fault:
            end = first + planner.period_at_fault
        else:
            first, end = _end_of_gap(planner, demand, range(first, run.stop)), run.stop


def _end_of_gap(planner: Planner, demand: Demand, periods: range) -> int:
    """A later period that has a route, where the one before has none. Long gaps are sampled."""

    def has_route(period: int) -> bool:
        burst = replace(demand, start_ns=demand.due_ns(period), periods=1)
        return planner.rehearse(burst) is not None

    without, stride = periods.start, 1
    while (found := min(without + stride, periods.stop - 1)) > without and not has_route(found):
        without, stride = found, min(2 * stride, len(periods) // _MOST_TRIES_IN_A_GAP + 1)
    if found == without:
        return periods.stop
    while found - without > 1:
        middle = (without + found) // 2
        without, found = (without, middle) if has_route(middle) else (middle, found)
    return found
