"""The paper's routing evolution in a running network: routes that no longer fit are made anew.

Changes that the network's plan foresees are dealt with at admission, by `routing.evolution`. This
module handles failures. No one knows how long one will last, so its links are avoided for good.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools
from orbitgate.base.clock import SEND_LEAD_NS
from orbitgate.base.units import NEVER, spoken_ms
from orbitgate.controller.nocc import bands
from orbitgate.controller.nocc.register import Register, Timing
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.booking.requests import Constraints
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.replication import complete
from orbitgate.controller.planning.rerouting import Check, give_up, route_again
from orbitgate.controller.planning.schedule import Schedule
from orbitgate.controller.planning.services import Service, spoken_from
from orbitgate.results.events import EventKind

REPAIR_LEAD_NS = SEND_LEAD_NS + 25_000_000
"""In real time, how far a repair is ahead of the first piece that it holds for."""
_URGENT_NS = 3_000_000_000
"""The pieces of this much time are repaired first, and their bursts are not cut anew."""
_FINAL_NS = _URGENT_NS // 2
"""Repairs within this much time are final. Later ones may have to yield to an earlier demand."""


class _OutOfTurn(NamedTuple):
    """A service that was repaired ahead of demands that were admitted before it."""

    before: Schedule
    from_ns: int
    """The service's new routes from this time on are given back if an earlier demand needs one."""


class _Excerpt(NamedTuple):
    """The pieces of a service that have been re-routed ahead of its others."""

    pieces: range
    part: Service
    final_until_ns: int


class Evolution:
    """Re-routes the pieces that cross a failed link, and tries again those without a route."""

    def __init__(
        self,
        planner: Planner,
        register: Register,
        check: Check,
        rather_not: Callable[[Service], frozenset[int]] = lambda _: frozenset(),
    ) -> None:
        """A service's new route passes the nodes in its `rather_not` only if there is no other."""
        self._rather_not = rather_not
        self._planner, self._register, self._check = planner, register, check
        self.failed: Collection[int] = ()
        """The links that the latest repairs go round."""
        self._excerpts: dict[int, _Excerpt] = {}
        self._reported: set[tuple[int, str]] = set()
        self._is_unfinished = False

    def begin_repairs(self, failed_links: Collection[int], timing: Timing) -> None:
        """Repair the pieces of the next seconds, which is quick however long the demands last."""
        self.failed, self._is_unfinished = failed_links, True
        urgent = {}
        for service in self._register.services.values():
            if excerpt_ := self._excerpts.get(service.id) or _urgent_part(service, timing):
                urgent[service.id] = excerpt_
        for part in self._repair([one.part for one in urgent.values()], timing, {}):
            pieces, before, final_until_ns = urgent[part.id]
            self._excerpts[part.id] = _Excerpt(pieces, part, final_until_ns)
            self._report(before, part, timing, part.stream.first_piece_from(final_until_ns))
            first = max(_first_to_come(part, timing), pieces.start)
            self._register.deploy_early(part, pieces, first)

    def repair_at_once(self, failed_links: Collection[int], timing: Timing) -> None:
        """Repair all pieces that are left, in one go."""
        self.failed = failed_links
        services = list(self._register.services.values())
        now, ahead = {service.id: service for service in services}, {}
        for service in (one for one in services if one.id in self._excerpts):
            pieces, part, final_until_ns = self._excerpts[service.id]
            now[service.id] = service.with_schedule(
                service.schedule.with_excerpt(part.schedule, pieces)
            )
            ahead[service.id] = _OutOfTurn(service.schedule, final_until_ns)
        now |= {service.id: service for service in self._repair(now.values(), timing, ahead)}
        for before in sorted(services, key=lambda one: one.rank):
            service, first = now[before.id], _first_to_come(before, timing)
            if timing.effective_at(service.classifier.source) == NEVER:
                self._report_stuck(service, timing)
            if service.id in self._excerpts:
                first = min(first, self._excerpts[service.id].pieces.stop)
            if service is not before:
                self._report(before, service, timing, service.pieces)
                warned = bands.with_band_warning(service.admission)
                self._register.put(replace(service, admission=warned), first)
        self._excerpts, self._reported, self._is_unfinished = {}, set(), False

    def finish_repairs(self, timing: Timing) -> None:
        """Do for all later pieces what `begin_repairs` has done for those of the next seconds."""
        if self._is_unfinished:
            self.repair_at_once(self.failed, timing)

    def fill_gaps(self, timing: Timing) -> None:
        """Try the pieces that lack a route again, if there are any, as room has been freed."""
        services = self._register.services.values()
        if any(lacks_routes(one, _first_to_come(one, timing)) for one in services):
            self.repair_at_once(self.failed, timing)

    def _repair(
        self, services: Iterable[Service], timing: Timing, ahead: Mapping[int, _OutOfTurn]
    ) -> list[Service]:
        """Route some services' coming pieces round the failures, and return those that change.

        All that is broken is freed before any of it is routed, in the order of admission.
        """
        wanting: list[tuple[Service, Admission]] = []
        for service in sorted(services, key=lambda one: one.rank):
            if (first := _first_to_come(service, timing)) < service.pieces:
                freed = self._freed(service, first, ahead.get(service.id) if wanting else None)
                if lacks_routes(replace(service, admission=freed), first):
                    wanting.append((service, freed))
        # A search for two routes may move one that was whole, which frees room for other demands.
        may_free_room = len(wanting) > 1 and any(freed.schedule.copies > 1 for _, freed in wanting)
        while True:
            routes = sum(int(freed.schedule.copy_counts.sum()) for _, freed in wanting)
            wanting = [(one, self._routed(one, freed, timing)) for one, freed in wanting]
            if (
                not may_free_room
                or sum(one.schedule.copy_counts.sum() for _, one in wanting) <= routes
            ):
                break
        return [
            replace(service, admission=admission)
            for service, admission in wanting
            if admission.schedule.changed_pieces(service.schedule).any()
            or (service.id in ahead and admission.avoided != service.admission.avoided)
        ]

    def _freed(self, service: Service, first: int, ahead: _OutOfTurn | None) -> Admission:
        """A service's schedule without its broken routes, or those that it got out of turn."""
        if service.demand.is_reserved:
            lost = service.schedule.crossing(self.failed)
        else:
            lost = off_best_path(self._planner, service)
        if ahead and service.demand.is_reserved:
            late = service.stream.first_piece_from(ahead.from_ns)
            lost[late:] |= service.schedule.new_routes(ahead.before)[late:]
        lost[:first] = False
        return give_up(self._planner, service.admission, lost) if lost.any() else service.admission

    def _routed(self, service: Service, admission: Admission, timing: Timing) -> Admission:
        """A schedule with routes for as many as can be of the pieces to come that lack any.

        They stay near and keep to the demand's jitter band where they can.
        """
        planner, demand, first = self._planner, service.demand, _first_to_come(service, timing)
        wanting = admission.schedule.copy_counts < demand.copies
        wanting[:first] = wanting[service.pieces :] = False
        if not wanting.any():
            return admission
        effective_ns = timing.effective_at(service.classifier.source)
        recut_from, chosen = service.stream.first_piece_from(effective_ns + _URGENT_NS), wanting
        held = Constraints(least_delay_ns=bands.least_delay_ns(service.admission))
        near = held.keeping_off(self._rather_not(service))
        as_admitted = Constraints(least_delay_ns=admission.least_delay_ns)
        wishes = held, as_admitted, Constraints(waives_band=demand.jitter_ns is not None)
        for wish in dict.fromkeys(wishes if demand.copies > 1 else (near, *wishes)):
            if demand.copies > 1:
                admission = complete(planner, admission, wanting, wish, self._check)
            else:
                admission = route_again(planner, admission, wanting, wish, recut_from, self._check)
            if not (wanting := wanting & (admission.schedule.copy_counts < demand.copies)).any():
                break
        if demand.copies > 1:
            return bands.in_one_band(planner, admission, chosen, self._check)
        return admission if demand.is_reserved else replace(admission, avoided=planner.failed_links)

    def _report(self, before: Service, service: Service, timing: Timing, end: int) -> None:
        """Log what has become of a service's pieces up to some end, once for each repair."""
        demand = service.demand
        deadline = f"meets the deadline of {spoken_ms(demand.deadline_ns)}"
        reasons = {
            "one_copy": f": no second route {deadline}",
            "stranded": f": no route {deadline}" if demand.is_reserved else ": no path is left",
        }
        for kind, pieces in repair_effects(service.schedule, before.schedule).items():
            if pieces[:end].any() and (service.id, kind) not in self._reported:
                self._reported.add((service.id, kind))
                piece = int(np.argmax(pieces))
                detail = spoken_from(service.stream, piece) + reasons.get(kind, "")
                self._register.log(timing, kind, (demand.name,), detail, piece)

    def _report_stuck(self, service: Service, timing: Timing) -> None:
        demand = service.demand
        if service.crosses_from(timing.now_ns, self.failed):
            detail = f"no update reaches {demand.source}, so it keeps its routes"
            self._register.log(timing, "unreachable", (demand.name,), detail)


def _first_to_come(service: Service, timing: Timing) -> int:
    """A service's first piece that a decision can still change."""
    return service.stream.first_piece_from(timing.effective_at(service.classifier.source))


def _urgent_part(service: Service, timing: Timing) -> _Excerpt | None:
    """A service's pieces of the next seconds, if it has any."""
    effective_ns = timing.effective_at(service.classifier.source)
    end = min(service.pieces, service.stream.first_piece_from(effective_ns + _URGENT_NS))
    if not (pieces := range(_first_to_come(service, timing), end)):
        return None
    part = service.with_schedule(service.schedule.excerpt(pieces))
    part = replace(part, withdrawn_from=service.withdrawn_from and pieces.stop)
    return _Excerpt(pieces, part, effective_ns + _FINAL_NS)


def off_best_path(planner: Planner, service: Service) -> Bools:
    """By piece and copy: whether an unreserved service's route is not best effort's path now.

    Unlike a reserved one, it goes back to a link that has been repaired. What a routing function
    would answer now cannot be told, so that is asked again whenever the failed links have changed.
    """
    if planner.asker.is_own:
        has_changed = service.admission.avoided != planner.failed_links
        return (np.arange(service.stream.pieces) < service.pieces * has_changed)[:, None]
    best = planner.admit_stream(service.stream)
    assert isinstance(best, Admission)
    is_off = best.schedule.changed_pieces(service.schedule)
    is_off[service.pieces :] = False
    return is_off[:, None]


def lacks_routes(service: Service, first: int) -> bool:
    """Whether any piece of a service, from some piece on, has fewer routes than copies."""
    return not service.schedule.is_routed[first : service.pieces].all()


def repair_effects(schedule: Schedule, before: Schedule) -> dict[EventKind, Bools]:
    """By kind of event: the pieces that a repair has changed in that way."""
    counts, is_changed = schedule.copy_counts, schedule.changed_pieces(before)
    has_lost_one = (counts == 1) & (before.copy_counts > 0) & (schedule.copies > 1)
    return {
        "rerouted": schedule.new_routes(before).sum(axis=1) > 0,
        "one_copy": is_changed & has_lost_one,
        "stranded": is_changed & (counts == 0),
    }
