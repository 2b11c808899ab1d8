"""Admission: every period of a demand gets a route, or the demand leaves no trace."""

from collections.abc import Sequence
from functools import cached_property

from orbitgate.base.errors import InputError
from orbitgate.base.units import spoken_ms
from orbitgate.controller.planning.admission import Admission, refused
from orbitgate.controller.planning.booking.booker import Booked, Booker, Miss, within_limits
from orbitgate.controller.planning.booking.sending import packet_warnings
from orbitgate.controller.planning.refusals.explainer import Explainer, Reason
from orbitgate.controller.planning.rerouting import Check, no_check
from orbitgate.controller.planning.trials import Refusal, admit_all, ways_to_send, with_headers
from orbitgate.controller.routing.eteg import Eteg
from orbitgate.controller.routing.streams import Stream
from orbitgate.topologies.demands import Demand


class Planner(Booker):
    """Admits demands to one network, one at a time, and keeps their reservations.

    planner = Planner(scenario.network, "pipelined")
    delays_ns = [planner.admit(demand).delays_ns for demand in scenario.demands]
    """

    def admit(self, demand: Demand) -> Admission:
        """Route and reserve every period of a demand, or refuse it and reserve nothing.

        The result has the routes, or the reason for the refusal. Raises InputError if the demand
        names an unknown node or has a value out of range.
        """
        return self.admit_together([demand])[0]

    def admit_together(self, demands: Sequence[Demand], check: Check = no_check) -> list[Admission]:
        """Admit a demand and its partner, or refuse both. If `check` raises, nothing is kept."""
        if demands[0].is_background:
            return self._admit_unexplained(demands, check)
        with within_limits(demands[0], self.ledgers):
            answer = admit_all(self, demands, check, self._explainer.idle_booker)
            if not isinstance(answer, Refusal):
                return [
                    one.with_warnings(packet_warnings(one, self.request(one.stream)))
                    for one in answer
                ]
            name, period, cause = self._why_not(demands, answer)
        at_fault = next(one for one in demands if one.name == name)
        if at_fault.periods > 1:
            cause = f"period {period} (at {spoken_ms(at_fault.due_ns(period))}): {cause}"
        return [
            refused(with_headers(self, at_fault), cause, self.network, answer.warnings)
            if one is at_fault
            else refused(one, f"its other direction, {name}, is refused: {cause}", self.network)
            for one in demands
        ]

    def _why_not(self, demands: Sequence[Demand], refused: Refusal) -> Reason:
        """The reason for a refusal. It is the routing only if the demands fit without that."""
        if not self.follows_routing(refused.demand):
            return self._explainer.why_not(demands, refused)
        with self.without_routing():
            answer = admit_all(self, demands, no_check, self._explainer.idle_booker)
            if isinstance(answer, Refusal):
                return self._explainer.why_not(demands, answer)
        for admission in answer:
            self.release(admission)
        cause = refused.reason or "no path that is up meets its deadline"
        cause = f"under the routing {self.asker.routing}, {cause}. Under delay, it fits"
        return Reason(refused.demand.name, refused.period, cause)

    def _admit_unexplained(self, demands: Sequence[Demand], check: Check) -> list[Admission]:
        """Admissions without warnings or the cause of a refusal, which take long to find."""
        with within_limits(demands[0], self.ledgers):
            answer = admit_all(self, demands, check)
        if isinstance(answer, Refusal):
            return [refused(one, "it does not fit", self.network) for one in demands]
        return answer

    def accepts(self, demands: Sequence[Demand]) -> bool:
        """Admit a demand and its partner if they fit, and say only whether they did."""
        with within_limits(demands[0], self.ledgers):
            return not isinstance(admit_all(self, demands), Refusal)

    def reserve(self, demand: Demand) -> Booked | Miss:
        """Book a demand, with no schedule made and no refusal explained. Experiments time this."""
        if demand.copies > 1 or not demand.is_reserved:
            cause = "an experiment counts one reserved copy of each demand"
            raise InputError(f"demand {demand.name!r}", cause, "Use `plan` or `simulate`.")
        with within_limits(demand, self.ledgers):
            for way in ways_to_send(self, demand):
                if isinstance(booked := self.book(way), Booked):
                    break
        return booked

    def eteg(self, demand: Demand, period: int = 0) -> Eteg:
        """The ETEG of one of a demand's bursts, with the reservations made so far."""
        return self.router.eteg(stream := Stream.of(demand), self.request(stream), period)

    def go_live(self) -> None:
        """Prepare to answer a running network, which waits for each answer.

        This loads the machine code that the first would need. Refusals are then explained without
        looking minutes ahead.
        """
        self._explainer = Explainer(self, is_hurried=True)
        self.load_kernels()
        if self.router.is_baseline or self.router.asks_a_function:  # explained with `detr`
            self.variant(self.network, "detr").load_kernels()

    @cached_property
    def _explainer(self) -> Explainer:
        return Explainer(self)
