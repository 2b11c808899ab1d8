"""Reads the TCP sockets of a network namespace through netlink's sock_diag(7), as `ss -ti` does."""

import os
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

from orbitgate.plugins.system.linux import network_of

_NETLINK_SOCK_DIAG, _NLMSG_ERROR, _NLMSG_DONE, _NLM_F_REQUEST, _NLM_F_DUMP = 4, 2, 3, 1, 0x300
_TCPDIAG_GETSOCK = 18
"""Unlike SOCK_DIAG_BY_FAMILY, it finds IPv4 and IPv6 in one walk of the kernel's table."""
_INET_DIAG_INFO, _INET_DIAG_CONG = 2, 4
_TCP_ESTABLISHED, _TCP_FIN_WAIT1, _TCP_FIN_WAIT2 = 1, 4, 5
_TCP_CLOSE_WAIT, _TCP_LAST_ACK, _TCP_CLOSING = 8, 9, 11
_CONNECTED = (
    *(_TCP_ESTABLISHED, _TCP_FIN_WAIT1, _TCP_FIN_WAIT2),
    *(_TCP_CLOSE_WAIT, _TCP_LAST_ACK, _TCP_CLOSING),
)
_HEADER = struct.Struct("IHH8x")
"""A `struct nlmsghdr`'s length, type and flags."""
_REQUEST = struct.Struct("3xB48xI4x")
"""A `struct inet_diag_req`'s extensions and states."""
_MESSAGE = struct.Struct("=B3x2s2s16s16s4xQ8xI8x")
"""A `struct inet_diag_msg`'s family, ports, addresses, cookie and send queue."""
_TCP_INFO = struct.Struct("16xI48xI8xI16xI52xI")
"""A `struct tcp_info`'s snd_mss, rtt, snd_cwnd, total_retrans and data_segs_out."""
_ATTRIBUTE, _STATUS = struct.Struct("HH"), struct.Struct("i")
_IPV4_MAPPED = bytes(10) + b"\xff\xff"
_MOST_BYTES = 1 << 15


class TcpSocket(NamedTuple):
    """One end of a TCP connection, as its kernel has it."""

    cookie: int
    """The kernel's own number for the socket, which it never uses again."""
    source: bytes
    destination: bytes
    """An IPv4 address has four bytes, also on an IPv6 socket."""
    source_port: int
    destination_port: int
    congestion_control: bytes
    queued_bytes: int
    """Written by the program, and not yet acknowledged."""
    mss: int
    rtt_us: int
    cwnd: int
    total_retransmits: int
    data_segments_sent: int


class SocketTable:
    """The TCP sockets in the network namespace of a process."""

    def __init__(self, pid: int) -> None:
        self._snmp = os.open(f"/proc/{pid}/net/snmp", os.O_RDONLY)
        with network_of(pid):
            self._kernel = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_SOCK_DIAG)

    def close(self) -> None:
        """Release the namespace."""
        os.close(self._snmp)
        self._kernel.close()

    def counters(self) -> bytes:
        """The namespace's TCP counters, which change with each segment. They are cheap to read."""
        return os.pread(self._snmp, _MOST_BYTES, 0).rpartition(b"\nTcp:")[2].partition(b"\n")[0]

    def connected(self) -> list[TcpSocket]:
        """The sockets that are connected. Raises OSError if the kernel cannot list them."""
        extensions = 1 << _INET_DIAG_INFO - 1 | 1 << _INET_DIAG_CONG - 1
        request = _REQUEST.pack(extensions, sum(1 << state for state in _CONNECTED))
        flags = _NLM_F_REQUEST | _NLM_F_DUMP
        self._kernel.send(
            _HEADER.pack(_HEADER.size + len(request), _TCPDIAG_GETSOCK, flags) + request
        )
        return list(filter(None, map(_parse_socket, self._replies())))

    def _replies(self) -> Iterator[bytes]:
        while True:
            data, at = self._kernel.recv(_MOST_BYTES), 0
            while at < len(data):
                length, kind, _ = _HEADER.unpack_from(data, at)
                body = data[at + _HEADER.size : at + length]
                if kind in (_NLMSG_DONE, _NLMSG_ERROR):
                    if error := -_STATUS.unpack_from(body)[0]:
                        raise OSError(error, os.strerror(error))
                    return
                yield body
                at += length + -length % 4


def _parse_socket(message: bytes) -> TcpSocket | None:
    """The socket in a reply. None for one that its program has closed, and that only lingers."""
    attributes, at = {}, _MESSAGE.size
    while at < len(message):
        length, kind = _ATTRIBUTE.unpack_from(message, at)
        attributes[kind] = message[at + _ATTRIBUTE.size : at + length]
        at += length + -length % 4
    if _INET_DIAG_INFO not in attributes:
        return None
    family, port, peer_port, address, peer, cookie, queued_bytes = _MESSAGE.unpack_from(message)
    return TcpSocket(
        cookie,
        _address(family, address),
        _address(family, peer),
        int.from_bytes(port),
        int.from_bytes(peer_port),
        attributes.get(_INET_DIAG_CONG, b"").rstrip(b"\0"),
        queued_bytes,
        *_TCP_INFO.unpack_from(attributes[_INET_DIAG_INFO]),
    )


def _address(family: int, field: bytes) -> bytes:
    return field[:4] if family == socket.AF_INET else field.removeprefix(_IPV4_MAPPED)
