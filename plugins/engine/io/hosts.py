"""The link engine's sockets towards the hosts and the taps."""

import errno
import select
import socket
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.controller.wire.frames import ETHERTYPE_IPV6
from orbitgate.controller.wire.lans import Lan
from orbitgate.controller.wire.rules import Classifier
from orbitgate.plugins.engine.io import filters
from orbitgate.plugins.engine.io.deliveries import Deliveries, new_deliveries
from orbitgate.plugins.engine.io.host_links import HostLinks
from orbitgate.plugins.engine.io.inbox import Inbox, frames_left, new_inbox
from orbitgate.plugins.engine.io.sockets import (
    BUFFER_BYTES,
    NO_FD,
    describe_frames,
    open_listener,
    open_sender,
    take_overflow_count,
)
from orbitgate.plugins.engine.io.syscalls import EpollEvent, Offloads
from orbitgate.plugins.engine.logic.state import Engine
from orbitgate.plugins.system.linux import attach_filter

MOST_HOSTS_AT_ONCE = 8
_LEAST_BUFFER_BYTES, _BUFFER_BYTES_PER_PASS = 2 << 20, 40
"""The buffer for a host's best effort holds about what the machine carries of it in 0.1 s."""


class Hosts(NamedTuple):
    """The hosts' sockets, as kernels use them."""

    reserved_epoll_fd: int
    best_effort_epoll_fd: int
    reserved_inbox: Inbox
    best_effort_inbox: Inbox
    ready: Records[EpollEvent]
    """Room for the sockets that have frames waiting."""
    node_of_fd: Ints
    deliveries: Deliveries


def no_hosts(engine: Engine, inboxes: Sequence[Inbox] = ()) -> Hosts:
    """Hosts that lead nowhere, to compile the pump with."""
    reserved, best_effort = inboxes or (new_inbox(), new_inbox())
    deliveries = new_deliveries(engine, NO_FD)
    ready = records(MOST_HOSTS_AT_ONCE, EpollEvent)
    return Hosts(NO_FD, NO_FD, reserved, best_effort, ready, np.zeros(1, int), deliveries)


class HostSockets:
    """Three sockets for each host, one for each of `filters.LANES`, so a flood fills no other."""

    def __init__(self, best_effort_passes_per_s: int) -> None:
        self._best_effort_bytes = max(
            _LEAST_BUFFER_BYTES, best_effort_passes_per_s * _BUFFER_BYTES_PER_PASS
        )
        self._interfaces: dict[int, int] = {}
        self._hosts: dict[int, list[socket.socket]] = {}
        self._classifiers: dict[int, list[Classifier]] = {}
        self._lans: Sequence[Lan] = ()
        self._overflowed = [0] * len(filters.LANES)
        self._sending = open_sender()
        describe_frames(self._sending)
        self._reserved, self._best_effort = select.epoll(), select.epoll()
        self._inboxes = new_inbox(), new_inbox()
        self.links = HostLinks()

    def add_host(self, node: int, interface: str) -> None:
        """Receive from and send to a node's host, on an interface."""
        self.add_outlet(node, interface)
        self.links.add_host(node, interface)
        self._hosts[node] = []
        for lane in filters.LANES:
            size = self._best_effort_bytes if lane == filters.BEST_EFFORT else BUFFER_BYTES
            ethertype = ETHERTYPE_IPV6 if lane == filters.PROBES else None
            host = open_listener(interface, size, self._program(node, lane), ethertype)
            describe_frames(host)
            self._hosts[node].append(host)
            self._epoll(lane).register(host, select.EPOLLIN)

    def add_outlet(self, number: int, interface: str) -> None:
        """Send the frames for an outlet on an interface."""
        self._interfaces[number] = socket.if_nametoindex(interface)

    def set_classifiers(self, classifiers: Iterable[Classifier]) -> None:
        """Steer the packets of these classifiers, and no others, to a socket of their own."""
        before, self._classifiers = self._classifiers, {}
        for classifier in classifiers:
            self._classifiers.setdefault(classifier.source, []).append(classifier)
        self._refilter(
            node for node in self._hosts if before.get(node) != self._classifiers.get(node)
        )

    def set_lans(self, lans: Sequence[Lan]) -> None:
        """Let the classifiers cover packets to these LANs too."""
        self._lans = lans
        self._refilter(self._classifiers.keys() & self._hosts)

    def layout(self, engine: Engine) -> Hosts:
        """The present hosts and taps, laid out for the pump."""
        nodes = {host.fileno(): node for node, hosts in self._hosts.items() for host in hosts}
        node_of_fd = np.zeros(max(nodes, default=0) + 1, int)
        node_of_fd[list(nodes)] = list(nodes.values())
        hosts = no_hosts(engine, self._inboxes)
        hosts.deliveries.addresses["ifindex"][list(self._interfaces)] = list(
            self._interfaces.values()
        )
        return hosts._replace(
            reserved_epoll_fd=self._reserved.fileno(),
            best_effort_epoll_fd=self._best_effort.fileno(),
            node_of_fd=node_of_fd,
            deliveries=hosts.deliveries._replace(fd=self._sending.fileno()),
        )

    def hosts_are_quiet(self) -> bool:
        """Whether no frame from a host waits to be read."""
        is_read = not (self._reserved.poll(0) or self._best_effort.poll(0))
        return is_read and not any(map(frames_left, self._inboxes))

    def turn_programs_away(self) -> None:
        """Neither carry nor count what programs send from now on."""
        for hosts in self._hosts.values():
            for lane in (filters.CLASSIFIED, filters.BEST_EFFORT):
                attach_filter(hosts[lane], filters.program(len(filters.LANES), ()))

    def overflowed(self) -> tuple[int, int]:
        """How many reserved and best-effort frames the kernel has dropped for lack of room."""
        for hosts in self._hosts.values():
            for lane, host in enumerate(hosts):
                self._overflowed[lane] += take_overflow_count(host)
        best_effort = self._overflowed[filters.BEST_EFFORT]
        return sum(self._overflowed) - best_effort, best_effort

    def drain(self) -> int:
        """Throw away the frames from hosts that are still unread, and count them."""
        sockets = (host for hosts in self._hosts.values() for host in hosts)
        return int(sum(map(frames_left, self._inboxes))) + sum(map(_drain, sockets))

    def _refilter(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            for lane in (filters.CLASSIFIED, filters.BEST_EFFORT):
                attach_filter(self._hosts[node][lane], self._program(node, lane))

    def _program(self, node: int, lane: int) -> bytes:
        return filters.program(lane, self._classifiers.get(node, ()), self._lans)

    def _epoll(self, lane: int) -> select.epoll:
        return self._best_effort if lane == filters.BEST_EFFORT else self._reserved


def _drain(host: socket.socket) -> int:
    """Empty a socket, and return how many frames it held."""
    most = BUFFER_BYTES // 256  # more than it can hold: a flood may go on
    for count in range(most):
        try:
            host.recv(Offloads.dtype.itemsize, socket.MSG_DONTWAIT)
        except OSError as error:
            if error.errno != errno.EINVAL:  # which is a frame whose offload has no description
                return count
    return most
