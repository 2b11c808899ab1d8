"""The timing of a live request: how soon its demand can begin, and whether it still can. No I/O."""

from collections.abc import Callable

from orbitgate.base.errors import InputError
from orbitgate.base.units import spoken_ms
from orbitgate.controller.nocc.control import Control
from orbitgate.controller.nocc.decision import read_request
from orbitgate.controller.nocc.evolution import REPAIR_LEAD_NS
from orbitgate.controller.nocc.messages import Admit
from orbitgate.controller.nocc.register import Timing
from orbitgate.controller.planning.admission import Admission
from orbitgate.topologies.network import Network

# Real times, by which a change must be ahead of the first period that it holds for.
REQUEST_LEAD_NS = 500_000_000
_LEAD_A_PERIOD_NS = 10_000
_LEAD_FOR_BUILDING_NS = 1_500_000_000


class Requests:
    """Has `Control` decide on requests, each with a start that the machine can meet."""

    def __init__(
        self,
        control: Control,
        network: Network,
        has_all_switches: bool,
        now_ns: Callable[[int], int],
    ) -> None:
        """`now_ns` gives the modelled time as it will be after so much real time."""
        self._control, self._network, self._now_ns = control, network, now_ns
        self._building_ns = 0 if has_all_switches else _LEAD_FOR_BUILDING_NS

    def admit(self, request: Admit, timing: Timing) -> int:
        """Decide on a request, and return its demand's id."""
        spec, place = request.spec, request.document.place
        sources = [spec.source, spec.destination] if spec.both_ways else [spec.source]

        def soonest_ns(periods: int) -> int:
            signalling_ns = self._control.lead_ns(sources, timing.now_ns)
            lead_ns = REQUEST_LEAD_NS + self._building_ns + _LEAD_A_PERIOD_NS * periods
            return self._now_ns(lead_ns) + signalling_ns

        def check_in_time(admission: Admission) -> None:
            if admission.demand.start_ns < self._now_ns(REPAIR_LEAD_NS):
                took = spoken_ms(self._now_ns(0) - timing.now_ns)
                cause = f"routing it took {took}, and its start has passed meanwhile"
                raise InputError(place("start_ms"), cause, "Give a later time.")

        demands = read_request(request, self._network, timing.now_ns, soonest_ns)
        if spec.duration_s is None:
            self._control.check_open_ended(demands, place("duration_s"), timing.now_ns)
        return self._control.request(demands, timing, request.probe_ports, check_in_time).id
