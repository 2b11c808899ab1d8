"""Linux's own SRv6 is the witness: it must do to a header, byte for byte, what our ports do."""

import socket
from pathlib import Path

import numpy as np
import pytest
from scapy.layers.inet import UDP

from orbitgate import plan
from orbitgate.controller.wire import srv6
from orbitgate.plugins.system.isolation import isolated
from orbitgate.plugins.system.supervisor import run_tool
from tests.support.bench import Bench, host_frame
from tests.support.scenarios import chain, demand, scenario

MAC = "02:00:00:00:00:01"


class Recording(Bench):
    """Keeps each frame under a header as it enters a switch, and may put another in its place."""

    def __init__(self, routes, instead=None):
        super().__init__(routes)
        self.entering, self._instead = [], instead

    def _switch(self, frame):
        if srv6.read_header(np.frombuffer(frame, np.uint8), len(frame)).segments:
            if self._instead:
                frame = frame[:14] + self._instead[len(self.entering)]
            self.entering.append(frame[14:])
        return super()._switch(frame)


def through_linux(packet):
    """The packet at each node, as one kernel advances it that owns only the active segment."""
    setup = [
        f"link add in address {MAC} mtu 3400 up type veth peer feed mtu 3400",
        "link add out mtu 3400 arp off up type veth peer watch mtu 3400",
        "link set feed up",
        "link set watch up",
    ]
    run_tool("ip", "-batch", "-", stdin="\n".join(setup))
    for setting in ("all/forwarding", "all/seg6_enabled", "in/seg6_enabled"):
        Path("/proc/sys/net/ipv6/conf", setting).write_text("1")
    for name in ("in", "out"):
        Path("/proc/sys/net/ipv6/conf", name, "disable_ipv6").write_text("0")
    run_tool("ip", "-6", "route", "add", "5f00::/16", "dev", "out")
    packets = [packet]
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x86DD)) as wire:
        wire.bind(("watch", 0x86DD))
        wire.settimeout(10)
        while packets[-1][43]:
            own = "local", socket.inet_ntop(socket.AF_INET6, packets[-1][24:40]), "dev", "in"
            run_tool("ip", "-6", "route", "add", *own)
            macs = bytes.fromhex(MAC.replace(":", "")) + bytes([2, 0, 0, 0, 0, 2])
            wire.sendto(macs + b"\x86\xdd" + packets[-1], ("feed", 0x86DD))
            while (frame := wire.recv(4000))[20] != 43:  # the kernel's own chatter
                pass
            packets.append(frame[14:])
            run_tool("ip", "-6", "route", "del", *own)
    return packets


@pytest.mark.parametrize(("hops", "version"), [(1, 6), (11, 4), (112, 6)])
def test_linux_and_the_link_engine_agree_at_each_hop_and_can_take_turns(hops, version):
    nodes = [f"n{number}" for number in range(hops + 1)]
    wanted = demand("f", nodes[0], nodes[-1], size_mbit=0.03, deadline_ms=200, port=7)
    routes = plan(scenario(chain(nodes, 1), [wanted], 0.3))
    frame = host_frame(0, hops, UDP(dport=7) / bytes(range(200)), version)

    def journey(instead=None):
        bench = Recording(routes, instead)
        bench.send(0, [frame])
        assert [(host, one[14:]) for host, one in bench.run().received] == [(hops, frame[14:])]
        return bench.entering

    ours = journey()
    linuxs = isolated(lambda: through_linux(ours[0]))
    assert linuxs == ours and len(ours) == hops + 1
    assert journey(linuxs) == linuxs
