"""Turns successive readings of a host's TCP sockets into a sample for each interval. No I/O."""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import TYPE_CHECKING, Annotated, Any

from orbitgate.base.arrays import Record, Records, records_from
from orbitgate.controller.wire.lans import NO_HOST, Lan
from orbitgate.controller.wire.numbering import HOST_NETWORKS, host_node

if TYPE_CHECKING:  # it needs Linux, and a simulation, which shares these rows, does not
    from orbitgate.plugins.run.traffic.sock_diag import TcpSocket


class ConnectionKey(Record):
    """The sending end of a connection. It is logged with its first sample."""

    cookie: int
    source: int
    destination: int
    """Nodes, or NO_HOST."""
    source_port: int
    destination_port: int
    source_address: Annotated[bytes, "S39"]
    destination_address: Annotated[bytes, "S39"]


class TcpSample(Record):
    """A socket's state at the end of an interval."""

    cookie: int
    interval: int
    congestion_control: Annotated[bytes, "S16"]
    rtt_us: int
    """In real time. It is 0 until the kernel has measured one."""
    cwnd: int
    retransmits: int
    """Since the socket's previous sample."""
    mss: int


class Connections:
    """The connections on which one host has sent data, as they were last read."""

    def __init__(self) -> None:
        self._sockets: dict[int, TcpSocket] = {}
        self._missed: dict[int, TcpSocket] = {}
        """Those that the last reading lacked. One may skip a socket while others come and go."""
        self._local: set[int] = set()
        """The cookies of those that never leave their node."""

    @property
    def have_data_queued(self) -> bool:
        """Whether any was waiting for an acknowledgement."""
        return any(one.queued_bytes for one in self._sockets.values())

    def update(
        self, interval: int, sockets: Iterable["TcpSocket"], lans: Sequence[Lan]
    ) -> tuple[Records[ConnectionKey], Records[TcpSample]]:
        """The keys of new connections, and a sample of each that has had data under way.

        An end that is idle or only receives has none: its round trip and window are stale.
        """
        last, keys, samples = self._sockets, list[Any](), list[Any]()
        earlier = self._missed | last
        self._sockets = {one.cookie: one for one in sockets if one.data_segments_sent}
        for cookie, now in self._sockets.items():
            if not (before := earlier.get(cookie)):
                if key := _key_of(now, lans):
                    keys.append(key)
                else:
                    self._local.add(cookie)
            is_idle = (
                before
                and before.data_segments_sent == now.data_segments_sent
                and not (before.queued_bytes or now.queued_bytes)
            )
            if not is_idle and cookie not in self._local:
                retransmits = now.total_retransmits - (before.total_retransmits if before else 0)
                state = now.congestion_control, now.rtt_us, now.cwnd, retransmits, now.mss
                samples.append((cookie, interval, *state))
        self._missed = {cookie: last[cookie] for cookie in last.keys() - self._sockets.keys()}
        self._local &= self._sockets.keys() | self._missed.keys()
        return records_from(keys, ConnectionKey), records_from(samples, TcpSample)


def _key_of(socket: "TcpSocket", lans: Sequence[Lan]) -> tuple[object, ...] | None:
    """A socket's `ConnectionKey`. None if it stays within its host, or its node's LANs."""
    address, peer = ip_address(socket.source), ip_address(socket.destination)
    source, destination = _node_of(address, lans), _node_of(peer, lans)
    if peer.is_loopback or address == peer or source == destination != NO_HOST:
        return None
    ports = socket.source_port, socket.destination_port
    return socket.cookie, source, destination, *ports, str(address), str(peer)


def _node_of(address: IPv4Address | IPv6Address, lans: Sequence[Lan]) -> int:
    for lan in lans:
        if address in lan.subnet:
            return lan.node
    return host_node(str(address)) if any(address in one for one in HOST_NETWORKS) else NO_HOST
