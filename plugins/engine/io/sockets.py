"""Opens packet sockets, and attaches filters to them."""

import socket
import struct

from orbitgate.plugins.system.linux import (
    SO_RCVBUFFORCE,
    SO_SNDBUFFORCE,
    SO_TIMESTAMPNS,
    attach_filter,
)

_ETH_P_ALL, _SOL_PACKET = 3, 263
_PACKET_STATISTICS, _PACKET_QDISC_BYPASS, _PACKET_IGNORE_OUTGOING = 6, 20, 23
_PACKET_AUXDATA, _PACKET_VNET_HDR = 8, 15
BUFFER_BYTES = 16 << 20
NO_FD = -1
"""In place of a descriptor. `ppoll` passes over it."""


def open_listener(
    interface: str, buffer_bytes: int, program: bytes = b"", ethertype: int | None = None
) -> socket.socket:
    """A packet socket that receives what arrives on an interface and passes a filter.

    One that takes a single `ethertype` comes last in the kernel's list, and so needs no clone.
    """
    listener = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, buffer_bytes)
    listener.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
    if program:
        attach_filter(listener, program)
    listener.bind((interface, ethertype or _ETH_P_ALL))
    return listener


def describe_frames(listener: socket.socket) -> None:
    """Have a packet socket give, with each frame, its offloads, its VLAN tag and its time."""
    for option in (_PACKET_VNET_HDR, _PACKET_AUXDATA):
        listener.setsockopt(_SOL_PACKET, option, 1)
    listener.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)


def open_sender() -> socket.socket:
    """A packet socket that sends on any interface, and receives nothing."""
    sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES)
    sender.setsockopt(_SOL_PACKET, _PACKET_QDISC_BYPASS, 1)
    return sender


def take_overflow_count(listener: socket.socket) -> int:
    """How many frames the kernel has dropped for lack of room in a socket, since the last call."""
    return int(struct.unpack("II", listener.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[1])
