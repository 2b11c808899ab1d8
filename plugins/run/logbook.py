"""What the NOCC has decided, as the run keeps it for its results and for a NOCC that resumes."""

from dataclasses import replace

from orbitgate.controller.nocc.register import Decided
from orbitgate.controller.planning.admission import BY_PERIOD, Admission
from orbitgate.controller.planning.services import Event, Service
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.plugins.system.shelf import Shelf

_SCHEDULE_ARRAYS = ("schedule", *BY_PERIOD)


class Logbook:
    """Each demand's latest schedule, and the events. Schedules that are over go to the shelf."""

    def __init__(self, encapsulation: Encapsulation) -> None:
        self._encapsulation = encapsulation
        self.services: dict[int, Service] = {}
        """By id."""
        self.events: list[Event] = []
        self.is_planned = False
        """Whether a NOCC has admitted the scenario's demands."""
        self._last_probe_ns: dict[int, int] = {}
        self._shelf, self._unshelved = Shelf(), set[int]()

    @property
    def last_probe_ns(self) -> int:
        """When the last probe is planned to arrive."""
        return max(list(self._last_probe_ns.values()), default=0)

    @property
    def traffic(self) -> list[Traffic]:
        """The packets of every accepted demand."""
        services = list(self.services.values())
        return [Traffic(one, self._encapsulation) for one in services if one.admission.accepted]

    def is_next(self, service: Service) -> bool:
        """Whether a service is new, or is a change to the one that stands here."""
        earlier = self.services.get(service.id)
        if earlier is None or not earlier.admission.accepted:
            return True
        return earlier.revision + 1 == service.revision

    def enter(self, decided: Decided) -> list[Traffic]:
        """Take in new and changed schedules. Returns the traffic that the sender must hear of."""
        self.services |= {service.id: service for service in decided.services}
        self._unshelved |= {service.id for service in decided.services}
        accepted = (one for one in decided.services if one.admission.accepted)
        changed = [Traffic(service, self._encapsulation) for service in accepted]
        self._last_probe_ns |= {one.service.id: one.last_probe_ns for one in changed}
        self.is_planned = True
        return changed

    def shelve_before(self, time_ns: int) -> None:
        """Move the schedules of demands that ended before a time out of memory."""
        for service in [self.services[position] for position in self._unshelved]:
            if service.ends_ns < time_ns:
                self._unshelved.remove(service.id)
                shelved = service.admission.each_copy(self._shelve)
                self.services[service.id] = replace(service, admission=shelved)

    def _shelve(self, admission: Admission) -> Admission:
        kept = {key: self._shelf.put(getattr(admission, key)) for key in _SCHEDULE_ARRAYS}
        return replace(admission, **kept)
