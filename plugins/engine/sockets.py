"""Opens the link engine's packet sockets, and lays them out for `pump`."""

import contextlib
import select
import socket
import struct
from collections.abc import Sequence

import numpy as np

from orbitgate.plugins.engine.pump import HOSTS, MOST_HOSTS_AT_ONCE, Io
from orbitgate.plugins.engine.state import BATCH, SLOT_BYTES, Engine
from orbitgate.plugins.engine.syscalls import (
    EPOLL_EVENT,
    IOVEC,
    MMSGHDR,
    POLLFD,
    POLLIN,
    SOCKADDR_LL,
    TIMESPEC,
)
from orbitgate.plugins.linux import SO_RCVBUFFORCE, SO_SNDBUFFORCE
from orbitgate.topologies.jit import Array, records

_ETH_P_ALL, _SOL_PACKET, _PACKET_STATISTICS, _PACKET_IGNORE_OUTGOING = 3, 263, 6, 23
_BUFFER_BYTES = 16 << 20


class Sockets:
    """Each host has a socket of its own, so that its flood can overflow no other's."""

    def __init__(self, trunk: str, hosts: dict[int, str]) -> None:
        self._trunk_name, self._host_names = trunk, hosts
        self._trunk = _listen(trunk)
        self._hosts = {node: _listen(interface) for node, interface in hosts.items()}
        self._sending = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._sending.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, _BUFFER_BYTES)
        self._epoll = select.epoll()
        for host in self._hosts.values():
            self._epoll.register(host, select.EPOLLIN)

    def layout(self, engine: Engine, control_fds: Sequence[int]) -> Io:
        io = unconnected_io(engine, [self._trunk.fileno(), self._epoll.fileno(), *control_fds])
        node_of_fd = np.zeros(max((h.fileno() for h in self._hosts.values()), default=0) + 1, int)
        io.addresses[-1].ifindex = socket.if_nametoindex(self._trunk_name)
        for node, host in self._hosts.items():
            node_of_fd[host.fileno()] = node
            io.addresses[node].ifindex = socket.if_nametoindex(self._host_names[node])
        return io._replace(sending_fd=self._sending.fileno(), node_of_fd=node_of_fd)

    def hosts_are_quiet(self) -> bool:
        return not self._epoll.poll(0)

    def close_hosts(self) -> tuple[int, int]:
        """Frames from hosts that the kernel dropped for lack of room, and those left unread."""
        overflowed = unread = 0
        for host in self._hosts.values():
            overflowed += struct.unpack("II", host.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[
                1
            ]
            with host, contextlib.suppress(BlockingIOError):
                for _ in range(_BUFFER_BYTES // 256):  # more than it can hold: a flood may go on
                    host.recv(1, socket.MSG_DONTWAIT)
                    unread += 1
        return overflowed, unread


def unconnected_io(engine: Engine, polled_fds: Sequence[int]) -> Io:
    addresses = records(len(engine.stored_bits) + 1, SOCKADDR_LL)
    addresses["family"] = socket.AF_PACKET
    incoming, incoming_vectors = _messages(BATCH)
    outgoing, outgoing_vectors = _messages(len(engine.outgoing))
    outgoing["name_length"] = SOCKADDR_LL.itemsize
    return Io(
        sending_fd=-1,
        hosts_epoll_fd=polled_fds[HOSTS],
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


def _listen(interface: str) -> socket.socket:
    listener = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, _BUFFER_BYTES)
    listener.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    listener.bind((interface, _ETH_P_ALL))
    return listener


def _messages(count: int) -> tuple[Array, Array]:
    messages, vectors = records(count, MMSGHDR), records(count, IOVEC)
    messages["iov"] = vectors.ctypes.data + IOVEC.itemsize * np.arange(count)
    messages["iov_length"], vectors["length"] = 1, SLOT_BYTES
    return messages, vectors
