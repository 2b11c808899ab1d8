"""The hosts' socket buffers: TCP's are sized for the network, and UDP's overflows are counted.

TCP's limits belong to each network namespace. UDP's belong to the whole machine, so they stay.
"""

import contextlib
from pathlib import Path

from orbitgate.base.units import NS_PER_S
from orbitgate.controller.wire.encapsulation import MAX_SEGMENTS
from orbitgate.plugins.system.linux import network_of
from orbitgate.topologies.network import Network

LARGEST_WINDOW_BYTES = 1 << 30
"""The most that TCP can have in flight (RFC 7323, 2.3)."""
_BUFFER_PER_BYTE_IN_FLIGHT = 4
"""Linux charges a buffer for its bookkeeping too, and recovering from a loss takes two windows."""


def longest_wait_ns(network: Network) -> int:
    """How long the longest of a network's queues takes to be sent."""
    return max((one.longest_wait_ns for one in set(network.qualities)), default=0)


def bandwidth_delay_bytes(network: Network) -> int:
    """An upper bound on any path's rate times its round trip, with every queue on it full."""
    links = network.links
    hops = min(len(network.nodes), MAX_SEGMENTS) - 1
    round_trip_ns = (
        2 * hops * (int(links.delay_samples_ns.max(initial=0)) + longest_wait_ns(network))
    )
    return int(links.contacts["full_bps"].max(initial=0)) * round_trip_ns // (8 * NS_PER_S)


def size_tcp_buffers(pid: int, in_flight_bytes: int) -> None:
    """In a process's namespace, let TCP's buffers grow until they hold so much in flight.

    Linux still starts each small, and tunes it to its connection.
    """
    wanted = min(_BUFFER_PER_BYTE_IN_FLIGHT * in_flight_bytes, LARGEST_WINDOW_BYTES)
    with network_of(pid):
        for name in ("tcp_wmem", "tcp_rmem"):
            setting = Path("/proc/sys/net/ipv4", name)
            least, first, most = map(int, setting.read_text().split())
            setting.write_text(f"{least} {first} {max(most, wanted)}")


def udp_overflows(pid: int) -> int:
    """How many UDP datagrams have found a socket's buffer full, in a process's namespace."""
    count, folder = 0, Path(f"/proc/{pid}/net")
    with contextlib.suppress(OSError):  # the user has ended the host's shell
        lines = (folder / "snmp").read_text().splitlines()
        names, values = (line.split() for line in lines if line.startswith("Udp:"))
        count += int(values[names.index("RcvbufErrors")])
        words = (folder / "snmp6").read_text().split()
        count += int(words[words.index("Udp6RcvbufErrors") + 1])
    return count
