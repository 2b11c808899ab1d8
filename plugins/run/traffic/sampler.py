"""Samples the hosts' TCP connections at the end of each interval of a run."""

import contextlib
import time
from collections.abc import Iterator, Sequence, Set

from orbitgate.base.clock import Clock
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.wire.lans import Lan
from orbitgate.plugins.engine.logic.logs import INTERVAL_NS
from orbitgate.plugins.run.traffic.connections import ConnectionKey, Connections, TcpSample
from orbitgate.plugins.run.traffic.sock_diag import SocketTable
from orbitgate.plugins.system.spill import Log


class _Host:
    """A host's sockets, and what was last seen of them."""

    def __init__(self, pid: int) -> None:
        self.table, self.connections, self.counters = SocketTable(pid), Connections(), b""


class TcpSampler:
    """Logs the state of each TCP connection that has data under way."""

    def __init__(self) -> None:
        self.keys, self.samples = Log(ConnectionKey.dtype), Log(TcpSample.dtype)
        self._hosts: dict[int, _Host] = {}

    def sample(self, interval: int, pids: Set[int], lans: Sequence[Lan]) -> None:
        """Log what has happened since the last sample, on the hosts that these processes are in."""
        for pid in self._hosts.keys() - pids:
            self._hosts.pop(pid).table.close()
        for pid in pids - self._hosts.keys():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # its shell has ended
                self._hosts[pid] = _Host(pid)
        for host in self._hosts.values():
            before, host.counters = host.counters, host.table.counters()
            # To list one namespace's sockets, the kernel walks the whole machine's table.
            if host.counters != before or host.connections.have_data_queued:
                keys, samples = host.connections.update(interval, host.table.connected(), lans)
                self.keys.add(keys.tobytes())
                self.samples.add(samples.tobytes())


def ended_intervals(clock: Clock) -> Iterator[int]:
    """Wait for the end of each interval, and give its number. Those missed are skipped."""
    interval = 0
    while True:
        due_at = clock.monotonic_ns((interval + 1) * INTERVAL_NS)
        time.sleep(max(0, due_at - time.monotonic_ns()) / NS_PER_S)
        interval = max(interval, int(clock.modelled_ns(time.monotonic_ns())) // INTERVAL_NS - 1)
        yield interval
        interval += 1
