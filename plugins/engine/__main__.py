"""The link engine's process. Its argument is the descriptor of its channel to the run."""

import contextlib
import gc
import os
import time
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np

from orbitgate.base.arrays import records
from orbitgate.base.clock import GRACE_NS, SEND_LEAD_NS, Clock
from orbitgate.base.errors import OrbitgateError
from orbitgate.base.jit import on_compiling
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.nocc.deploying.updates import Progress, Update
from orbitgate.controller.nocc.descriptors import receive_descriptor
from orbitgate.controller.planning.forwarding import combine, in_time
from orbitgate.controller.routing.paths.trees import merge_trees
from orbitgate.controller.wire.lans import lan_table
from orbitgate.plugins.engine import messages
from orbitgate.plugins.engine.backlog import BacklogMeter, StallMeter
from orbitgate.plugins.engine.counters import open_counters
from orbitgate.plugins.engine.io.hosts import HostSockets
from orbitgate.plugins.engine.io.outbox import CaptureFile, Outbox
from orbitgate.plugins.engine.io.pump import (
    SPARE_SLOTS,
    Tally,
    load_pump,
    new_io,
    pump,
    turn_before_start,
)
from orbitgate.plugins.engine.io.trunk.cable import open_trunk, slots_for
from orbitgate.plugins.engine.io.trunk.rings import slots_lent
from orbitgate.plugins.engine.logic.building import (
    new_engine,
    with_background,
    with_classifiers,
    with_outages,
)
from orbitgate.plugins.engine.logic.capture import file_header
from orbitgate.plugins.engine.logic.state import NONE
from orbitgate.plugins.engine.logic.tickets import frames_inside
from orbitgate.plugins.engine.noccs import NoccChannels
from orbitgate.plugins.system.scheduling import RealTime, cores_kept_awake, polling_core
from orbitgate.plugins.system.spill import MappedTable
from orbitgate.plugins.system.worker import JournalRows, Signal, channel
from orbitgate.results.drops import DROP_CAUSES, Cause
from orbitgate.topologies.network import Network
from orbitgate.topologies.port.background import Arrival

_REPORT_EVERY_NS = 100_000_000
_STOPPING_STEP_NS = 2_000_000
_STILL_LATE_NS = NS_PER_S
_PRIORITY = 20


class EngineProcess:
    """The link engine with its sockets, and its channels to the run and the NOCC."""

    def __init__(
        self, network: Network, setup: messages.EngineSetup, run: Connection, noccs: NoccChannels
    ) -> None:
        self.network, self.setup, self.run, self.noccs = network, setup, run, noccs
        frames = 2 * (setup.frames + 2 * SPARE_SLOTS)  # best effort may take up to half
        slots = slots_for(setup.trunk, frames)
        engine = new_engine(network, slots, setup.window, bool(setup.capture), setup.encapsulation)
        if setup.background:
            arrivals = MappedTable(setup.background.path, Arrival)
            arrivals.keep_releasing()
            engine = with_background(engine, network, arrivals.rows, setup.background.cursors)
        counters = open_counters(network)
        counters.status[:] = engine.status
        self.engine, self.trunk = open_trunk(engine._replace(**counters._asdict()), setup.trunk)
        self.status = self.engine.status[0]
        self.sockets = HostSockets(setup.best_effort_share.alone)
        self.tally, self.backlog, self.stalls = records(1, Tally), BacklogMeter(), StallMeter()
        for node, interface in setup.hosts.items():
            self.sockets.add_host(node, interface)
        self._lay_out()
        self.clock: Clock | None = None
        self.stop: messages.Stop | None = None
        self.to_run = Outbox(run.send)
        self.capture = CaptureFile(setup.capture) if setup.capture else None
        if self.capture:
            self.capture.put(file_header(network))

    def serve(self) -> messages.FinalCounts:
        """Wait for the clock, forward until the run says stop, and return the final counts."""
        turn_before_start(self.engine, self.io)
        gc.freeze()
        self.run.send(Signal.READY)
        while self.clock is None:
            self._read_messages(None)
        os.sched_setaffinity(0, os.sched_getaffinity(0) - {polling_core()} or {polling_core()})
        with cores_kept_awake():
            self._forward(self.clock)
        return self._report()

    def _forward(self, clock: Clock) -> None:
        report_at, self.tally[0].due_at = 0, clock.zero_ns
        priority = RealTime(_PRIORITY, time.monotonic_ns())
        while not self._may_stop():
            self._read_messages(0)
            now_at = time.monotonic_ns()
            if now_at >= report_at:
                now_ns, report_at = int(clock.modelled_ns(now_at)), now_at + _REPORT_EVERY_NS
                are_late = now_at < int(self.status.late_probe_at) + _STILL_LATE_NS
                self.noccs.report(Progress(now_ns, int(self.status.settled_ns), are_late))
                priority.review(now_at, self._is_behind(clock, now_at))
            # If a NOCC is behind, wait for it: that costs host lag, but no packet.
            deployed_at = int(clock.monotonic_ns(self.noccs.complete_until_ns)) - 2 * SEND_LEAD_NS
            if now_at >= deployed_at:
                self._read_messages(_REPORT_EVERY_NS / NS_PER_S)
                continue
            until_at = now_at + _STOPPING_STEP_NS if self.stop else report_at
            pump(self.engine, self.io, clock, min(until_at, deployed_at))
            self._read_meters(clock)
            self._empty_logs()

    def _is_behind(self, clock: Clock, now_at: int) -> bool:
        """Whether the links lag behind the clock, or probes are read after their time."""
        lately_at = now_at - _REPORT_EVERY_NS
        are_ports_late = self.status.settled_ns < clock.modelled_ns(lately_at)
        return now_at > clock.zero_ns and bool(
            are_ports_late or self.status.late_probe_at > lately_at
        )

    def _read_meters(self, clock: Clock) -> None:
        now_at, tally, drops = time.monotonic_ns(), self.tally[0], self.engine.drops
        self.backlog.note(now_at, int(tally.backlog_ns))
        self.stalls.note(
            int(clock.modelled_ns(now_at)),
            round(tally.longest_stall_ns / clock.slowdown),
            int(drops[Cause.QUEUE_FULL] + drops[Cause.CONGESTION] + drops[Cause.POLICED]),
        )
        tally.longest_stall_ns = 0

    @property
    def _channels(self) -> list[Any]:
        """The channels that the engine listens to: the run, the hosts' interfaces and the NOCCs."""
        return [self.run, self.sockets.links, *self.noccs.channels]

    def _lay_out(self) -> None:
        control_fds = [one.fileno() for one in self._channels]
        share = self.setup.best_effort_share
        self.io = new_io(
            self.trunk, self.sockets.layout(self.engine), control_fds, share, self.tally
        )

    def _read_messages(self, timeout_s: float | None) -> None:
        ready: list[Any] = wait(self._channels, timeout_s)
        if self.sockets.links in ready:
            for node, mtu in self.sockets.links.changes():
                self.engine.host_mtus[node] = mtu
        for update in self.noccs.read(ready):
            if update:
                self._take_update(update)
            else:
                self._lay_out()
        if self.run in ready:
            self._obey(self.run.recv())

    def _take_update(self, update: Update) -> None:
        engine, needed_from_ns = self.engine, self.status.settled_ns - GRACE_NS
        if len(update.table.entries):
            settled_ns = int(self.status.settled_ns)
            if len(takeovers := self.noccs.takeovers(update, engine.table, settled_ns)):
                self.to_run.put(JournalRows(messages.TAKEOVERS, takeovers.tobytes()))
            tables = engine.table, in_time(update.table, engine.table, settled_ns)
            engine = engine._replace(table=combine(tables, needed_from_ns))
        if len(update.trees.keys):
            engine = engine._replace(trees=merge_trees(engine.trees, update.trees, needed_from_ns))
        if not self.stop:
            self.sockets.set_classifiers(self.noccs.classifiers)
        self.engine = with_classifiers(engine, self.noccs.classifiers)

    def _obey(self, message: object) -> None:
        if isinstance(message, messages.AttachNocc):
            self.noccs.attach(message, Connection(receive_descriptor(self.run)))
            return self._lay_out()
        if isinstance(message, Clock):
            self.clock = message
            return None
        if isinstance(message, messages.Stop):
            self.stop = message
            return self.sockets.turn_programs_away()
        if isinstance(message, messages.ConnectHost):
            self.sockets.add_host(*message)
            self._lay_out()
        elif isinstance(message, messages.ConnectLans):
            self.sockets.set_lans(message.lans)
            self.engine = self.engine._replace(lans=lan_table(message.lans))
        elif isinstance(message, messages.Outages):
            self.engine = with_outages(self.engine, self.network, message.outages)
        elif isinstance(message, messages.Tap):
            outlet, taps = len(self.network.nodes) + message.number, self.engine.taps
            self.sockets.add_outlet(outlet, message.interface)
            self._lay_out()
            taps[taps == outlet] = NONE
            taps[list(message.links)] = outlet
        return self.to_run.put(self._counts())

    def _may_stop(self) -> bool:
        if self.stop is None:
            return False
        is_empty = not self._frames_held() and self.sockets.hosts_are_quiet()
        return is_empty or time.monotonic_ns() >= self.stop.latest_at

    def _frames_held(self) -> int:
        in_slots = len(self.engine.free) - self.status.free_slots - slots_lent(self.trunk.rings)
        return int(in_slots + frames_inside(self.engine).sum())

    def _empty_logs(self) -> None:
        for journal, name, log in (
            (messages.DELIVERIES, "deliveries", self.engine.deliveries),
            (messages.CLASSIFIED, "classified", self.engine.classified),
            (messages.FLOW_KEYS, "flow_keys", self.engine.meters.flow_keys),
            (messages.FLOW_COUNTS, "flow_counts", self.engine.meters.flow_counts),
            (messages.LINK_COUNTS, "link_counts", self.engine.meters.link_counts),
        ):
            if count := getattr(self.status, name):
                self.to_run.put(JournalRows(journal, log[:count].tobytes()))
                setattr(self.status, name, 0)
        if self.capture and self.status.capture_bytes:
            self.capture.put(self.engine.capture[: self.status.capture_bytes].tobytes())
        self.status.capture_bytes = 0

    def _counts(self, unread: int = 0) -> messages.Counts:
        overflowed, turned_away = self.sockets.overflowed()
        drops = dict(zip(DROP_CAUSES, self.engine.drops.tolist(), strict=True))
        drops["host_overload"] += overflowed
        drops["best_effort_limit"] = turned_away
        from_hosts = int(self.status.from_hosts) + overflowed + turned_away + unread
        status = self.status
        return messages.Counts(
            drops, from_hosts, int(status.to_hosts), int(status.next_ticket), int(status.eliminated)
        )

    def _report(self) -> messages.FinalCounts:
        self.to_run.wait()
        unread = self.sockets.drain()
        counts = self._counts(unread)
        eliminated = self.engine.ordering.eliminated if counts.eliminated else np.zeros(0, int)
        counts.drops["in_flight_at_stop"] = self._frames_held() + unread
        return messages.FinalCounts(
            counts=counts,
            swallowed=self.engine.unreturned - frames_inside(self.engine),
            undeliverable=int(self.tally[0].undeliverable),
            out_of_order=int(self.status.out_of_order),
            capture_error=self.capture.finish() if self.capture else None,
            eliminated={at: int(eliminated[at]) for at in np.flatnonzero(eliminated).tolist()},
            had_backlog=self.backlog.has_overflowed or bool(self.tally[0].slots_ran_out),
            longest_stall_ns=self.stalls.longest_ns,
            drops_after_stalls=self.stalls.drops_after,
        )


def main() -> None:
    """Serve as a run's link engine, and then wait to be ended."""
    run, noccs = channel(), NoccChannels()
    with contextlib.suppress(EOFError, ConnectionError):  # the run names whoever died
        network = run.recv()
        on_compiling.append(lambda: run.send(Signal.COMPILING))
        load_pump(network)
        while isinstance(setup := run.recv(), messages.AttachNocc):
            noccs.attach(setup, Connection(receive_descriptor(run)))
        try:
            run.send(EngineProcess(network, setup, run, noccs).serve())
        except OrbitgateError as error:
            run.send(error)
        while True:
            run.recv()


if __name__ == "__main__":
    main()
