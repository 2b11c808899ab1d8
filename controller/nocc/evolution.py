"""The paper's routing evolution in a running network: routes that no longer fit are made anew.

Changes that the network's plan foresees are dealt with at admission, by `routing.evolution`. This
module deals with failures. No one knows how long one will last, so its links are avoided for good.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from orbitgate.base.clock import HANDOVER_LEAD_NS
from orbitgate.base.units import NEVER, spoken_ms
from orbitgate.controller.nocc.register import Register, Timing
from orbitgate.controller.planning.planner import Planner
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
_URGENT_NS = 3_000_000_000
"""The periods of this much time are repaired first, and their bursts are not cut anew."""


class Evolution:
    """Re-routes the periods that cross a failed link, and tries again those without a route."""

    def __init__(self, planner: Planner, register: Register, check: Check) -> None:
        self._planner, self._register, self._check = planner, register, check
        self._failed: Collection[int] = ()
        self._excerpts: dict[int, tuple[range, Service]] = {}
        """By service: the periods that have been re-routed ahead of its others."""
        self._reported: set[tuple[int, str]] = set()
        self._is_unfinished = False

    def begin_repairs(self, failed_links: Collection[int], timing: Timing) -> None:
        """Repair the periods of the next seconds, which is quick however long the demands last."""
        self._failed = failed_links
        self._planner.avoid(failed_links)
        for service in self._register.services.values():
            times_ns = timing.effective_ns, timing.effective_ns + _URGENT_NS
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

    def finish_repairs(self, timing: Timing) -> None:
        """Do for all later periods what `begin_repairs` has done for those of the next seconds."""
        if not self._is_unfinished:
            return
        for service in list(self._register.services.values()):
            first = service.demand.first_period_from(timing.effective_ns)
            if service.id in self._excerpts:
                periods, part = self._excerpts[service.id]
                service = replace(
                    service, admission=with_excerpt(service.admission, part.admission, periods)
                )
                first = min(first, periods.stop)
            repaired = self._repair(service, timing) if first < service.periods else None
            if repaired or service.id in self._excerpts:
                self._register.put(repaired or service, first)
        self._excerpts, self._reported, self._is_unfinished = {}, set(), False

    def _repair(self, service: Service, timing: Timing) -> Service | None:
        """A service with its periods to come routed round the failures. None if nothing changes."""
        demand, schedule = service.demand, service.admission.schedule
        to_come = np.zeros(demand.periods, bool)
        to_come[demand.first_period_from(timing.effective_ns) : service.periods] = True
        hit, routed = np.zeros((2, demand.periods), bool)
        hit[schedule["period"][np.isin(schedule["link"], list(self._failed))]] = True
        routed[schedule["period"]] = True
        hit &= to_come
        wanting = hit | (to_come & ~routed)
        if not wanting.any():
            return None
        admission = give_up(self._planner, service.admission, hit)
        recut_from = demand.first_period_from(timing.effective_ns + _URGENT_NS)
        admission = route_again(self._planner, admission, wanting, recut_from, self._check)
        found = wanting & (admission.delivered_ns < NEVER)
        why = f": no route meets the deadline of {spoken_ms((demand.whole or demand).deadline_ns)}"
        for kind, periods, reason in (("rerouted", found, ""), ("stranded", hit & ~found, why)):
            if periods.any() and (service.id, kind) not in self._reported:
                self._reported.add((service.id, kind))
                first = int(np.argmax(periods))
                when = f"from {demand.spoken_period(first)} (at {spoken_ms(demand.due_ns(first))})"
                self._register.log(timing, kind, (service.demand.name,), when + reason)
        return replace(service, admission=admission) if (hit | found).any() else None
