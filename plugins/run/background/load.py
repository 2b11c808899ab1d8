"""Admits and simulates a run's background, and keeps when it reaches the links in a file.

The scenario's own demands are admitted and simulated with it, so for their probes it is exact.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from orbitgate.base.arrays import Bools, Ints, records
from orbitgate.base.progress import Activity
from orbitgate.base.units import NEVER
from orbitgate.controller.domains.reservations import pages_of, written_resources
from orbitgate.controller.nocc.messages import NO_BACKGROUND, BookedBackground
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.scenarios import new_planner
from orbitgate.controller.planning.services import Service, with_ports
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.plugins.engine.messages import ArrivalsFile
from orbitgate.plugins.run.background.choice import links_between, with_spare_links
from orbitgate.plugins.run.background.omissions import omissions
from orbitgate.plugins.system.spill import MappedTable, nameless_file
from orbitgate.results import model
from orbitgate.results.drops import Cause
from orbitgate.simulator.background import BackgroundCount
from orbitgate.simulator.decisions import decide
from orbitgate.simulator.simulator import Simulator, Stretch
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.port.background import Arrival, Cursor
from orbitgate.topologies.scenario import Scenario


class BackgroundLoad:
    """One run's background. `prepare` it, and give the NOCCs and the link engine their parts."""

    def __init__(
        self, scenario: Scenario, strategy: str, encapsulation: Encapsulation, is_open: bool
    ) -> None:
        """`is_open` says whether anything but the scenario's demands may happen in the run."""
        self._scenario, self._strategy, self._encapsulation = scenario, strategy, encapsulation
        self._is_open, self._count = is_open or bool(scenario.outages), BackgroundCount()
        self.booked = NO_BACKGROUND
        """Its reservations. A NOCC that will never have to decide anything needs none."""
        self.foreseen: list[Service] = []
        """The scenario's own demands, as its events will leave them."""
        self.file: ArrivalsFile | None = None
        self.is_ready = False

    def prepare(
        self,
        named_hosts: Sequence[int],
        hosts: Sequence[int],
        on_planned: Callable[[list[Service]], None],
    ) -> None:
        """Plan, pass the scenario's own demands on as they are admitted, and then simulate.

        The arrivals between `named_hosts` are always kept, and those between `hosts` if they fit.
        """
        scenario = self._scenario
        with Simulator(
            scenario.network, self._encapsulation, scenario.all_demands, Stretch(), scenario.outages
        ) as simulator:
            on_planned(admitted := self._plan(simulator))
            arrivals = simulator.background_by_link
            is_kept = self._chosen([*admitted, *self.foreseen], arrivals, named_hosts, hosts)
            self._is_bare = (arrivals > 0) & ~is_kept
            self._simulate(simulator, arrivals * is_kept)
        self.is_ready = True

    def summary(
        self, services: Sequence[Service], outages: Sequence[Outage], carried_bits: Ints
    ) -> model.Background:
        """The background's figures, with what they leave out of a run that went as these say."""
        summary, tallies = self._count.simulated(self._tallies), self._tallies
        assert summary
        bare_links = np.flatnonzero(self._is_bare & (carried_bits > 0)).tolist()
        is_full = bool((tallies.fates + tallies.background_fates)[Cause.STORAGE_FULL])
        summary["left_out"] = [*omissions(self._scenario, services, outages, bare_links, is_full)]
        return summary

    def _new_planner(self) -> Planner:
        return new_planner(self._scenario, self._strategy, self._encapsulation)

    def _plan(self, simulator: Simulator) -> list[Service]:
        """Give a simulator every service. Returns those of `demands`, as they were admitted."""
        admitted, rerouted = list[Service](), list[Admission]()
        alone = self._new_planner() if self._is_open else None
        step = Activity("planning", "demands", len(self._scenario.all_demands))

        def note(service: Service) -> None:
            step.done += 1
            if not service.demand.is_background:
                admitted.append(replace(service, revision=1))

        def take(service: Service) -> None:
            if not service.demand.port:  # what a program will send is not known
                simulator.add(service)
            if not service.demand.is_background:
                return self.foreseen.append(service)
            self._count.add(service.admission, service.revision > 0)
            if alone and service.admission.accepted:
                alone.restore(service.admission)
            return rerouted.extend([service.admission] * (service.revision > 0))

        with step:
            decide(self._scenario, self._new_planner(), NEVER, take, note)
        if alone:
            pages = {at: pages_of(alone.ledgers, at) for at in written_resources(alone.ledgers)}
            self.booked = BookedBackground(pages, rerouted)
        return with_ports(admitted)

    def _chosen(
        self,
        services: Sequence[Service],
        arrivals: Ints,
        named_hosts: Sequence[int],
        hosts: Sequence[int],
    ) -> Bools:
        """By link: whether its arrivals are kept."""
        scenario, is_kept = self._scenario, np.zeros(len(arrivals), bool)
        for service in services:
            is_kept[service.schedule.hops["link"]] = True
        if not self._is_open:
            return is_kept
        is_kept |= links_between(scenario, named_hosts)
        return with_spare_links(is_kept, arrivals, lambda: links_between(scenario, hosts))

    def _simulate(self, simulator: Simulator, room: Ints) -> None:
        """Run a simulator, with room in the file for so many arrivals at each link."""
        if not room.any():
            self._tallies = simulator.run()
            return
        path, cursors = (
            nameless_file(int(room.sum()) * Arrival.dtype.itemsize),
            records(len(room), Cursor),
        )
        cursors["end"] = np.cumsum(room)
        cursors["next"] = firsts = cursors["end"] - room
        table = MappedTable(path, Arrival)
        simulator.note_arrivals(table.rows, cursors)
        self._tallies = simulator.run(lambda _: table.release_memory())
        table.flush()
        has_any = cursors["next"] > firsts
        cursors["end"], cursors["next"] = cursors["next"] * has_any, firsts * has_any
        self.file = ArrivalsFile(path, cursors)
