"""One run, step by step: bring the network up, set it going, and collect what was measured."""

import contextlib
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Self

from orbitgate.base.clock import SEND_LEAD_NS, Clock
from orbitgate.base.errors import OrbitgateError
from orbitgate.controller.nocc.messages import AddHost, NoccSetup, SetLans
from orbitgate.controller.nocc.register import Decided
from orbitgate.controller.planning.scenarios import chosen_strategy, encapsulation_of
from orbitgate.controller.planning.services import Event, Service
from orbitgate.controller.routing.paths.names import with_routing
from orbitgate.controller.wire.lans import Lan
from orbitgate.plugins.engine.logic.logs import MOST_DROP_ROWS
from orbitgate.plugins.engine.messages import ConnectHost, ConnectLans, EngineSetup, Outages
from orbitgate.plugins.mininet.fabric import Fabric
from orbitgate.plugins.mininet.net import SatelliteNet
from orbitgate.plugins.mininet.nodes import SatelliteHost
from orbitgate.plugins.mininet.scenario_net import check_limits
from orbitgate.plugins.run.background.load import BackgroundLoad
from orbitgate.plugins.run.building import MANY_SWITCHES, Builder, Use
from orbitgate.plugins.run.engine_link import EngineLink
from orbitgate.plugins.run.failures import Failures
from orbitgate.plugins.run.logbook import Logbook
from orbitgate.plugins.run.measuring.classified import ClassifiedPackets
from orbitgate.plugins.run.measuring.drops import Drop, DropExplainer
from orbitgate.plugins.run.measuring.measurements import (
    Measurements,
    balance,
    packet_tables,
    switch_drops,
)
from orbitgate.plugins.run.measuring.running import FreshRows, RunningTally
from orbitgate.plugins.run.measuring.sizing import (
    best_effort_frames,
    default_slowdown,
    frames_to_hold,
)
from orbitgate.plugins.run.noccs import NoccHooks, Noccs, lookahead_ns
from orbitgate.plugins.run.options import RunOptions
from orbitgate.plugins.run.probing import Probing
from orbitgate.plugins.run.traffic.meter import TrafficMeter
from orbitgate.plugins.run.traffic.sampler import ended_intervals
from orbitgate.plugins.system.isolation import is_isolated
from orbitgate.plugins.system.layout import publish_layout
from orbitgate.plugins.system.open_files import limit_to_need
from orbitgate.plugins.system.signals import on_stop_signals
from orbitgate.plugins.system.supervisor import PATIENCE_S, Supervisor
from orbitgate.results.events import EventKind
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.scenario import Scenario

_HEAD_START_NS = 100_000_000
_TIDY_EVERY_S = 0.5
_COMPILING = "Compiling the link engine, which is done only once"
_INTERRUPTIONS: dict[int, str] = {
    signal.SIGINT: "it was interrupted by Ctrl-C (SIGINT)",
    signal.SIGTERM: "it was interrupted by SIGTERM",
    signal.SIGHUP: "its terminal was closed (SIGHUP)",
}


class Emulation:
    """A run and its parts. Inside `isolated`: enter it, `start`, `wait`, and `finish`."""

    net: SatelliteNet
    engine: EngineLink
    noccs: Noccs
    probing: Probing
    clock: Clock

    def __init__(
        self,
        scenario: Scenario,
        options: RunOptions,
        use: Use | None = None,
        capture: Path | None = None,
        announce: Callable[[str], object] = str,
        warn: Callable[[str], object] = str,
    ) -> None:
        """`capture` is the file to which every link's frames are written."""
        scenario = with_routing(scenario, options.routing)
        self.strategy = chosen_strategy(scenario, options.strategy)
        self._use, self._capture = use or Use(), capture
        self.scenario, self.options, self._announce, self._warn = scenario, options, announce, warn
        self.network = scenario.network
        self.encapsulation = encapsulation_of(scenario, self.strategy, options.encap)
        self.supervisor = Supervisor()
        self.fabric = Fabric(self.supervisor)
        self.logbook = Logbook(self.encapsulation)
        self.meter = TrafficMeter(self.network)
        self._explainer = DropExplainer(self.network, self.encapsulation, options.trust_hosts)
        self.builder = Builder(scenario, options, self._use)
        self.hosts = self.builder.hosts
        self.failures = Failures(scenario, self._tell_outages, self.builder)
        is_open = self._use.best_effort or options.api is not None or options.watch is not None
        self._background = BackgroundLoad(scenario, self.strategy, self.encapsulation, is_open)
        self.lans: Sequence[Lan] = ()
        self.interrupted_by: int | None = None
        """A signal's number."""
        self.began_at = time.monotonic()
        self._is_probing = self._is_started = self.is_finishing = False
        self._adding_host, self._tallying = threading.Lock(), threading.Lock()
        self._recording = threading.RLock()
        """Held while the logbook changes."""

    def __enter__(self) -> Self:
        if not is_isolated():
            raise RuntimeError("an Emulation must be run through `isolated`")
        check_limits(self.scenario)
        limit_to_need(len(self.network.nodes))
        self._start_processes()
        if has_background := bool(self.scenario.background):
            self.supervisor.spawn(self._prepare_background)
        self._announce("Starting Open vSwitch")
        self.fabric.start(self.options.datapath, self._warn)
        if has_background:
            self._await_plan("Routing the demands and the background")
        elif self.options.framework:  # first, so that no switch is built for what it rejects
            self._await_plan("The NOCC is routing the demands")
        switches = f"{len(self.network.nodes)}" if self.builder.has_all else "the needed"
        self._announce(f"Building {switches} switches and {len(self.hosts)} hosts")
        self.net = self.builder.start(
            self.fabric, self._background.foreseen if has_background else None
        )
        if not self.options.framework:
            self._await_plan("Waiting for the NOCC. In another terminal: sudo orbitgate nocc")
        if has_background:
            self._announce("Simulating the background")
            self.supervisor.wait_until(lambda: self._background.is_ready, None, "the background", 1)
        self._announce("Installing rules and starting the link engine")
        self.failures.prepare()
        self._set_workers_up()
        self.startup_s = time.monotonic() - self.began_at
        return self

    def _prepare_background(self) -> None:
        def on_planned(services: list[Service]) -> None:
            self._take(Decided(services, []))
            self.supervisor.notify()

        ends = [(one.source, one.destination) for one in self.scenario.demands if one.port]
        named = {self.network.index[name] for some in (self._use.hosts, *ends) for name in some}
        self._background.prepare(sorted(named), self.hosts, on_planned)
        self.supervisor.notify()

    def _await_plan(self, announcement: str) -> None:
        self._announce(announcement)
        self.supervisor.wait_until(lambda: self.logbook.is_planned, None, "the NOCC", 1)

    def __exit__(self, *_: object) -> None:
        self.supervisor.stop_all()

    @property
    def now_ns(self) -> int:
        """The modelled time."""
        return int(self.clock.modelled_ns(time.monotonic_ns()))

    def switches_by_nocc(self) -> dict[str, int]:
        """How many switches each NOCC has."""
        domains = self.scenario.domains
        counts = Counter(domains.of_node[list(self.builder.switched)].tolist())
        return {name: counts[domain] for domain, name in enumerate(domains.names)}

    def events(self) -> list[Event]:
        """The failures so far, and what the NOCC has seen and decided, in order of time."""
        self._follow_sources()
        events = [*self.failures.events(self.now_ns), *self.logbook.events]
        return sorted(events, key=lambda event: event.time_ns)

    def drops(self, most: int = MOST_DROP_ROWS) -> list[Drop]:
        """The latest frames that have been dropped."""
        return list(self._explainer.drops(*self.engine.latest_drops(most), self._demand_names()))

    @contextlib.contextmanager
    def tally(self) -> Iterator[RunningTally]:
        """The demands' counts and delays so far. They are worked out only when asked for."""
        with self._tallying:
            now_ns = self.now_ns
            rows = FreshRows(*self.probing.fresh_rows(), *self.engine.fresh_rows())
            self._tally.add(rows, dict(self.logbook.services), now_ns)
            yield self._tally

    def start(self) -> None:
        """Set the modelled clock going. From now on, a signal to stop only calls `interrupt`."""
        on_stop_signals(self.interrupt)
        slowdown = self.options.slowdown or default_slowdown(
            self.fabric, len(self.builder.switched), self.logbook.traffic
        )
        self.clock = Clock(time.monotonic_ns() + SEND_LEAD_NS + _HEAD_START_NS, float(slowdown))
        self._tally, self._is_started = RunningTally(self.clock), True
        publish_layout(self.network, self.encapsulation, self.clock)
        self.engine.start(self.clock)
        self.probing.start(self.clock)
        self.noccs.set_clock(self.clock)
        self.supervisor.spawn(lambda: self.failures.tell_switches(self.clock))
        self.supervisor.spawn(self._keep_tidy)
        self.supervisor.spawn(self._sample_tcp)

    def interrupt(self, signal_number: int) -> None:
        """Make every `wait` end."""
        self.interrupted_by = self.interrupted_by or signal_number

    def wait(self, done: Callable[[], bool], step_s: float = 0.1) -> None:
        """Let the network run until `done`, or Ctrl-C. Raises if any part of it dies."""
        self.supervisor.wait_until(
            lambda: bool(self.interrupted_by) or done(), None, "the run", step_s
        )

    def probes_are_through(self) -> bool:
        """Whether every probe has been sent, and is due to have arrived."""
        return self.now_ns > self.logbook.last_probe_ns and self.probing.are_sent()

    def host(self, node: int) -> SatelliteHost:
        """A node's host, which is made if it has none yet."""
        with self._adding_host:
            if node not in self.hosts:
                self.engine.ask(ConnectHost(node, self.builder.add_host(node)))
                self.hosts = [*self.hosts, node]
                self.noccs.ask_all(AddHost(node))
        return self.net.host_of(node)

    def set_lans(self, lans: Sequence[Lan]) -> None:
        """Carry the packets of these LANs, and of no others."""
        with self._adding_host:
            self.lans = lans
            self.engine.ask(ConnectLans(lans))
            self.probing.set_lans(lans)
            self.noccs.ask_all(SetLans(lans))
            self.net.route_lans(lans)

    def finish(self) -> Measurements:
        """Stop sending, let what is under way arrive, and gather every count.

        It works though a part of the run has died.
        """
        self.is_finishing = True
        sent = self.probing.stop_sending()
        sent_until_ns = int(self.clock.modelled_ns(time.monotonic_ns() + SEND_LEAD_NS))
        if self.failures.outages:
            self.noccs.finish_repairs()
        final = self.engine.stop(self.wait, len(sent))
        self._follow_sources(sent_until_ns)
        services = [service for _, service in sorted(self.logbook.services.items())]
        events, ended_ns, by_switch = self.events(), self.now_ns, {}
        with self.supervisor.enduring():
            counters = self.net.drop_counters(final.swallowed)
            by_switch = switch_drops(counters, final, events, self.network)
        arrivals, received = self.probing.stop_receiving()
        deliveries = self.engine.deliveries()
        classified = ClassifiedPackets(
            self.clock, self.engine.classified(), deliveries, self.probing.passages()
        )
        packets = packet_tables(services, self.clock, sent, arrivals, deliveries)
        packets = dict(sorted((packets | classified.tables(services)).items()))
        self._tally.is_final, failure = True, self.supervisor.failure
        counts, drops = balance(
            final, by_switch, list(packets.values()), received.corrupted, failure is not None
        )
        otherwise = "run_failed" if failure else "host_overload"
        dropped = self._explainer.drops(
            *self.engine.first_drops(), self._demand_names(), by_switch, otherwise
        )
        causes = [failure, _INTERRUPTIONS.get(self.interrupted_by or 0)]
        if final.capture_error:
            causes.append(f"the capture ends early: {final.capture_error}")
        return Measurements(
            network=self.network,
            strategy=self.strategy,
            services=services,
            encapsulation=self.encapsulation,
            packets=packets,
            drops=drops,
            drops_by_switch=by_switch,
            counts=counts,
            events=events,
            outages=self.failures.outages,
            datapath=self.fabric.datapath,
            noccs=self.switches_by_nocc(),
            eliminated=final.eliminated,
            switches=len(self.builder.switched),
            slowdown=self.clock.slowdown,
            startup_s=self.startup_s,
            ended_ns=ended_ns,
            out_of_order=final.out_of_order,
            udp_overflows=self.net.udp_overflows(received.overflows),
            had_backlog=final.had_backlog,
            longest_stall_ns=final.longest_stall_ns,
            drops_after_stalls=final.drops_after_stalls,
            clock_step_ns=received.clock_step_ns,
            interrupted=self.interrupted_by is not None,
            policing=classified.policing(services),
            dropped=list(dropped),
            partial_causes=[str(cause) for cause in causes if cause],
            failure=failure or final.capture_error,
            background=self._background.summary(
                services, self.failures.outages, self.engine.carried_bits
            )
            if self.scenario.background
            else None,
            traffic=self.meter.whole(self.clock, self.failures.outages),
        )

    def _demand_names(self) -> dict[int, str]:
        return {id_: one.demand.name for id_, one in list(self.logbook.services.items())}

    def _keep_tidy(self) -> None:
        while not self.supervisor.failure:
            time.sleep(_TIDY_EVERY_S)
            self.probing.close_ports_before(self.engine.settled_ns)
            self._follow_sources()

    def _sample_tcp(self) -> None:
        try:
            for interval in ended_intervals(self.clock):
                if self.is_finishing or self.supervisor.failure:
                    return
                pids = {host.pid for host in list(self.net.hosts) if host.inNamespace}
                self.meter.sampler.sample(interval, pids, self.lans)
        except OSError as error:
            self._warn(f"TCP is no longer sampled: the kernel's sock_diag failed ({error}).")

    def _follow_sources(self, ended_ns: int | None = None) -> None:
        """Let the logbook hear from which periods new schedules have held."""
        with self._recording:
            for event in self.logbook.confirm(self.engine.fresh_takeovers(), ended_ns):
                self._log(event)

    def _start_processes(self) -> None:
        """Start all workers at once, since each takes a while to import what it needs."""
        self.engine = EngineLink(self.supervisor, self.network, self.meter.journals)
        hooks = NoccHooks(
            setup=self._nocc_setup,
            attach_engine=partial(self.engine.attach_nocc, is_awaited=bool(self.options.framework)),
            build=self.builder.build,
            on_connected=self._on_connected,
            on_decided=self._take,
            on_event=self._note,
        )
        self.noccs = Noccs(
            self.supervisor, self.scenario, self.options.framework, self.logbook, hooks
        )
        self.noccs.start()
        self.probing = Probing(self.supervisor, lambda node: int(self.net.host_of(node).pid))

    def _set_workers_up(self) -> None:
        for_programs = best_effort_frames(self.network) if self._use.best_effort else 0
        setup = EngineSetup(
            encapsulation=self.encapsulation,
            trunk=self.fabric.trunk,
            hosts=self.net.engine_interfaces(),
            frames=frames_to_hold(self.logbook.traffic) + for_programs,
            window=self.fabric.window,
            best_effort_share=self.fabric.best_effort_share(len(self.builder.switched)),
            capture=self._capture,
            background=self._background.file,
        )
        with self.engine.setting_up(setup, partial(self._announce, _COMPILING)):
            self.probing.put(self.logbook.traffic)
            self._is_probing = True
            self.probing.await_ready()
        self.engine.ask(Outages(self.failures.outages))
        patience_s = PATIENCE_S if self.options.framework else None
        self.supervisor.wait_until(
            lambda: self.noccs.are_deployed, patience_s, "every switch to connect", 1
        )

    def _nocc_setup(self) -> NoccSetup:
        nodes, has_all = len(self.network.nodes), self.builder.has_all
        switches = nodes if has_all else min(nodes, MANY_SWITCHES)
        return NoccSetup(
            strategy=self.strategy,
            encapsulation=self.encapsulation,
            lookahead_ns=lookahead_ns(switches, self.options.framework is None),
            best_effort=self._use.best_effort,
            trusts_hosts=self.options.trust_hosts,
            has_all_switches=has_all,
            hosts=self.hosts,
            lans=self.lans,
            outages=self.failures.outages,
            services=list(self.logbook.decided.values()) if self.logbook.is_planned else None,
            background=self._background.booked,
        )

    def _tell_outages(self, outages: list[Outage]) -> None:
        self.engine.ask(Outages(outages))
        self.noccs.set_outages(outages)

    def _on_connected(self) -> None:
        is_quick = len(self.builder.switched) <= MANY_SWITCHES
        apply_settings = self.fabric.refresh_status if is_quick else self.fabric.reconfigure
        return self.supervisor.spawn(apply_settings) if self._is_started else apply_settings()

    def _take(self, decided: Decided) -> None:
        is_probing = self._is_probing
        with self._recording:
            changed = self.logbook.enter(decided)
            if is_probing:
                self.probing.put(changed)
            for event in decided.events:
                self._log(event)
            if self._is_started:
                self._follow_sources()
                self.logbook.move_to_disk_before(self.now_ns)

    def _note(self, kind: EventKind, names: tuple[str, ...]) -> None:
        if self._is_started:
            self._log(Event(self.now_ns, kind, names))

    def _log(self, event: Event) -> None:
        if event.kind == "switch_lost":
            (name,) = event.names
            if not self.net.has_bridge(self.network.index[name]):
                raise OrbitgateError(f"the switch {name} died: its bridge is gone")
        with self._recording:
            self.logbook.events.append(event)
        self._announce(str(event))
