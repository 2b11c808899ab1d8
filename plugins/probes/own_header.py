"""Sends a host's UDP datagrams along a path of its choice, under segments of its own."""

import socket
from collections.abc import Sequence

from orbitgate.controller.wire.encapsulation import own_frame
from orbitgate.controller.wire.frames import ETHERNET_BYTES
from orbitgate.controller.wire.numbering import host_addresses
from orbitgate.plugins.probes.datagrams import datagram
from orbitgate.plugins.scapy.paths import segments_along
from orbitgate.plugins.system.layout import run_layout


class PathSocket:
    """Stands in for a UDP socket. Scapy would take so long that it added to the delays."""

    def __init__(self, path: Sequence[str]) -> None:
        layout = run_layout()
        self._encapsulation, self._sids = layout.encapsulation, segments_along(layout, path)
        self.source, self.destination = (
            host_addresses(sid.node - 1)[0] for sid in (self._sids[0], self._sids[-1])
        )
        self.added_bytes = len(self._frame(b"\x60")) - 1 - ETHERNET_BYTES
        """What the segments add to each packet."""
        self._headers: dict[int, bytes] = {}
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._socket.bind(("eth0", 0))

    def sendto(self, payload: bytearray, address: tuple[str, int], /) -> int:
        """Send a datagram to a port at the path's end."""
        packet = datagram(self.source.packed + self.destination.packed, address[1], payload)
        if (size := len(packet)) not in self._headers:
            self._headers[size] = self._frame(packet)[:-size]
        return self._socket.send(self._headers[size] + packet)

    def _frame(self, packet: bytes) -> bytes:
        return own_frame(self._encapsulation, self._sids, packet)
