"""Admission: every period of a demand gets a route, or the demand leaves no trace."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import TypeVar

import numpy as np

from orbitgate.base.arrays import Bools, Ints, Records, joined, records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.errors import InputError
from orbitgate.base.units import spoken_ms
from orbitgate.controller.planning.admission import Admission, as_asked, refusal
from orbitgate.controller.planning.pinning import ruled_out, with_pins
from orbitgate.controller.planning.refusal import Explainer, gap_at_fault
from orbitgate.controller.planning.replication import admit_copies
from orbitgate.controller.planning.requests import request_for
from orbitgate.controller.planning.sending import idle_delays, packet_warnings
from orbitgate.controller.routing.eteg import Eteg
from orbitgate.controller.routing.evolution import BookedHop, Request
from orbitgate.controller.routing.holding import book_holds, charge_holds
from orbitgate.controller.routing.ledger import Ledger, add_pages
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.workspace import (
    MAX_LABELS,
    SearchTooLargeError,
    Workspace,
    last_hops_of,
)
from orbitgate.controller.strategies.plugged import Plugged, RouteFunction
from orbitgate.controller.strategies.registry import find_strategy
from orbitgate.controller.wire.encapsulation import (
    MAX_SEGMENTS,
    SRV6,
    Encapsulation,
    burst_bits,
    overhead_bytes,
)
from orbitgate.controller.wire.probe import HEADER_BYTES
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.links import FAILED
from orbitgate.topologies.network import Network
from orbitgate.topologies.schema.keys import TIME_LIMIT_S

_ROOM_FOR_ANY_HEADERS_BITS = 16 * (overhead_bytes(SRV6, MAX_SEGMENTS) + HEADER_BYTES)
_Explain = Callable[[Demand, Request], str]


_Result = TypeVar("_Result")


def _pinned(
    method: Callable[["Planner", Demand], _Result],
) -> Callable[["Planner", Demand], _Result]:
    """Let a method of the planner see only the links that a demand's `path` and `avoid` allow."""

    @wraps(method)
    def confined(planner: "Planner", demand: Demand) -> _Result:
        if not (demand.path or demand.avoid or demand.is_indirect):
            return method(planner, demand)
        was_closed = planner._is_closed
        planner._close(was_closed | ruled_out(demand, planner.network))
        try:
            return method(planner, demand)
        finally:
            planner._close(was_closed)

    return confined


class Planner:
    """Admits demands to one network, one at a time, and keeps their reservations."""

    def __init__(
        self,
        network: Network,
        strategy: str | RouteFunction = "detr",
        time_limit_s: float = TIME_LIMIT_S,
        *,
        encapsulation: Encapsulation = SRV6,
    ) -> None:
        self.network, self.encapsulation = network, encapsulation
        links = network.links._replace(contacts=network.links.contacts.copy())  # for `avoid`
        self._space = Workspace(replace(network, links=links))
        self._is_closed: Bools = np.zeros(len(links.source), bool)
        self._router = find_strategy(strategy, time_limit_s)(self._space)

    @_pinned
    def admit(self, demand: Demand) -> Admission:
        """Route and reserve every period of a demand, or refuse it and reserve nothing.

        The result has the routes, or the reason for the refusal. Raises InputError if the demand
        names an unknown node or has a value out of range.
        """
        reason = ""
        for way in self._ways_to_send(demand):
            admit = partial(
                self._admission, explain=self._reason if way is demand else _unexplained
            )
            admission = admit_copies(self, way, admit) if way.copies > 1 else admit(way)
            if admission.accepted:
                is_instant = self._router.sends_in_no_time
                return as_asked(
                    admission.with_warnings(
                        packet_warnings(self.encapsulation, is_instant, admission)
                    )
                )
            if way is demand:
                reason = str(admission.reason)
        sized = self._sized(demand, self._request(demand))
        return refusal(sized, reason, self.network, admission.warnings).with_warnings(self.warnings)

    @_pinned
    def admit_unexplained(self, demand: Demand) -> Admission:
        """Admit a demand as it is cut. A refusal gets no exact reason, which can take long."""
        return self._admission(demand, _unexplained)

    def _admission(self, demand: Demand, explain: _Explain) -> Admission:
        copies = []
        reason = self._book(demand, explain, lambda *booked: copies.append(self._copy(*booked)))
        return copies[0] if reason is None else refusal(demand, reason, self.network, self.warnings)

    def _ways_to_send(self, demand: Demand) -> Iterator[Demand]:
        return self._router.ways_to_send(demand, self._request(demand))

    def _copy(self, demand: Demand, request: Request) -> Admission:
        """The admission of the demand just booked."""
        hops, (delivered_ns, release_ns) = self._space.hops, self.deliveries_ns(demand)
        return Admission(
            demand=self._sized(demand, request),
            reason=None,
            warnings=self.warnings,
            network=self.network,
            schedule=joined([hops], BookedHop),
            delivered_ns=delivered_ns,
            release_ns=release_ns,
            booked_bits=np.broadcast_to(request.size_bits, demand.periods),
            cut_hops=np.broadcast_to(0, demand.periods),
            crosses_cycles=self._router.crosses_cycles,
            plans_queueing=not self._router.sends_in_no_time,
        )

    @staticmethod
    def _sized(demand: Demand, request: Request) -> Demand:
        """A demand with its size. That of a payload depends on its route."""
        return replace(demand, size_bits=request.size_bits) if demand.payload_bytes else demand

    def eteg(self, demand: Demand, period: int = 0) -> Eteg:
        """The ETEG of one of a demand's bursts, with the reservations made so far."""
        return self._router.eteg(self._request(demand), period)

    @_pinned
    def reserve(self, demand: Demand) -> Demand | None:
        """Admit a demand without copying its schedule. Returns it as it is sent, or else None."""
        if demand.copies > 1:
            cause = "an experiment counts one copy of each demand"
            raise InputError(f"demand {demand.name!r}", cause, "Use `plan` or `simulate`.")
        ways = self._ways_to_send(demand)
        return next((way for way in ways if self._book(way, _unexplained) is None), None)

    def latest_admission(self, sent: Demand) -> Admission:
        """The admission of the demand that `reserve` has just returned."""
        return self._copy(sent, self._request(sent)._replace(size_bits=self._bits_on_route(sent)))

    def _book(
        self,
        demand: Demand,
        explain: _Explain,
        on_routed: Callable[[Demand, Request], None] = lambda *_: None,
    ) -> str | None:
        """Book all of a demand's periods or none. Returns the reason for a refusal.

        A payload's size depends on its route, and its route on its size. So it is booked again,
        with room for more headers, until there is room for those of its longest route.
        """
        router, request = self._router, self._request(demand)
        while True:
            self._space.begin_demand()
            router.fault, router.warnings = None, []
            try:
                is_routed = router.book(request)
                if is_routed and (bits := self._bits_on_route(demand)) > request.size_bits:
                    router.cancel(request)
                    request = request._replace(size_bits=bits)
                    continue
                if is_routed:
                    on_routed(demand, request)  # before the holds, which `cancel` would leave
                if is_routed and self._hold(demand, request):
                    router.keep(request)
                    return None
                reason = explain(demand, request)
            except BaseException as error:
                router.cancel(request)
                _raise_if_too_large(demand, error)
                raise
            router.cancel(request)
            return reason

    def _bits_on_route(self, demand: Demand) -> int:
        """What a burst of the demand just booked takes on its longest route."""
        if demand.payload_bytes is None and demand.size_bits >= _ROOM_FOR_ANY_HEADERS_BITS:
            return demand.size_bits
        most_hops = int(np.bincount(self._space.hops["period"]).max())
        return burst_bits(self.encapsulation, demand, most_hops)

    def rehearse(self, demand: Demand) -> int | None:
        """The delay that a demand's first period would get, or None. Nothing stays reserved."""
        hops = self.rehearsed_hops(demand)
        return int(hops[-1].arrive_ns) - demand.due_ns(0) if len(hops) else None

    @_pinned
    def rehearsed_hops(self, demand: Demand) -> Records[BookedHop]:
        """The hops that a demand's first period would get, if any. Nothing stays reserved."""
        request = self._request(demand)
        self._space.begin_demand()
        try:
            is_routed = self._router.book(request)
            return self._space.hops.compress((self._space.hops["period"] == 0) & is_routed)
        finally:
            self._router.cancel(request)

    def release(self, admission: Admission) -> None:
        """Give back what an accepted demand's schedule has reserved."""
        for copy in admission.as_sent.copies:
            self._charge(copy, -1)

    def restore(self, admission: Admission) -> None:
        """Reserve a schedule that another planner has made."""
        for copy in admission.as_sent.copies:
            self._charge(copy, 1)

    def avoid(self, failed_links: Collection[int]) -> None:
        """Leave these links, and no others, without room in any cycle from now on."""
        self._close(np.isin(np.arange(len(self._is_closed)), list(failed_links)))

    def _close(self, is_closed: Bools) -> None:
        links, self._is_closed = self.network.links, is_closed
        has_room = np.repeat(~is_closed, np.diff(links.first_contact))
        self._space.links.contacts["capacity_bits"] = np.where(
            has_room, links.contacts["capacity_bits"], FAILED
        )

    @property
    def ledgers(self) -> list[Ledger]:
        """All that is reserved, as the strategy keeps it."""
        return self._router.ledgers

    def forget_before(self, time_ns: int) -> None:
        """Free the memory of reservations before a time, which will not be touched again."""
        self._router.forget_before(cycle_from(time_ns, self.network.cycle_ns) - 1)

    def go_live(self) -> None:
        """Prepare to answer a running network, which waits for each answer.

        This loads the machine code that the first would need. Refusals are then explained without
        looking minutes ahead.
        """
        self._explainer = Explainer(self._router, is_hurried=True)
        self._space.keep_few_bounds()
        nodes = self.network.nodes
        idle = Demand("", nodes[0], nodes[-1], 0, 0, 1, 1, 0, jitter_ns=0)
        self._charge_hops(refusal(idle, "", self.network), records(0, BookedHop), 0)
        if len(nodes) > 1:
            no_hops, no_delays = records(0, BookedHop), np.zeros(0, np.int64)
            idle_delays(self.network.links, no_hops, self._request(idle), no_delays)
            if not isinstance(self._router, Plugged):
                self.rehearse(idle)

    def _charge(self, admission: Admission, sign: int) -> None:
        """Reserve each period's bits on its hops or, with a sign of -1, give them back."""
        schedule, sizes = admission.schedule, np.unique(admission.booked_bits).tolist()
        for bits in sizes:
            if len(sizes) > 1:
                is_of_size = admission.booked_bits[admission.schedule["period"]] == bits
                schedule = admission.schedule.compress(is_of_size)
            self._charge_hops(admission, schedule, sign * bits)

    def _charge_hops(self, admission: Admission, hops: Records[BookedHop], bits: int) -> None:
        links, ledger = self._space.links, self._space.booking.ledger
        self._router.charge(hops, bits)
        if admission.demand.jitter_ns is None:
            return
        last_hops = last_hops_of(hops)
        node = self.network.index[admission.demand.destination]
        times_ns = self._router.first_bits_ns(last_hops), admission.release_ns[last_hops["period"]]
        done = 0
        while True:
            done += charge_holds(links, ledger, node, times_ns[0][done:], times_ns[1][done:], bits)
            if done == len(last_hops):
                return
            add_pages(ledger)

    @property
    def keeps_its_path(self) -> bool:
        """Whether the strategy gives a demand one path for all its life."""
        return self._router.keeps_its_path

    @property
    def period_at_fault(self) -> int:
        """The period for which the latest demand was refused."""
        return int(self._space.progress.period)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the strategy did less than it promises for the latest demand."""
        return tuple(self._router.warnings)

    def deliveries_ns(self, demand: Demand) -> tuple[Ints, Ints]:
        """By period of the demand just booked: when its receiver has the last bit and the first."""
        last_hops = self._space.last_hops
        arrivals_ns = last_hops["arrive_ns"].copy()
        releases_ns = self._router.first_bits_ns(last_hops)
        if demand.jitter_ns is not None:
            dues_ns = demand.dues_ns()
            least_ns = max((arrivals_ns - dues_ns).max() - demand.jitter_ns, demand.least_delay_ns)
            band_ns = dues_ns + least_ns
            guard_ns = 0 if self._router.sends_in_no_time else self.network.links.clock_error_ns
            return np.maximum(arrivals_ns, band_ns), np.maximum(releases_ns, band_ns - guard_ns)
        return arrivals_ns, releases_ns

    def _hold(self, demand: Demand, request: Request) -> bool:
        if demand.jitter_ns is None:
            return True
        space, (_, releases_ns) = self._space, self.deliveries_ns(demand)
        first_bits_ns = self._router.first_bits_ns(space.last_hops)
        outcome = space.run(
            lambda: book_holds(space.links, space.booking, request, first_bits_ns, releases_ns)
        )
        if outcome != Outcome.DONE:
            obstacle = self._router.obstacle(outcome)
            self._router.fault = f"{obstacle}, so it cannot hold the burst for jitter_ms"
        return outcome == Outcome.DONE

    def _reason(self, demand: Demand, request: Request) -> str:
        period = self.period_at_fault
        reaches = partial(self._explainer.reaches, request, period)
        reason = with_pins(self._explainer.why_not(request), demand, self.network, reaches)
        reason += gap_at_fault(self.network, request, demand.due_ns(period))
        if demand.periods == 1:
            return reason
        return f"period {period} (at {spoken_ms(demand.due_ns(period))}): {reason}"

    @cached_property
    def _explainer(self) -> Explainer:
        return Explainer(self._router)

    def _request(self, demand: Demand) -> Request:
        """A demand as kernels read it, with the size that it has on a route of one hop."""
        request = request_for(demand, self.network, self.encapsulation)
        return request._replace(size_bits=burst_bits(self.encapsulation, demand, 1))


def _raise_if_too_large(demand: Demand, error: BaseException) -> None:
    place = f"demand {demand.name!r}"
    if isinstance(error, SearchTooLargeError):
        cause = f"its search covers more than {MAX_LABELS:,} nodes times cycles"
        raise InputError(place, cause, "Shorten deadline_ms or lengthen cycle_ms.") from None
    if isinstance(error, MemoryError):
        cause = f"there is not enough memory to route its {demand.periods:,} periods"
        remedy = "Shorten its duration_s or deadline_ms, or lengthen period_ms."
        raise InputError(place, cause, remedy) from None


def _unexplained(_demand: Demand, _request: Request) -> str:
    return "some period has no route"
