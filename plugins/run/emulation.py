"""One run, from bringing the network up to collecting what was measured."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from pathlib import Path
from typing import Any, Self

from orbitgate.base.clock import HANDOVER_LEAD_NS, Clock
from orbitgate.base.errors import InputError, OrbitgateError, suggest
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.nocc import messages as nocc_messages
from orbitgate.controller.nocc.control import Decided
from orbitgate.controller.planning.admission import Plan
from orbitgate.controller.planning.services import Event, Service
from orbitgate.controller.wire.encapsulation import ENCAPSULATIONS, encapsulation_for
from orbitgate.controller.wire.traffic import Traffic, check_on_wire
from orbitgate.plugins.engine import messages as engine_messages
from orbitgate.plugins.mininet.fabric import DATAPATHS, ENGINE_TRUNK, Fabric
from orbitgate.plugins.mininet.net import SatelliteNet, check_limits
from orbitgate.plugins.mininet.nodes import SatelliteHost, SatelliteSwitch
from orbitgate.plugins.run.failures import Failures
from orbitgate.plugins.run.measurements import (
    Measurements,
    drops_by_cause,
    packet_tables,
    switch_drops,
)
from orbitgate.plugins.run.nocc_link import NoccAwayError, NoccLink
from orbitgate.plugins.run.probing import Probing
from orbitgate.plugins.run.sizing import frames_to_hold, peak_passes_per_s
from orbitgate.plugins.system.isolation import is_isolated
from orbitgate.plugins.system.shelf import Shelf
from orbitgate.plugins.system.supervisor import PATIENCE_S, Supervisor
from orbitgate.topologies.scenario import Scenario

_LOOKAHEAD_NS, _LOOKAHEAD_A_SWITCH_NS = 2 * NS_PER_S, 5_000_000
"""Open vSwitch goes through all its bridges on any change, so many take longer to confirm one."""
_BY_HAND_LOOKAHEAD_NS = 300 * NS_PER_S
"""So long may a NOCC that was started by hand stay away."""
_HEAD_START_NS = 100_000_000
_DRAIN_NS, _HASTY_DRAIN_NS = 120 * NS_PER_S, NS_PER_S
_HOSTS_FOR_ALL, _MOST_SLOWDOWN = 32, 100_000


@dataclass(frozen=True)
class Options:
    strategy: str = "detr"
    slowdown: float | None = None
    """By default 1, or what the plain userspace datapath needs."""
    datapath: str | None = None
    capture: Path | None = None
    encap: str = "srv6"
    framework: str | None = "os-ken"
    """Of the NOCC. With None, that is started by hand."""
    best_effort: bool = False
    extra_hosts: Sequence[str] = ()
    """Nodes that get a host though no demand begins or ends there."""
    switch: Any = SatelliteSwitch

    def __post_init__(self) -> None:
        if self.slowdown is not None and not 1 <= self.slowdown <= _MOST_SLOWDOWN:
            cause = f"{self.slowdown:g} is out of range"
            raise InputError("--slowdown", cause, f"Give a number from 1 to {_MOST_SLOWDOWN:,}.")
        choices = (
            ("--encap", self.encap, ENCAPSULATIONS),
            ("--datapath", self.datapath, DATAPATHS),
            ("--nocc", self.framework, ("os-ken", "ryu")),
        )
        for place, value, known in choices:
            if value is not None and value not in known:
                raise InputError(place, f"{value!r} is unknown", suggest(str(value), known))


class Emulation:
    """Use it inside `isolated`: enter it, `start`, `wait`, and `finish`."""

    net: SatelliteNet
    clock: Clock

    def __init__(
        self, scenario: Scenario, options: Options, announce: Callable[[str], object] = str
    ) -> None:
        self.scenario, self.options, self._announce = scenario, options, announce
        self.network = network = scenario.network
        self.encapsulation = encapsulation_for(options.encap, network, scenario.demands)
        self.supervisor = Supervisor()
        self.fabric = Fabric(self.supervisor)
        self.nocc = NoccLink(self.supervisor, scenario, self)
        self.failures = Failures(
            scenario, lambda now: self.ask_engine(engine_messages.Outages(now))
        )
        self.services: dict[int, Service] = {}
        self.hosts = first_hosts(scenario, options)
        self.interrupted = False
        self.began_at = time.monotonic()
        self._events: list[Event] = []
        self._is_planned = self._is_probing = self._is_started = False
        self._last_probe_ns: dict[int, int] = {}
        self._shelf, self._unshelved = Shelf(), set[int]()
        self._adding_host = threading.Lock()

    def __enter__(self) -> Self:
        if not is_isolated():
            raise RuntimeError("an Emulation must be run through `isolated`")
        check_limits(self.scenario)
        # All at once, since each takes a while to import what it needs.
        self._engine = self.supervisor.start_worker(
            "engine", "the link engine", "orbitgate.plugins.engine"
        )
        self.nocc.start(self.options.framework)
        self._probing = Probing(self.supervisor, lambda node: int(self.net.host_of(node).pid))
        self._announce("Starting Open vSwitch")
        self.fabric.start(self.options.datapath)
        self._announce(f"Building {len(self.network.nodes)} switches and {len(self.hosts)} hosts")
        self.net = SatelliteNet(self.network, self.hosts, self.fabric, self.options.switch)
        self.net.start()
        if self.options.framework:
            self._announce("The NOCC is routing the demands")
        else:
            self._announce("Waiting for the NOCC. In another terminal: sudo orbitgate nocc")
        self.supervisor.wait_until(lambda: self._is_planned, None, "the NOCC", 1)
        self._brief_workers()
        self.startup_s = time.monotonic() - self.began_at
        return self

    def __exit__(self, *_: object) -> None:
        self.supervisor.stop_all()

    @property
    def now_ns(self) -> int:
        return int(self.clock.modelled_ns(time.monotonic_ns()))

    @property
    def last_probe_ns(self) -> int:
        """When the last probe is planned to arrive."""
        return max(list(self._last_probe_ns.values()), default=0)

    @property
    def traffic(self) -> list[Traffic]:
        services = list(self.services.values())
        return [Traffic(one, self.encapsulation) for one in services if one.admission.accepted]

    def events(self) -> list[Event]:
        return sorted([*self.failures.events(self.now_ns), *self._events], key=lambda one: one[0])

    def start(self) -> None:
        """Set the modelled clock going. From now on, Ctrl-C only sets `interrupted`."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(self, "interrupted", True))
        slowdown = float(self.options.slowdown or self._default_slowdown())
        self.clock = Clock(time.monotonic_ns() + HANDOVER_LEAD_NS + _HEAD_START_NS, slowdown)
        self._is_started = True
        self.supervisor.send(self._engine, self.clock)
        self._probing.start(self.clock)
        self.nocc.set_clock(self.clock)
        self.supervisor.spawn(lambda: self.failures.tell_switches(self.clock))

    def wait(self, done: Callable[[], bool], step_s: float = 0.1) -> None:
        """Let the network run until `done`, or Ctrl-C. Raises if any part of it dies."""
        self.supervisor.wait_until(lambda: self.interrupted or done(), None, "the run", step_s)

    def probes_are_through(self) -> bool:
        return self.now_ns > self.last_probe_ns and self._probing.are_sent()

    def host(self, node: int) -> SatelliteHost:
        """A node's host, which is made if it has none yet."""
        with self._adding_host:
            if node not in self.hosts:
                self.ask_engine(engine_messages.AddHost(node, self.net.add_host(node)))
                self.hosts = [*self.hosts, node]
                with contextlib.suppress(NoccAwayError):  # the next one will be told
                    self.nocc.ask(nocc_messages.AddHost(node))
        return self.net.host_of(node)

    def ask_engine(self, message: object) -> engine_messages.Counts:
        counts: engine_messages.Counts = self.supervisor.ask(self._engine, message)
        return counts

    def finish(self) -> Measurements:
        """Stop sending, let what is under way arrive, and gather every count."""
        supervisor, engine = self.supervisor, self._engine
        sent = self._probing.stop_sending()
        services = [self.services[position] for position in sorted(self.services)]
        engine.turn.acquire()  # for good: it answers no one after this
        supervisor.send(engine, engine_messages.Stop(time.monotonic_ns() + _DRAIN_NS))
        self.wait(lambda: bool(engine.inbox))
        report = supervisor.ask(engine, engine_messages.Stop(time.monotonic_ns() + _HASTY_DRAIN_NS))
        events, ended_ns = self.events(), self.now_ns
        by_switch = switch_drops(
            self.net.drop_counters(report.swallowed), report, events, self.network
        )
        received = self._probing.stop_receiving()
        packets = packet_tables(services, self.clock, sent, received, report.deliveries)
        admissions = tuple(service.admission for service in services)
        return Measurements(
            plan=Plan(self.network, self.options.strategy, admissions),
            services=services,
            encapsulation=self.encapsulation,
            packets=packets,
            drops=drops_by_cause(report, by_switch, list(packets.values()), received.corrupted),
            drops_by_switch=by_switch,
            counts=report.counts,
            events=events,
            outages=self.failures.outages,
            datapath=self.fabric.datapath,
            slowdown=self.clock.slowdown,
            startup_s=self.startup_s,
            ended_ns=ended_ns,
            out_of_order=report.out_of_order,
            best_effort_held_ns=report.best_effort_held_ns,
            clock_step_ns=received.clock_step_ns,
            interrupted=self.interrupted,
        )

    # What the link to the NOCC calls, from a thread of its own.

    def brief(self) -> nocc_messages.Brief:
        lookahead_ns = max(_LOOKAHEAD_NS, _LOOKAHEAD_A_SWITCH_NS * len(self.network.nodes))
        return nocc_messages.Brief(
            strategy=self.options.strategy,
            encapsulation=self.encapsulation,
            check=partial(check_on_wire, self.encapsulation),
            lookahead_ns=lookahead_ns if self.options.framework else _BY_HAND_LOOKAHEAD_NS,
            best_effort=self.options.best_effort,
            hosts=self.hosts,
            services=list(self.services.values()) if self._is_planned else None,
        )

    def attach_engine(self, channel: Connection) -> None:
        assert self._engine.channel
        with self._engine.turn:
            self.supervisor.send(self._engine, engine_messages.ATTACH)
            send_handle(self._engine.channel, channel.fileno(), 0)

    def switches_connected(self) -> None:
        self.fabric.reconfigure()

    def take(self, decided: Decided) -> None:
        self.services |= {service.id: service for service in decided.services}
        accepted = (one for one in decided.services if one.admission.accepted)
        changed = [Traffic(service, self.encapsulation) for service in accepted]
        if self._is_probing:
            early = (
                Traffic(self.services[one.service], self.encapsulation, one)
                for one in decided.previews
            )
            self._probing.put([*early, *changed])
        self._last_probe_ns |= {one.service.id: one.last_probe_ns for one in changed}
        self._is_planned = True
        for event in decided.events:
            self._log(event)
        self._unshelved |= {service.id for service in decided.services}
        if self._is_started:
            self._shelve_what_is_over()

    def _shelve_what_is_over(self) -> None:
        now_ns = self.now_ns
        for service in [self.services[position] for position in self._unshelved]:
            if service.ends_ns < now_ns:
                self._unshelved.remove(service.id)
                keys = ("schedule", "delivered_ns", "release_ns")
                arrays = {key: self._shelf.put(getattr(service.admission, key)) for key in keys}
                admission = replace(service.admission, **arrays)
                self.services[service.id] = replace(service, admission=admission)

    def note(self, kind: str) -> None:
        if self._is_started:
            self._log(Event(self.now_ns, kind, ()))

    def _log(self, event: Event) -> None:
        if event.kind == "switch_lost" and not self.net.has_bridge(
            self.network.index[event.names[0]]
        ):
            raise OrbitgateError(f"the switch {event.names[0]} died: its bridge is gone")
        self._events.append(event)
        self._announce(str(event))

    def _brief_workers(self) -> None:
        self._announce("Installing rules and starting the link engine")
        brief = engine_messages.Brief(
            network=self.network,
            encapsulation=self.encapsulation,
            trunk=ENGINE_TRUNK,
            hosts=self.net.engine_interfaces(),
            frames=frames_to_hold(self.traffic),
            window=self.fabric.window,
            best_effort_passes_per_s=self.fabric.best_effort_passes_per_s(len(self.network.nodes)),
            capture=self.options.capture,
        )
        with self._engine.turn:
            self.supervisor.send(self._engine, brief)
            self._probing.put(self.traffic)
            self._is_probing = True
            self._probing.await_ready()
            self.supervisor.receive(self._engine)
        self.ask_engine(engine_messages.Outages(self.failures.outages))
        patience_s = PATIENCE_S if self.options.framework else None
        self.supervisor.wait_until(
            lambda: self.nocc.is_deployed, patience_s, "every switch to connect", 1
        )

    def _default_slowdown(self) -> float:
        if self.fabric.datapath != "userspace":
            return 1
        round_ms = self.fabric.round_ms(len(self.network.nodes))
        return math.ceil(round_ms * max(2, peak_passes_per_s(self.traffic) / 8000))


def first_hosts(scenario: Scenario, options: Options) -> list[int]:
    """For best effort, every node of a small network has one, and every station of a large."""
    network = scenario.network
    names = [end for demand in scenario.demands for end in (demand.source, demand.destination)]
    if options.best_effort:
        names += network.nodes if len(network.nodes) <= _HOSTS_FOR_ALL else network.stations
    return sorted({network.index[name] for name in [*names, *options.extra_hosts]})
