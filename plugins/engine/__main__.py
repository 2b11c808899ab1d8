"""The link engine's process. Its arguments are the descriptors of its channels: to the run, and
to the NOCC."""

import contextlib
import gc
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection, wait

import numpy as np

from orbitgate.controller.deployment import GRACE_NS, Progress
from orbitgate.controller.forwarding import combine
from orbitgate.plugins.clock import (
    HANDOVER_LEAD_NS,
    Clock,
    cores_kept_awake,
    polling_core,
    run_promptly,
)
from orbitgate.plugins.engine.capture import file_header
from orbitgate.plugins.engine.messages import Brief, Report, Stop
from orbitgate.plugins.engine.pump import SPARE_SLOTS, load_pump, pump
from orbitgate.plugins.engine.sockets import Sockets
from orbitgate.plugins.engine.state import DELIVERY, DROP_CAUSES, new_engine
from orbitgate.plugins.engine.trunk import frames_inside
from orbitgate.plugins.worker import READY, channels
from orbitgate.topologies.errors import OrbitgateError
from orbitgate.topologies.jit import records
from orbitgate.topologies.units import NS_PER_S

_REPORT_EVERY_NS = 100_000_000
_STOPPING_STEP_NS = 2_000_000
_PRIORITY = 20


class EngineProcess:
    def __init__(self, brief: Brief, run: Connection, nocc: Connection) -> None:
        self.run, self.nocc = run, nocc
        self.slots = brief.frames + 2 * SPARE_SLOTS
        self.engine = new_engine(brief.network, self.slots, brief.window, bool(brief.capture))
        self.status = self.engine.status[0]
        self.sockets = Sockets(brief.trunk, brief.hosts)
        self.io = self.sockets.layout(self.engine, [run.fileno(), nocc.fileno()])
        self.deliveries = [records(0, DELIVERY)]
        self.deployed_until_ns = 0
        self.stop: Stop | None = None
        self.capture = brief.capture.open("wb", buffering=0) if brief.capture else None
        self.writer = ThreadPoolExecutor(1)  # a slow disk must not hold up the links
        self.writes: list[Future[None]] = []
        if self.capture:
            self._write(file_header(brief.network))

    def serve(self) -> Report:
        load_pump(self.engine, self.io)
        self._read_update()
        gc.freeze()
        self.run.send(READY)
        clock: Clock = self.run.recv()
        os.sched_setaffinity(0, os.sched_getaffinity(0) - {polling_core()} or {polling_core()})
        run_promptly(_PRIORITY)
        with cores_kept_awake():
            self._forward(clock)
        return self._report()

    def _forward(self, clock: Clock) -> None:
        report_at = 0
        while not self._may_stop():
            self._read_messages()
            now_at = time.monotonic_ns()
            if now_at >= report_at:
                report_at = now_at + _REPORT_EVERY_NS
                self.nocc.send(
                    Progress(int(clock.modelled_ns(now_at)), int(self.status.settled_ns))
                )
            # If the NOCC is behind, wait for it: that costs host lag, but no packet.
            deployed_at = int(clock.monotonic_ns(self.deployed_until_ns)) - 2 * HANDOVER_LEAD_NS
            if now_at >= deployed_at:
                wait([self.run, self.nocc], _REPORT_EVERY_NS / NS_PER_S)
                continue
            until_at = now_at + _STOPPING_STEP_NS if self.stop else report_at
            pump(self.engine, self.io, clock, min(until_at, deployed_at))
            self._empty_logs()

    def _read_messages(self) -> None:
        for channel in wait([self.run, self.nocc], 0):
            if channel is self.run:
                self.stop = self.run.recv()
            else:
                self._read_update()

    def _read_update(self) -> None:
        table, self.deployed_until_ns = self.nocc.recv()
        table = combine([self.engine.table, table], self.status.settled_ns - GRACE_NS)
        self.engine = self.engine._replace(table=table)

    def _may_stop(self) -> bool:
        if self.stop is None:
            return False
        is_empty = not self._frames_held() and self.sockets.hosts_are_quiet()
        return is_empty or time.monotonic_ns() >= self.stop.latest_at

    def _frames_held(self) -> int:
        return int(self.slots - self.status.free_slots + frames_inside(self.engine).sum())

    def _empty_logs(self) -> None:
        if self.status.deliveries:
            self.deliveries.append(self.engine.deliveries[: self.status.deliveries].copy())
        if self.status.capture_bytes:
            self._write(self.engine.capture[: self.status.capture_bytes].tobytes())
        self.status.deliveries = self.status.capture_bytes = 0

    def _write(self, blocks: bytes) -> None:
        while self.writes and (self.writes[0].done() or len(self.writes) > 256):
            self.writes.pop(0).result()
        self.writes.append(self.writer.submit(self._write_all, blocks))

    def _write_all(self, blocks: bytes) -> None:
        assert self.capture
        try:
            while blocks:
                blocks = blocks[self.capture.write(blocks) :]
        except OSError as error:
            raise OrbitgateError(f"cannot write {self.capture.name}: {error.strerror}") from None

    def _report(self) -> Report:
        for write in self.writes:
            write.result()
        overflowed, unread = self.sockets.close_hosts()
        drops = {cause: int(self.engine.drops[0][cause]) for cause in DROP_CAUSES}
        drops["host_overload"] += overflowed
        drops["in_flight_at_stop"] = self._frames_held() + unread
        return Report(
            drops=drops,
            swallowed=self.engine.unreturned - frames_inside(self.engine),
            undeliverable=int(self.status.undeliverable),
            out_of_order=int(self.status.out_of_order),
            switch_passes=int(self.status.next_ticket),
            deliveries=np.concatenate(self.deliveries),
        )


def main() -> None:
    run, nocc = channels()
    try:
        run.send(EngineProcess(run.recv(), run, nocc).serve())
    except OrbitgateError as error:
        run.send(error)
    except (EOFError, ConnectionError):
        pass  # the run names whoever died
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            run.recv()


if __name__ == "__main__":
    main()
