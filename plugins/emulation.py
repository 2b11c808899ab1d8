"""One run, from bringing the network up to collecting what was measured."""

import math
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from orbitgate.controller.admission import Plan
from orbitgate.controller.forwarding import services_of
from orbitgate.controller.nocc import messages as nocc_messages
from orbitgate.controller.segments import MAX_CYCLE_NS, host_address
from orbitgate.plugins.clock import HANDOVER_LEAD_NS, Clock
from orbitgate.plugins.engine import messages as engine_messages
from orbitgate.plugins.isolation import is_isolated
from orbitgate.plugins.measurements import Measurements, drops_by_cause, packet_table, switch_drops
from orbitgate.plugins.mininet.fabric import ENGINE_TRUNK, MAX_PORTS, Fabric
from orbitgate.plugins.mininet.net import SatelliteNet
from orbitgate.plugins.mininet.nodes import OPENFLOW_PORT
from orbitgate.plugins.streams import Listener, Stream
from orbitgate.plugins.supervisor import Supervisor, roomy_pipe
from orbitgate.plugins.traffic import Traffic, frames_to_hold, peak_passes_per_s
from orbitgate.plugins.worker import STOP
from orbitgate.topologies.errors import InputError, OrbitgateError
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.units import NS_PER_S, spoken_ms

_LOOKAHEAD_NS, _LOOKAHEAD_A_SWITCH_NS = 2 * NS_PER_S, 5_000_000
"""Open vSwitch goes through all its bridges on any change, so many take longer to confirm one."""
_HEAD_START_NS = 100_000_000
_DRAIN_NS, _HASTY_DRAIN_NS = 120 * NS_PER_S, NS_PER_S
_PATIENCE_S, _CONNECTION_ROUNDS = 120, 10


@dataclass(frozen=True)
class Options:
    strategy: str = "detr"
    slowdown: float | None = None
    """By default 1, or what the plain userspace datapath needs."""
    datapath: str | None = None
    capture: Path | None = None
    extra_hosts: Sequence[str] = ()
    """Nodes that get a host though no demand begins or ends there."""


class Emulation:
    """Use it inside `isolated`: enter it, `start`, `wait`, and `finish`."""

    plan: Plan
    net: SatelliteNet
    clock: Clock

    def __init__(
        self, scenario: Scenario, options: Options, announce: Callable[[str], object] = str
    ) -> None:
        self.scenario, self.options, self._announce = scenario, options, announce
        self.supervisor = Supervisor()
        self.fabric = Fabric(self.supervisor)
        self.interrupted = False
        self.began_at = time.monotonic()

    def __enter__(self) -> Self:
        if not is_isolated():
            raise RuntimeError("an Emulation must be run through `isolated`")
        self._check_limits()
        self._start_workers()
        self._start_network()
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
        probed = (one.service.admission for one in self.traffic if one.has_probes)
        return max((int(admission.delivered_ns.max()) for admission in probed), default=0)

    def start(self) -> None:
        """Set the modelled clock going. From now on, Ctrl-C only sets `interrupted`."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(self, "interrupted", True))
        slowdown = float(self.options.slowdown or self._default_slowdown())
        self.clock = Clock(time.monotonic_ns() + HANDOVER_LEAD_NS + _HEAD_START_NS, slowdown)
        self.supervisor.send(self._engine, self.clock)
        self.supervisor.send(self._sender, self.clock)

    def wait(self, done: Callable[[], bool]) -> None:
        """Let the network run until `done`, or Ctrl-C. Raises if any part of it dies."""
        self.supervisor.wait_until(lambda: self.interrupted or done(), None, "the run", 0.1)

    def probes_are_through(self) -> bool:
        return self.supervisor.has_message(self._sender) and self.now_ns > self.last_probe_ns

    def finish(self) -> Measurements:
        """Stop sending, let what is under way arrive, and gather every count."""
        supervisor = self.supervisor
        supervisor.send(self._sender, STOP)
        sent_at = supervisor.receive(self._sender, _PATIENCE_S)
        supervisor.send(self._engine, engine_messages.Stop(time.monotonic_ns() + _DRAIN_NS))
        self.wait(lambda: supervisor.has_message(self._engine))
        supervisor.send(self._engine, engine_messages.Stop(time.monotonic_ns() + _HASTY_DRAIN_NS))
        report = supervisor.receive(self._engine, _PATIENCE_S)
        counters = self._drop_counters() if report.swallowed.any() else {}
        supervisor.send(self._receiver, STOP)
        by_switch = switch_drops(counters, self.plan.network.nodes, report.swallowed)
        received = supervisor.receive(self._receiver, _PATIENCE_S)

        arrivals = np.array(received.arrivals, np.int64).reshape(-1, 4)
        packets = {
            one.service.id: packet_table(
                one,
                self.clock,
                np.array(sent_at[one.service.id], np.int64),
                arrivals[arrivals[:, 0] == one.service.id, 1:],
                report.deliveries[report.deliveries["service"] == one.service.id],
            )
            for one in self.traffic
            if one.has_probes
        }
        return Measurements(
            plan=self.plan,
            traffic=self.traffic,
            packets=packets,
            drops=drops_by_cause(report, by_switch, list(packets.values()), received.corrupted),
            drops_by_switch=by_switch,
            datapath=self.fabric.datapath,
            slowdown=self.clock.slowdown,
            startup_s=self.startup_s,
            out_of_order=report.out_of_order,
            switch_passes=report.switch_passes,
            clock_step_ns=received.clock_step_ns,
            interrupted=self.interrupted,
        )

    def _drop_counters(self) -> dict[str, dict[str, int]]:
        self.fabric.flush_counters()
        self.supervisor.send(self._nocc, nocc_messages.COUNT_DROPS)
        drops: nocc_messages.Drops = self.supervisor.receive(self._nocc, _PATIENCE_S)
        return drops.by_switch

    def _check_limits(self) -> None:
        network, place = self.scenario.network, self.scenario.document.place
        if network.cycle_ns > MAX_CYCLE_NS:
            cause = f"a segment's offset reaches only {spoken_ms(MAX_CYCLE_NS)} into a cycle"
            raise InputError(place("cycle_ms"), cause, "Use a shorter cycle, or only `plan`.")
        pairs = {frozenset(pair) for pair in network.link_index}
        if 2 * (len(pairs) + len(network.nodes)) > MAX_PORTS:
            cause = f"its switches need more than {MAX_PORTS:,} ports in all"
            raise InputError(place("network"), cause, "Use a smaller network, or only `plan`.")

    def _start_workers(self) -> None:
        """All at once, since each takes a while to import what it needs."""
        start, (to_engine, to_nocc) = self.supervisor.start_worker, roomy_pipe()
        self._nocc = start("nocc", "the NOCC", "orbitgate.controller.nocc", to_engine)
        self._engine = start("engine", "the link engine", "orbitgate.plugins.engine", to_nocc)
        self._sender = start("sender", "the sender", "orbitgate.plugins.scapy.sender")
        self._receiver = start("receiver", "the receiver", "orbitgate.plugins.scapy.receiver")

    def _start_network(self) -> None:
        scenario, network = self.scenario, self.scenario.network
        self._announce("Starting Open vSwitch")
        self.fabric.start(self.options.datapath)
        lookahead_ns = max(_LOOKAHEAD_NS, _LOOKAHEAD_A_SWITCH_NS * len(network.nodes))
        brief = nocc_messages.Brief(scenario, self.options.strategy, OPENFLOW_PORT, lookahead_ns)
        self.supervisor.send(self._nocc, brief)
        ends = [end for demand in scenario.demands for end in (demand.source, demand.destination)]
        hosts = sorted({network.index[name] for name in [*ends, *self.options.extra_hosts]})
        self._announce(f"Building {len(network.nodes)} switches and {len(hosts)} hosts")
        self.net = SatelliteNet(network, hosts, self.fabric)
        self.net.build()
        self.supervisor.receive(self._nocc, _PATIENCE_S, "the NOCC to listen")
        self.net.start()
        self._announce("The NOCC is routing the demands")
        self.plan = self.supervisor.receive(self._nocc)

    def _brief_workers(self) -> None:
        self.traffic = [Traffic(service) for service in services_of(self.plan)]
        for one in self.traffic:
            one.check()
        probed = [one for one in self.traffic if one.has_probes]
        self._announce("Installing rules and starting the link engine")
        brief = engine_messages.Brief(
            self.scenario.network,
            ENGINE_TRUNK,
            self.net.engine_interfaces(),
            frames_to_hold(self.traffic),
            self.fabric.window,
            self.options.capture,
        )
        self.supervisor.send(self._engine, brief)
        self.supervisor.send(self._sender, [self._stream(one) for one in probed])
        self.supervisor.send(self._receiver, [self._listener(one) for one in probed])
        self._await_deployment()
        for worker in (self._engine, self._sender, self._receiver):
            self.supervisor.receive(worker)

    def _await_deployment(self) -> None:
        for _ in range(_CONNECTION_ROUNDS):
            message = self.supervisor.receive(self._nocc, _PATIENCE_S, "every switch to connect")
            if isinstance(message, nocc_messages.Deployed):
                return
            self.fabric.reconfigure()
            self.supervisor.send(self._nocc, message)
        raise OrbitgateError("the switches keep losing their connections: the machine is too busy")

    def _stream(self, traffic: Traffic) -> Stream:
        service, demand = traffic.service, traffic.service.admission.demand
        return Stream(
            demand=service.id,
            address=str(host_address(service.destination)),
            port=service.udp_port,
            start_ns=demand.start_ns,
            period_ns=demand.period_ns,
            burst_bytes=traffic.burst_bytes,
            overhead_bytes=traffic.overhead_bytes.tolist(),
            host_pid=self.net.host_of(service.source).pid,
        )

    def _listener(self, traffic: Traffic) -> Listener:
        return Listener(traffic.service.udp_port, self.net.host_of(traffic.service.destination).pid)

    def _default_slowdown(self) -> float:
        """Without AF_XDP, one thread takes a batch from the trunk on each round of all bridges."""
        if self.fabric.datapath != "userspace":
            return 1
        round_ms = 0.1 + len(self.scenario.network.nodes) / 50
        return math.ceil(round_ms * max(2, peak_passes_per_s(self.traffic) / 8000))
