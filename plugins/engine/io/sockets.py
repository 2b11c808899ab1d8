"""Opens the link engine's packet sockets, and lays them out for `pump`."""

import contextlib
import ctypes
import select
import socket
import struct
from collections.abc import Iterable, Sequence

import numpy as np

from orbitgate.base.jit import Array, records
from orbitgate.controller.planning.services import Claim
from orbitgate.plugins.engine.io import filters
from orbitgate.plugins.engine.io.pump import BEST_EFFORT, HOSTS, MOST_HOSTS_AT_ONCE, Io
from orbitgate.plugins.engine.io.syscalls import (
    EPOLL_EVENT,
    IOVEC,
    MMSGHDR,
    POLLFD,
    POLLIN,
    SOCKADDR_LL,
    TIMESPEC,
)
from orbitgate.plugins.engine.logic.state import BATCH, MOST_TAPS, SLOT_BYTES, Engine
from orbitgate.plugins.system.linux import SO_RCVBUFFORCE, SO_SNDBUFFORCE

_ETH_P_ALL, _SOL_PACKET, _PACKET_STATISTICS, _PACKET_IGNORE_OUTGOING = 3, 263, 6, 23
_SO_ATTACH_FILTER = 26
_BUFFER_BYTES, _BEST_EFFORT_BUFFER_BYTES = 16 << 20, 2 << 20


class Sockets:
    """Each host has a socket for each of the `filters.LANES`, so a flood overflows no other."""

    def __init__(self, trunk: str) -> None:
        self._trunk = _listen(trunk, _BUFFER_BYTES)
        self._interfaces = {-1: socket.if_nametoindex(trunk)}
        self._hosts: dict[int, list[socket.socket]] = {}
        self._claims: dict[int, list[Claim]] = {}
        self._overflowed = [0] * len(filters.LANES)
        self._sending = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._sending.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, _BUFFER_BYTES)
        self._reserved, self._best_effort = select.epoll(), select.epoll()

    def add_host(self, node: int, interface: str) -> None:
        self.add_outlet(node, interface)
        self._hosts[node] = []
        for lane in filters.LANES:
            size = _BEST_EFFORT_BUFFER_BYTES if lane == filters.BEST_EFFORT else _BUFFER_BYTES
            host = _listen(interface, size, filters.program(lane, self._claims.get(node, ())))
            self._hosts[node].append(host)
            self._epoll(lane).register(host, select.EPOLLIN)

    def add_outlet(self, number: int, interface: str) -> None:
        self._interfaces[number] = socket.if_nametoindex(interface)

    def set_claims(self, claims: Iterable[Claim]) -> None:
        before, self._claims = self._claims, {}
        for claim in claims:
            self._claims.setdefault(claim.source, []).append(claim)
        for node, hosts in self._hosts.items():
            if before.get(node) != self._claims.get(node):
                for lane in (filters.CLAIMED, filters.BEST_EFFORT):
                    _filter(hosts[lane], filters.program(lane, self._claims.get(node, ())))

    def layout(self, engine: Engine, control_fds: Sequence[int]) -> Io:
        own = [one.fileno() for one in (self._trunk, self._reserved, self._best_effort)]
        io = unconnected_io(engine, [*own, *control_fds])
        nodes = {host.fileno(): node for node, hosts in self._hosts.items() for host in hosts}
        node_of_fd = np.zeros(max(nodes, default=0) + 1, int)
        node_of_fd[list(nodes)] = list(nodes.values())
        io.addresses["ifindex"][list(self._interfaces)] = list(self._interfaces.values())
        return io._replace(sending_fd=self._sending.fileno(), node_of_fd=node_of_fd)

    def hosts_are_quiet(self) -> bool:
        return not (self._reserved.poll(0) or self._best_effort.poll(0))

    def turn_programs_away(self) -> None:
        """What they send from now on is neither carried nor counted."""
        for hosts in self._hosts.values():
            for lane in (filters.CLAIMED, filters.BEST_EFFORT):
                _filter(hosts[lane], filters.program(len(filters.LANES), ()))

    def overflowed(self) -> tuple[int, int]:
        """Reserved and best-effort frames that the kernel has dropped for lack of room."""
        for hosts in self._hosts.values():
            for lane, host in enumerate(hosts):
                statistics = host.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)
                self._overflowed[lane] += struct.unpack("II", statistics)[1]
        best_effort = self._overflowed[filters.BEST_EFFORT]
        return sum(self._overflowed) - best_effort, best_effort

    def drain(self) -> int:
        """Throw away the frames from hosts that are still unread, and count them."""
        unread = 0
        for host in (host for hosts in self._hosts.values() for host in hosts):
            with contextlib.suppress(BlockingIOError):
                for _ in range(_BUFFER_BYTES // 256):  # more than it can hold: a flood may go on
                    host.recv(1, socket.MSG_DONTWAIT)
                    unread += 1
        return unread

    def _epoll(self, lane: int) -> select.epoll:
        return self._best_effort if lane == filters.BEST_EFFORT else self._reserved


def unconnected_io(engine: Engine, polled_fds: Sequence[int]) -> Io:
    addresses = records(len(engine.stored_bits) + MOST_TAPS + 1, SOCKADDR_LL)
    addresses["family"] = socket.AF_PACKET
    incoming, incoming_vectors = _messages(BATCH)
    outgoing, outgoing_vectors = _messages(len(engine.outgoing))
    outgoing["name_length"] = SOCKADDR_LL.itemsize
    return Io(
        sending_fd=-1,
        hosts_epoll_fd=polled_fds[HOSTS],
        best_effort_epoll_fd=polled_fds[BEST_EFFORT],
        best_effort_pass_ns=0,
        polled=np.array([(fd, POLLIN, 0) for fd in polled_fds], POLLFD),
        ready_hosts=records(MOST_HOSTS_AT_ONCE, EPOLL_EVENT),
        node_of_fd=np.zeros(1, int),
        addresses=addresses,
        incoming=incoming,
        incoming_vectors=incoming_vectors,
        incoming_slots=np.zeros(BATCH, np.int64),
        outgoing=outgoing,
        outgoing_vectors=outgoing_vectors,
        timespec=records(1, TIMESPEC),
    )


def _listen(interface: str, buffer_bytes: int, program: bytes = b"") -> socket.socket:
    listener = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, buffer_bytes)
    listener.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    if program:
        _filter(listener, program)
    listener.bind((interface, _ETH_P_ALL))
    return listener


def _filter(listener: socket.socket, program: bytes) -> None:
    code, length = ctypes.create_string_buffer(program), len(program) // filters.INSTRUCTION.size
    described = struct.pack("HP", length, ctypes.addressof(code))
    listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, described)


def _messages(count: int) -> tuple[Array, Array]:
    messages, vectors = records(count, MMSGHDR), records(count, IOVEC)
    messages["iov"] = vectors.ctypes.data + IOVEC.itemsize * np.arange(count)
    messages["iov_length"], vectors["length"] = 1, SLOT_BYTES
    return messages, vectors
