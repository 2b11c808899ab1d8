"""Says why a demand is refused. A cause is named only if the demand is accepted without it.

So the demand is tried again: on the same network with nothing reserved, then with one limit after
another lifted, and with longer deadlines. If no single change will do, a set of them is named of
which none can be left out. Only if there is none is there no path.
"""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from orbitgate.base.units import NEVER, NS_PER_S, spoken_ms
from orbitgate.controller.domains.signalling import earliest_arrivals_ns
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.booking.booker import Booker
from orbitgate.controller.planning.booking.requests import ruled_out
from orbitgate.controller.planning.refusals import causes
from orbitgate.controller.planning.refusals.causes import Limit
from orbitgate.controller.planning.refusals.deadlines import (
    BestDeadline,
    DeadlineSearch,
    best_deadline,
)
from orbitgate.controller.planning.refusals.pins import with_pins
from orbitgate.controller.planning.trials import Answer, Refusal, trial
from orbitgate.controller.routing.workspace import SearchTooLargeError
from orbitgate.controller.wire.encapsulation import encapsulation_for
from orbitgate.topologies import variants
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network
from orbitgate.topologies.space.antennas import Handover

_MAX_LABELS, _HURRIED_LABELS = 1 << 22, 1 << 16
"""How far ahead to look for a path, in nodes times cycles. Each takes about a microsecond."""
_NEAR = 3
"""Where trials are slow, deadlines are tried up to so many times the demand's own."""
_OWN_FUNCTIONS_CYCLES, _OWN_FUNCTIONS_REFUSALS = 40, 4
_MOST_PERIODS = 40_000
"""The most periods that are booked in all, in the search for the very shortest deadline."""
_HURRIED_SIGHTINGS = 2_000_000
"""Stations times satellites times seconds, up to which a running NOCC tries other antennas."""
_Limits = frozenset[Limit]
_NONE: _Limits = frozenset()
_OF_THE_DEMAND = frozenset([Limit.COPIES, Limit.JITTER])
_OF_THE_LINKS = frozenset([Limit.GAPS, Limit.ANTENNAS])
_AMPLE_BITS, _VAST_BITS = (1 << 30) - 1, 1 << 56
"""Storage or capacity without a limit. The first fits the usual ledger, and needs no compiling."""
_LONGEST_HEADER_BITS = 16_000


class Reason(NamedTuple):
    """Why a demand, or one direction of it, is refused."""

    name: str
    """The name of the demand at fault: the one that was asked for, or its partner."""
    period: int
    cause: str


class Explainer:
    """Explains one booker's refusals."""

    def __init__(self, booker: Booker, is_hurried: bool = False) -> None:
        self._booker, self._network, self._is_hurried = booker, booker.network, is_hurried
        self._labels = _HURRIED_LABELS if is_hurried else _MAX_LABELS
        self._furthest_ns = NEVER // 4
        if is_hurried:
            self._furthest_ns = self._labels // len(self._network.nodes) * self._network.cycle_ns
        self._idle = lru_cache(8)(self._new_idle)
        self._with_links = lru_cache(4)(self._new_links)

    def idle_booker(self, lifted: _Limits = _NONE, bits: int = 0) -> Booker:
        """A booker with nothing reserved and some limits lifted, but with the same failures.

        Lifted limits of storage and rates give room for so many bits.
        """
        if self._booker.router.asks_a_function:  # which may be slow, or count its calls
            lifted |= {Limit.STRATEGY}
        idle = self._idle(lifted - _OF_THE_DEMAND, bits)
        links, index = self._network.links, idle.network.link_index
        failed = self._booker.failed_links
        idle.avoid([index[int(links.source[at]), int(links.target[at])] for at in failed])
        idle.know(self._booker.stand_ins)
        return idle

    def why_not(self, demands: Sequence[Demand], refused: Refusal) -> Reason:
        """The reason for which a demand is refused, with its partner if it has one."""
        reason, booker = self._with_pins(demands, refused), self._booker
        if failed := booker.failed_links:
            try:
                booker.avoid(())
                unfailed = trial(booker, demands)
                if (
                    not isinstance(unfailed, Refusal)
                    or self._with_pins(demands, unfailed) != reason
                ):
                    reason = reason._replace(cause=f"{reason.cause}, while links have failed")
            finally:
                booker.avoid(failed)
        return reason

    def _with_pins(self, demands: Sequence[Demand], refused: Refusal) -> Reason:
        reason = self._reason(demands, refused)
        demand = next(one for one in demands if one.name == reason.name)
        if demand.avoid and not demand.path:
            free = [replace(one, avoid=()) for one in demands]
            unpinned = trial(self._booker, free)
            if isinstance(unpinned, Refusal) and self._reason(free, unpinned) == reason:
                return reason
        reaches = partial(self._reaches, demand.in_period(reason.period))
        return reason._replace(cause=with_pins(reason.cause, demand, self._network, reaches))

    def _reaches(self, burst: Demand, path: tuple[str, ...]) -> bool:
        """Whether a burst could get along the first nodes of its path within its deadline."""
        part = replace(burst, destination=path[-1], path=path)
        with contextlib.suppress(SearchTooLargeError):
            return bool(self._freed([part], frozenset(self._limits([part])) - _OF_THE_LINKS))
        return True

    def _reason(self, demands: Sequence[Demand], refused: Refusal) -> Reason:
        try:
            alone = self._idle_trial(demands, _NONE)
        except SearchTooLargeError:
            return _of(refused, refused.reason or f"no route meets {_deadline(demands)}")
        if isinstance(alone, Refusal):
            return self._single_causes(demands, alone)
        is_of_pair = refused.is_of_pair
        if refused.demand.copies > 1 and not (is_of_pair or self._booker.router.asks_a_function):
            is_of_pair = not isinstance(
                trial(self._booker, _without(demands, _OF_THE_DEMAND)), Refusal
            )
        if is_of_pair:
            return _of(refused, f"beside the other demands, {refused.reason}")
        needs = f"the link time or storage that it needs to meet {_deadline(demands)}"
        return _of(refused, refused.reason or f"other demands have taken {needs}")

    def _single_causes(self, demands: Sequence[Demand], alone: Refusal) -> Reason:
        """Each thing that alone keeps a demand off an idle network, or else a set of them."""
        network, found = self._network, dict[Limit, str | None]()
        too_slow, is_bulky = None, False
        for limit in self._limits(demands):
            freed = None
            if not _is_said(limit, found):
                with contextlib.suppress(SearchTooLargeError):
                    freed = self._freed(demands, frozenset([limit]), alone.demand.name)
            if freed is None:
                continue
            found[limit] = causes.in_words(limit, network, alone, freed)
            if limit in (Limit.STRATEGY, Limit.JITTER) and Limit.COPIES not in found:
                found[limit] = alone.reason or found[limit]
            if limit == Limit.RATES:
                is_bulky = bool(causes.burst_too_large(network, alone.demand, freed))
            if limit == Limit.STRATEGY or (is_bulky and not freed.crosses_cycles):
                return _of(alone, _sentences(found.values()))
            if limit == Limit.RATES and not causes.rate_too_high(network, alone.demand, freed):
                too_slow = found.pop(limit)  # true of most tight deadlines, so not always said
        if Limit.COPIES in found and not found.keys() & {Limit.STORAGE, Limit.JITTER}:
            found[Limit.COPIES] = alone.reason  # its bottleneck is then one of the links
        is_near_miss = bool(found.keys() & _OF_THE_DEMAND)
        best = self._best_deadline(demands, alone.period, is_near_miss)
        if best.deadline_ns is not None:
            kind = "possible" if best.is_least else "found"
            too_short = f"{_deadline(demands)} is too short: the best delay {kind} is "
            too_short += spoken_ms(best.deadline_ns)
            said = found.pop(Limit.RATES, None), too_short, *found.values()
            return _of(alone, _sentences([*said, too_slow if is_bulky else None]))
        if cause := _sentences(found.values()) or too_slow:
            return _of(alone, cause)
        return self._joint_causes(demands, alone, max(best.period, alone.period))

    def _best_deadline(
        self, demands: Sequence[Demand], period: int, only_near: bool
    ) -> BestDeadline:
        """The least deadline that is accepted beside the present reservations."""
        network, furthest_ns = self._network, self._furthest_ns
        if only_near:  # a search for two routes is too slow to look far
            furthest_ns = _NEAR * demands[0].deadline_ns
        tried = partial(trial, self._booker, most_labels=self._labels)
        search = DeadlineSearch(
            tried, tried, furthest_ns, furthest_ns, _MOST_PERIODS, network.horizon_ns
        )
        if self._booker.router.asks_a_function:  # it may build its whole graph, in Python
            small_ns = _OWN_FUNCTIONS_CYCLES * network.cycle_ns
            search = search._replace(
                estimate=partial(self._idle_trial, lifted=_NONE),
                longest_ns=min(furthest_ns, max(small_ns, _NEAR * demands[0].deadline_ns)),
                most_periods=0,
                most_refusals=_OWN_FUNCTIONS_REFUSALS,
            )
        with contextlib.suppress(SearchTooLargeError):
            best = best_deadline(search, demands, period)
            if best.deadline_ns is None or self._is_hurried or self._booker.router.asks_a_function:
                return best
            # In a scenario, a long deadline also gives MPLS labels coarser slots.
            present, asked = (
                self._booker.encapsulation,
                replace(demands[0], deadline_ns=best.deadline_ns),
            )
            coarser = encapsulation_for(present.name, network, [asked])
            if coarser.slot_ns <= present.slot_ns:
                return best
            tried = partial(
                trial, self._booker.variant(network, None, coarser), most_labels=self._labels
            )
            alone = best_deadline(search._replace(trial=tried, estimate=tried), demands, period)
            return BestDeadline(
                alone.deadline_ns and max(alone.deadline_ns, best.deadline_ns), False, period
            )
        return BestDeadline(None, False, period)

    def _joint_causes(self, demands: Sequence[Demand], alone: Refusal, period: int) -> Reason:
        """What must all change for a demand to be accepted, or at least to get as far as a period.

        If nothing will do, it has no path.
        """
        name, lifted = alone.demand.name, frozenset(self._limits(demands))
        at_fault, too_short = alone._replace(period=period), None
        scopes = [list(demands), [replace(one, periods=period + 1) for one in demands]]
        try:
            if period + 1 == demands[0].periods or self._freed(scopes[1], _NONE):
                scopes.pop()  # later periods bear on a jitter band, and on a second copy
            for tried in (one for scope in scopes for one in (scope, self._unhurried(scope))):
                if not isinstance(last := self._idle_trial(tried, lifted), Refusal):
                    break
            else:
                assert isinstance(last, Refusal)
                return _of(last, self._no_path(last, alone.demand.deadline_ns))
            if tried[0].deadline_ns != demands[0].deadline_ns:
                too_short = f"{_deadline(demands)} is too short"
            freed = self._freed(tried, lifted, name)
            for limit in sorted(lifted, key=lambda limit: -limit.value):
                if without := self._freed(tried, lifted - {limit}, name):
                    freed, lifted = without, lifted - {limit}
        except SearchTooLargeError:
            no_path = f"no path from {_ends(alone.demand)} within {_deadline(demands)}"
            return _of(at_fault, too_short or no_path)
        assert freed
        named = (limit for limit in Limit if limit in lifted)
        words = (causes.in_words(limit, self._network, at_fault, freed) for limit in named)
        said = [one for one in (*words, too_short) if one]
        return _of(at_fault, causes.together(said or [f"no route meets {_deadline(demands)}"]))

    def _unhurried(self, demands: Sequence[Demand]) -> list[Demand]:
        return [replace(one, deadline_ns=self._furthest_ns) for one in demands]

    def _no_path(self, pathless: Refusal, deadline_ns: int) -> str:
        """The cause in words, where no contacts lead to the destination. Later ones might."""
        network, demand = self._network, pathless.demand
        links, due_ns = network.links, demand.due_ns(pathless.period)
        if due_ns + self._furthest_ns < network.horizon_ns:
            return f"no path from {_ends(demand)} within the deadline of {spoken_ms(deadline_ns)}"
        is_closed = ruled_out(demand, network)
        is_closed[list(self._booker.failed_links)] = True
        source, destination = network.index[demand.source], network.index[demand.destination]
        is_reached = earliest_arrivals_ns(links, is_closed, source, due_ns) < NEVER
        lasts = ~is_closed & (
            links.contacts["last_cycle"][links.first_contact[1:] - 1] == links.cycles
        )
        lasts &= links.relays[links.source] | (links.source == source)
        while not is_reached[further := links.target[lasts & is_reached[links.source]]].all():
            is_reached[further] = True
        may_rise = network.sky and network.sky.satellites and not is_closed.any()
        if is_reached[destination] or may_rise:
            return (
                f"no path from {_ends(demand)} before the modelled time ends at "
                f"{spoken_ms(network.horizon_ns)} (see the scenario's duration_s)"
            )
        return f"no path from {_ends(demand)}"

    def _freed(
        self, demands: Sequence[Demand], lifted: _Limits, name: str | None = None
    ) -> Admission | None:
        """The named demand's routes, if all are accepted on an idle network without some limits."""
        if isinstance(answer := self._idle_trial(demands, lifted), Refusal):
            return None
        return next(one for one in answer if name in (None, one.demand.name))

    def _idle_trial(self, demands: Sequence[Demand], lifted: _Limits) -> Answer:
        bits = 0
        if lifted & {Limit.STORAGE, Limit.RATES}:
            bits = _AMPLE_BITS if sum(map(_most_under_way, demands)) < _AMPLE_BITS else _VAST_BITS
        return trial(self.idle_booker(lifted, bits), _without(demands, lifted), self._labels)

    def _limits(self, demands: Sequence[Demand]) -> list[Limit]:
        """The limits that these demands are subject to."""
        network, booker, sky = self._network, self._booker, self._network.sky
        sightings = len(sky.rules) * sky.satellites * network.horizon_ns // NS_PER_S if sky else 0
        applies = {
            Limit.STRATEGY: booker.router.is_baseline,
            Limit.COPIES: demands[0].copies > 1,
            Limit.STORAGE: True,
            Limit.JITTER: demands[0].jitter_ns is not None,
            Limit.GUARD_TIMES: network.links.clock_error_ns and not booker.router.sends_in_no_time,
            Limit.DIPS: network.links.contacts["varies"].any(),
            Limit.RATES: True,
            Limit.GAPS: self._gaps,
            Limit.ANTENNAS: sky
            and any(rule.antennas for rule in sky.rules)
            and not (self._is_hurried and sightings > _HURRIED_SIGHTINGS),
        }
        return [limit for limit in Limit if applies[limit]]

    @cached_property
    def _gaps(self) -> list[Handover]:
        return [one for one in self._network.handovers if one.gap_ns]

    def _new_idle(self, lifted: _Limits, bits: int) -> Booker:
        network = self._with_links(lifted & _OF_THE_LINKS)
        if Limit.STORAGE in lifted:
            network = variants.with_ample_storage(network, bits)
        if Limit.DIPS in lifted:
            network = variants.with_full_rates(network)
        if Limit.RATES in lifted:
            network = variants.with_ample_rates(network, bits)
        if Limit.GUARD_TIMES in lifted:
            network = variants.with_exact_clocks(network)
        return self._booker.variant(network, "detr" if Limit.STRATEGY in lifted else None)

    def _new_links(self, lifted: _Limits) -> Network:
        if Limit.GAPS in lifted:
            return variants.with_gaps_bridged(self._with_links(lifted - {Limit.GAPS}), self._gaps)
        return variants.with_ample_antennas(self._network) if lifted else self._network


def _most_under_way(demand: Demand) -> int:
    """A bound on the bits of a demand that are in the network at once, with room for headers."""
    bursts = min(demand.periods, demand.deadline_ns // max(1, demand.period_ns) + 2)
    return demand.copies * bursts * (3 * demand.size_bits + _LONGEST_HEADER_BITS)


def _is_said(limit: Limit, found: Mapping[Limit, str | None]) -> bool:
    """Whether a cause that has been found is this one in other words."""
    if limit == Limit.JITTER:
        return "jitter_ms" in (found.get(Limit.STORAGE) or "")
    if limit == Limit.RATES:
        return bool(found.get(Limit.DIPS))
    return limit == Limit.ANTENNAS and bool(found.get(Limit.GAPS))


def _without(demands: Sequence[Demand], lifted: _Limits) -> list[Demand]:
    """Demands that ask for less, as far as these limits are their own."""
    return [
        replace(
            one,
            copies=1 if Limit.COPIES in lifted else one.copies,
            jitter_ns=None if Limit.JITTER in lifted else one.jitter_ns,
        )
        for one in demands
    ]


def _of(refused: Refusal, cause: str) -> Reason:
    return Reason(refused.demand.name, refused.period, cause)


def _deadline(demands: Sequence[Demand]) -> str:
    return f"the deadline of {spoken_ms(demands[0].deadline_ns)}"


def _ends(demand: Demand) -> str:
    return f"{demand.source} to {demand.destination}"


def _sentences(parts: Iterable[str | None]) -> str:
    """Some causes, each as a sentence. Messages begin in lower case, and have no full stop."""
    said = [part for part in parts if part]
    return ". ".join([*said[:1], *(part[0].upper() + part[1:] for part in said[1:])])
