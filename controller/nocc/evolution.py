"""The paper's routing evolution in a running network: routes that no longer fit are made anew.

Changes that the network's plan foresees are dealt with at admission, by `routing.evolution`. This
module deals with failures. No one knows how long one will last, so its links are avoided for good.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orbitgate.base.arrays import Bools
from orbitgate.base.clock import HANDOVER_LEAD_NS
from orbitgate.base.units import NEVER, spoken_ms
from orbitgate.controller.nocc.register import Register, Timing
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.replication import complete
from orbitgate.controller.planning.rerouting import (
    Check,
    excerpt,
    give_up,
    route_again,
    with_excerpt,
)
from orbitgate.controller.planning.services import Service

REPAIR_LEAD_NS = HANDOVER_LEAD_NS + 25_000_000
"""In real time, how far a repair is ahead of the first period that it holds for."""
REPAIR_KINDS = ("rerouted", "one_copy", "stranded")
"""The events that say that a repair has changed a schedule."""
_URGENT_NS = 3_000_000_000
"""The periods of this much time are repaired first, and their bursts are not cut anew."""


class Evolution:
    """Re-routes the periods that cross a failed link, and tries again those without a route."""

    def __init__(
        self, planner: Planner, register: Register, check: Check, rather_not: Sequence[str] = ()
    ) -> None:
        """A new route passes the nodes in `rather_not` only if there is no other."""
        self._rather_not = rather_not
        self._planner, self._register, self._check = planner, register, check
        self.failed: Collection[int] = ()
        """The links that the latest repairs go round."""
        self._excerpts: dict[int, tuple[range, Service]] = {}
        """By service: the periods that have been re-routed ahead of its others."""
        self._reported: set[tuple[int, str]] = set()
        self._is_unfinished = False

    def begin_repairs(self, failed_links: Collection[int], timing: Timing) -> None:
        """Repair the periods of the next seconds, which is quick however long the demands last."""
        self.failed = failed_links
        for service in self._register.services.values():
            effective_ns = timing.effective_at(service.claim.source)
            times_ns = effective_ns, effective_ns + _URGENT_NS
            first, end = (
                min(service.periods, service.demand.first_period_from(t)) for t in times_ns
            )
            periods, part = self._excerpts.get(service.id, (range(first, end), None))
            if not periods:
                continue
            part = part or replace(
                service,
                admission=excerpt(service.admission, periods),
                withdrawn_from=service.withdrawn_from and periods.stop,
            )
            if repaired := self._repair(part, timing):
                self._excerpts[service.id] = periods, repaired
                self._register.deploy_early(repaired, max(first, periods.start))
        self._is_unfinished = True

    def repair_at_once(self, failed_links: Collection[int], timing: Timing) -> None:
        """Repair all periods in one go."""
        self.failed, self._is_unfinished = failed_links, True
        self.finish_repairs(timing)

    def finish_repairs(self, timing: Timing) -> None:
        """Do for all later periods what `begin_repairs` has done for those of the next seconds."""
        if not self._is_unfinished:
            return
        for service in list(self._register.services.values()):
            first = service.demand.first_period_from(timing.effective_at(service.claim.source))
            if service.id in self._excerpts:
                periods, part = self._excerpts[service.id]
                service = replace(
                    service, admission=with_excerpt(service.admission, part.admission, periods)
                )
                first = min(first, periods.stop)
            repaired = self._repair(service, timing) if first < service.periods else None
            if timing.effective_at(service.claim.source) == NEVER:
                self._report_stuck(service, timing)
            if repaired or service.id in self._excerpts:
                self._register.put(repaired or service, first)
        self._excerpts, self._reported, self._is_unfinished = {}, set(), False

    def _repair(self, service: Service, timing: Timing) -> Service | None:
        """A service with its periods to come routed round the failures. None if nothing changes."""
        admission, demand = service.admission, service.demand
        effective_ns, to_come = (
            timing.effective_at(service.claim.source),
            np.zeros(demand.periods, bool),
        )
        to_come[demand.first_period_from(effective_ns) : service.periods] = True
        hits = [crossing(copy, self.failed) & to_come for copy in admission.copies]
        hit = np.any(hits, axis=0)
        if not (wanting := hit | (to_come & (admission.copy_counts < demand.copies))).any():
            return None
        first, *second = map(partial(give_up, self._planner), admission.copies, hits)
        admission = replace(first, twin=second[0] if second else None)
        before = admission.copy_counts
        admission = self._route(
            admission, wanting, demand.first_period_from(effective_ns + _URGENT_NS)
        )
        after = admission.copy_counts
        deadline = f"meets the deadline of {spoken_ms((demand.whole or demand).deadline_ns)}"
        for kind, periods, reason in (
            ("rerouted", after > before, ""),
            ("one_copy", hit & (after == 1) & bool(second), f": no second route {deadline}"),
            ("stranded", hit & (after == 0), f": no route {deadline}"),
        ):
            if periods.any() and (service.id, kind) not in self._reported:
                self._reported.add((service.id, kind))
                period = int(np.argmax(periods))
                when = (
                    f"from {demand.spoken_period(period)} (at {spoken_ms(demand.due_ns(period))})"
                )
                self._register.log(timing, kind, (demand.name,), when + reason)
        return replace(service, admission=admission) if (hit | (after > before)).any() else None

    def _route(self, admission: Admission, wanting: Bools, recut_from: int) -> Admission:
        planner, demand = self._planner, admission.demand
        if admission.twin:
            return complete(planner, admission, wanting, self._check)
        if self._rather_not:
            near = replace(
                admission, demand=replace(demand, avoid=(*demand.avoid, *self._rather_not))
            )
            near = route_again(planner, near, wanting, recut_from, self._check)
            admission, wanting = replace(near, demand=demand), wanting & (near.copy_counts == 0)
        return route_again(planner, admission, wanting, recut_from, self._check)

    def _report_stuck(self, service: Service, timing: Timing) -> None:
        demand = service.demand
        later = slice(demand.first_period_from(timing.now_ns), service.periods)
        if any(crossing(copy, self.failed)[later].any() for copy in service.admission.copies):
            detail = f"no order reaches {demand.source}, so it keeps its routes"
            self._register.log(timing, "unreachable", (demand.name,), detail)


def crossing(copy: Admission, links: Collection[int]) -> Bools:
    """By period: whether one copy's route takes any of some links."""
    crosses = np.zeros(copy.demand.periods, bool)
    crosses[copy.schedule["period"][np.isin(copy.schedule["link"], list(links))]] = True
    return crosses
