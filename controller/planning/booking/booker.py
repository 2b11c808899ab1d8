"""Books one copy of every piece of a stream, or of none, and gives reservations back."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from orbitgate.base.arrays import Bools, Ints, Records, joined, records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.errors import InputError
from orbitgate.base.progress import Activity
from orbitgate.base.units import spoken_ms
from orbitgate.controller.domains.signalling import earliest_arrivals_ns
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.booking.guide import Guide
from orbitgate.controller.planning.booking.jitter import band_fault, held_to_band
from orbitgate.controller.planning.booking.requests import (
    AS_ASKED,
    Constraints,
    request_for,
    ruled_out,
)
from orbitgate.controller.planning.booking.sending import idle_delays
from orbitgate.controller.planning.booking.unreserved import BestEffortPaths
from orbitgate.controller.planning.schedule import Route, Schedule
from orbitgate.controller.routing.evolution import BookedHop, Request
from orbitgate.controller.routing.holding import book_holds, charge_holds
from orbitgate.controller.routing.ledger import Reservations, add_pages
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.pages import bytes_in_use, compact
from orbitgate.controller.routing.paths.asking import Asker
from orbitgate.controller.routing.paths.names import DELAY, find_routing, is_least_delay
from orbitgate.controller.routing.paths.own import Function
from orbitgate.controller.routing.paths.views import View
from orbitgate.controller.routing.reach import least_delays
from orbitgate.controller.routing.streams import Stream
from orbitgate.controller.routing.workspace import (
    MAX_LABELS,
    SearchTooLargeError,
    Workspace,
    last_hops_of,
)
from orbitgate.controller.strategies.mapping import MappedHop, evolve_mapped
from orbitgate.controller.strategies.plugged import RouteFunction
from orbitgate.controller.strategies.registry import find_strategy
from orbitgate.controller.strategies.router import Attempt
from orbitgate.controller.wire.encapsulation import (
    MAX_SEGMENTS,
    SRV6,
    Encapsulation,
    overhead_bytes,
    piece_bits,
)
from orbitgate.controller.wire.probe import HEADER_BYTES
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import as_known
from orbitgate.topologies.schema.keys import TIME_LIMIT_S
from orbitgate.topologies.space.choosing.failover import StandIn

_ROOM_FOR_ANY_HEADERS_BITS = 16 * (overhead_bytes(SRV6, MAX_SEGMENTS) + HEADER_BYTES)
_MUCH_MB = 500
_SCANNED_AT_ONCE = 64
"""A search for a piece with a route looks at each of so many, unless a bound rules all out."""

IdleBooker = Callable[[], "Booker"]
"""Gives a booker of the same network with nothing reserved, against which a miss is explained."""


class Booked(NamedTuple):
    """A stream whose pieces are all booked."""

    stream: Stream
    bits: int
    """What each piece has reserved."""
    hops: Records[BookedHop]
    """A view of the working memory, which the next booking overwrites. `admission_of` copies it."""
    held_ns: tuple[Ints, Ints] | None
    """Under a jitter band, by piece: when it is delivered, and when its first bit is released."""
    warnings: tuple[str, ...]


class Miss(NamedTuple):
    """A stream that could not be booked, and of which nothing stays reserved."""

    piece: int
    """The first piece that found no route."""
    reason: str
    """Empty, unless the strategy gave one or an explanation was asked for."""
    warnings: tuple[str, ...] = ()
    is_of_pair: bool = False
    """Whether the piece has one route, but no second that is disjoint from it."""


class Booker:
    """One strategy's reservations on one network. `Planner` adds copies, cuts and reasons."""

    def __init__(
        self,
        network: Network,
        strategy: str | RouteFunction = "detr",
        time_limit_s: float = TIME_LIMIT_S,
        *,
        encapsulation: Encapsulation = SRV6,
        routing: str | Function = DELAY,
    ) -> None:
        self.asker, self._is_guided = Asker(find_routing(routing), network), True
        self.network, self.encapsulation, self._strategy = network, encapsulation, strategy
        self._space = Workspace(as_known(network))
        self.router = find_strategy(strategy, time_limit_s)(self._space)
        self.failed_links: frozenset[int] = frozenset()
        """The links that it avoids for every demand."""
        self.stand_ins: frozenset[StandIn] = frozenset()
        """The contacts that it has learnt of through failures."""
        self._has_failed: Bools = np.zeros(len(network.links.source), bool)
        self._overlapping: Sequence[Admission] = ()

    def variant(
        self,
        network: Network,
        strategy: str | None = None,
        encapsulation: Encapsulation | None = None,
    ) -> "Booker":
        """A booker like this one, with nothing reserved, for a variant of its network."""
        encapsulation = encapsulation or self.encapsulation
        variant = Booker(network, strategy or self._strategy, encapsulation=encapsulation)
        variant._space.keep_few_bounds()
        return variant

    def request(self, stream: Stream, constraints: Constraints = AS_ASKED) -> Request:
        """A stream as kernels read it, with the links that are closed to it."""
        demand, is_closed = stream.demand, self._has_failed
        if demand.path or demand.avoid or constraints.keep_off:
            is_closed = is_closed | ruled_out(demand, self.network, constraints.keep_off)
        return request_for(stream, self.network, self.encapsulation, is_closed)

    def admit_stream(
        self, stream: Stream, constraints: Constraints = AS_ASKED, idle: IdleBooker | None = None
    ) -> Admission | Miss:
        """Book one copy of each of a stream's pieces, and return their schedule.

        A demand without a reservation books nothing, and never misses.
        """
        if not stream.demand.is_reserved:
            schedule = self._paths.schedule(self.request(stream), stream)
            bits = piece_bits(self.encapsulation, stream, int(schedule.hop_counts.max(initial=1)))
            sized = stream.sized(bits)
            return Admission(sized, None, (), self.network, schedule, avoided=self.failed_links)
        booked = self.book(stream, constraints, idle)
        return booked if isinstance(booked, Miss) else self.admission_of(booked)

    @cached_property
    def _paths(self) -> BestEffortPaths:
        return BestEffortPaths(self._space.links, self.asker, self.router.loads)

    def book(
        self, stream: Stream, constraints: Constraints = AS_ASKED, idle: IdleBooker | None = None
    ) -> Booked | Miss:
        """Book one copy of each of a stream's pieces, or of none.

        A payload's size depends on its route, and its route on its size. So it is booked again,
        with room for more headers, until there is room for those of its longest route.
        """
        router, progress, request = (
            self.router,
            self._space.progress,
            self.request(stream, constraints),
        )
        unit = "periods" if stream.cut.pieces == 1 else "pieces"
        step = Activity(stream.demand.name, unit, stream.pieces, count=lambda: int(progress.piece))
        while True:
            try:
                with step:
                    is_routed, fault, warnings = self._attempt(stream, request, constraints)
                if is_routed and (bits := self._bits_on_route(stream)) > request.size_bits:
                    router.cancel(request)
                    request = request._replace(size_bits=bits)
                    continue
                if not is_routed:
                    miss = Miss(int(progress.piece), fault or self._obstacle(stream, request, idle))
                elif isinstance(held_ns := self._hold(stream, constraints, request), Miss):
                    miss = held_ns
                else:
                    router.keep(request)
                    bits = request.size_bits
                    return Booked(stream.sized(bits), bits, self._space.hops, held_ns, warnings)
            except BaseException:
                router.cancel(request)
                raise
            router.cancel(request)
            return miss._replace(warnings=warnings)

    def _attempt(self, stream: Stream, request: Request, constraints: Constraints) -> Attempt:
        self._space.begin_demand(stream)
        if self.follows_routing(stream.demand):
            return Guide(self.router, self.asker, stream, request).book(
                list(constraints.path_so_far)
            )
        return self.router.book(request)

    def follows_routing(self, demand: Demand) -> bool:
        """Whether a routing, and not the strategy or the demand itself, chooses its paths."""
        return self._is_guided and not (demand.path or is_least_delay(self.asker.routing))

    @contextmanager
    def without_routing(self) -> Iterator[None]:
        """Let the strategy choose the paths of reserved demands, as under `delay`."""
        self._is_guided = False
        try:
            yield
        finally:
            self._is_guided = True

    def admission_of(self, booked: Booked) -> Admission:
        """The admission of the stream just booked. Without memory for that, it is given back."""
        stream, bits, hops, held_ns, warnings = booked
        try:
            routes = records((stream.pieces, 1), Route)
            delivered_ns, release_ns = held_ns or self._arrivals_ns(hops)
            routes["delivered_ns"][:, 0], routes["release_ns"][:, 0] = delivered_ns, release_ns
            routes["hop_count"][:, 0], routes["booked_bits"] = np.bincount(hops["piece"]), bits
            schedule = Schedule(routes, joined([hops], BookedHop))
        except BaseException:
            self.router.charge(hops, -bits)
            if held_ns:
                self._charge_holds(stream.demand, last_hops_of(hops), held_ns[1], -bits)
            raise
        traits = self.router.crosses_cycles, not self.router.sends_in_no_time
        return Admission(stream, None, warnings, self.network, schedule, *traits)

    def _bits_on_route(self, stream: Stream) -> int:
        """What a piece of the stream just routed takes on its longest route."""
        if stream.payload_bytes is None and stream.size_bits >= _ROOM_FOR_ANY_HEADERS_BITS:
            return stream.size_bits
        most_hops = int(np.bincount(self._space.hops["piece"]).max())
        return piece_bits(self.encapsulation, stream, most_hops)

    def _arrivals_ns(self, hops: Records[BookedHop]) -> tuple[Ints, Ints]:
        """By piece of one copy: when its destination has its last bit, and when its first."""
        last_hops = last_hops_of(hops)
        return last_hops["arrive_ns"], self.router.first_bits_ns(last_hops)

    def _hold(
        self, stream: Stream, constraints: Constraints, request: Request
    ) -> tuple[Ints, Ints] | Miss | None:
        """Reserve the storage in which the destination holds pieces to a jitter band, if any."""
        if stream.demand.jitter_ns is None or constraints.waives_band:
            return None
        space, (arrivals_ns, first_bits_ns) = self._space, self._arrivals_ns(self._space.hops)
        delivered_ns, releases_ns = held_to_band(
            stream,
            constraints.least_delay_ns,
            arrivals_ns,
            first_bits_ns,
            self.network,
            self.encapsulation,
            self.router.sends_in_no_time,
        )
        if fault := band_fault(stream, delivered_ns, self.encapsulation):
            return Miss(*fault)
        outcome = space.run(
            lambda: book_holds(space.links, space.booking, request, first_bits_ns, releases_ns)
        )
        if outcome == Outcome.DONE:
            return delivered_ns, releases_ns
        reason = (
            f"{self.router.obstacle(request, outcome)}, so it cannot hold the burst for jitter_ms"
        )
        return Miss(int(space.progress.piece), reason)

    def _obstacle(self, stream: Stream, request: Request, idle: IdleBooker | None) -> str:
        """What is full on the route that the piece at fault would take on an idle network."""
        if idle is None:
            return ""
        other, piece = idle(), stream.stretch(int(self._space.progress.piece), 1)
        other._space.begin_demand()
        try:
            alone = other.request(piece)._replace(size_bits=request.size_bits)
            best = other.router.best_route(alone, 0)
        except SearchTooLargeError:
            return ""
        outcome = Outcome.NO_ROUTE if best is None else self.router.book_route(request, best)
        deadline = f"the deadline of {spoken_ms(stream.demand.deadline_ns)}"
        if outcome in (Outcome.LINK_FULL, Outcome.STORAGE_FULL):
            return f"{self.router.obstacle(request, outcome)}, and no other route meets {deadline}"
        if outcome == Outcome.DONE:
            return f"the strategy finds no route within {deadline}, though one fits"
        return ""

    def rehearse(self, stream: Stream, constraints: Constraints = AS_ASKED) -> Records[BookedHop]:
        """The hops that a stream's first piece would get, if any. Nothing stays reserved."""
        request = self.request(stream, constraints)
        try:
            is_routed = self._attempt(stream, request, constraints).is_routed
            return self._space.hops.compress((self._space.hops["piece"] == 0) & is_routed)
        finally:
            self.router.cancel(request)

    def first_routable(self, stream: Stream, constraints: Constraints, pieces: range) -> int:
        """The first of some pieces that may have a route by itself, or else their end.

        None before it has one.
        """
        request, deadline_ns = self.request(stream, constraints), stream.demand.deadline_ns
        left = [pieces] if pieces else []
        with suppress(SearchTooLargeError):
            while left:
                some = left.pop()
                times_ns = stream.due_ns(some[0]), stream.due_ns(some[-1]) + deadline_ns
                least = least_delays(self._space.links, request, *times_ns)
                if least.to_go_ns[request.source] > deadline_ns:
                    continue
                if len(some) > _SCANNED_AT_ONCE:
                    left += some[len(some) // 2 :], some[: len(some) // 2]
                    continue
                for piece in some:
                    one = stream.stretch(piece, 1)
                    alone = request._replace(
                        first_piece=one.first, pieces=1, deadline_ns=one.deadline_ns
                    )
                    self._space.begin_demand()
                    if self.router.may_route(alone):
                        return piece
        return pieces.stop

    def release(self, admission: Admission) -> None:
        """Give back what an accepted demand's schedule has reserved."""
        others = self._overlapping if admission.plans_queueing else ()
        for other in others:
            self._charge(other, -1)
        self._charge(admission, -1)
        for other in others:
            self._charge(other, 1)

    def keep_through_releases(self, admissions: Sequence[Admission]) -> None:
        """Name reserved schedules that may overlap ones which are yet to be given back.

        A link's time is only marked busy or free, so giving those back would free them too.
        """
        self._overlapping = admissions

    def restore(self, admission: Admission) -> None:
        """Reserve a schedule that another planner has made."""
        self._charge(admission, 1)

    def _charge(self, admission: Admission, sign: int) -> None:
        """Reserve each route's bits on its hops or, with a sign of -1, give them back."""
        if not admission.demand.is_reserved:
            return
        routes = admission.schedule.routes
        sizes = np.unique(routes["booked_bits"][routes["hop_count"] > 0]).tolist()
        for bits in sizes:
            part = admission.schedule
            if len(sizes) > 1:
                part = part.only(routes["booked_bits"] == bits)
            self.router.charge(part.hops, sign * bits)
            if admission.demand.jitter_ns is not None:
                release_ns = part.routes["release_ns"][part.hop_counts > 0]
                self._charge_holds(admission.demand, part.last_hops, release_ns, sign * bits)

    def _charge_holds(
        self, demand: Demand, last_hops: Records[BookedHop], release_ns: Ints, bits: int
    ) -> None:
        links, ledger = self._space.links, self._space.booking.ledger
        node, first_ns = (
            self.network.index[demand.destination],
            self.router.first_bits_ns(last_hops),
        )
        while True:
            done = charge_holds(links, ledger, node, first_ns, release_ns, bits)
            if done == len(release_ns):
                return
            first_ns, release_ns = first_ns[done:], release_ns[done:]
            add_pages(ledger)

    def avoid(self, failed_links: Collection[int]) -> None:
        """Keep all routes off these links, and no others, from now on."""
        if self.failed_links != frozenset(failed_links):
            self.failed_links = frozenset(failed_links)
            self._has_failed = np.isin(np.arange(len(self._has_failed)), list(failed_links))

    def know(self, stand_ins: frozenset[StandIn]) -> None:
        """Let routes take these stand-ins, and no others, from now on."""
        if self.stand_ins != stand_ins:
            self.stand_ins = stand_ins
            self._space.see(as_known(self.network, stand_ins))
            vars(self).pop("_paths", None)

    @property
    def ledgers(self) -> list[Reservations]:
        """All that is reserved, as the strategy keeps it."""
        return self.router.ledgers

    def forget_before(self, time_ns: int) -> None:
        """Free the memory of reservations before a time, which will not be touched again."""
        self.router.forget_before(cycle_from(time_ns, self.network.cycle_ns) - 1)

    @contextmanager
    def searching_up_to(self, most_labels: int) -> Iterator[Self]:
        """Let a search that needs more nodes times cycles raise SearchTooLargeError."""
        self._space.max_labels = most_labels
        try:
            yield self
        finally:
            self._space.max_labels = MAX_LABELS

    def load_kernels(self) -> None:
        """Load the machine code that the first request or repair would wait for."""
        space, router, nodes = self._space, self.router, self.network.nodes
        no_hops, no_times = records(0, BookedHop), np.zeros(0, np.int64)
        idle = Stream.of(Demand("", nodes[0], nodes[-1], 0, 0, 1, 1, 0))
        space.keep_few_bounds()
        router.charge(no_hops, 0)
        self._charge_holds(idle.demand, no_hops, no_times, 0)
        for ledger in self.ledgers:
            compact(ledger.pages)
            ledger.enter(0, tuple(some[:0] for some in ledger.entries_of(0)))
        if not len(space.links.contacts):
            return
        request = self.request(idle)
        idle_delays(space.links, no_hops, request, no_times)
        earliest_arrivals_ns(space.links, request.is_closed, 0, 0)
        self.first_routable(idle, AS_ASKED, range(1))
        space.begin_demand()
        router.best_route(request, 0)
        book_holds(space.links, space.booking, request._replace(pieces=0), no_times, no_times)
        router.follow(request._replace(deadline_ns=-1), records(1, BookedHop))  # too late
        self._paths.schedule(request)
        if router.asks_a_function:
            no_route = records(0, MappedHop)
            evolve_mapped(space.links, space.booking, request._replace(pieces=0), no_route)
        else:
            with self.without_routing():
                self.rehearse(idle)
        if self.follows_routing(idle.demand):
            self.asker.prepare(View(space.links, 1, request.is_closed, router.loads))


@contextmanager
def within_limits(demand: Demand, ledgers: Iterable[Reservations]) -> Iterator[None]:
    """Turn a search that is too large for the machine into an error that names the demand."""
    place = f"demand {demand.name!r}"
    try:
        yield
    except SearchTooLargeError as error:
        cause = f"its search covers more than {error.labels:,} nodes times cycles"
        raise InputError(place, cause, "Shorten deadline_ms or lengthen cycle_ms.") from None
    except MemoryError:
        cause = f"there is not enough memory to route its {demand.periods:,} periods"
        remedy = "Shorten its duration_s or deadline_ms, or lengthen period_ms."
        if (taken_mb := sum(bytes_in_use(one.pages) for one in ledgers) // 10**6) > _MUCH_MB:
            cause += f", as the reservations so far take {taken_mb:,} MB"
            remedy = "Plan fewer demands or a shorter duration_s, or add memory."
        raise InputError(place, cause, remedy) from None
