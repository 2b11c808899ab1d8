"""The time that one frame takes through one of 168 switches, on two wirings.

Both are timed alike: from just before a raw socket sends a frame of 1,400 bytes, to the kernel's
stamp on it as it comes out of the switch. One frame is under way at a time.
"""

import random
import socket
import struct
import time
from functools import partial

import numpy as np
from mininet.net import Mininet
from mininet.node import OVSSwitch
from mininet.topo import Topo

from orbitgate.controller.wire.numbering import HOST_PORT, switch_id
from orbitgate.controller.wire.segments import Sid
from orbitgate.plugins.engine.logic.tags import port_mac
from orbitgate.plugins.mininet.fabric import ENGINE_TRUNK, FABRIC, Fabric
from orbitgate.plugins.mininet.net import SatelliteNet
from orbitgate.plugins.mininet.topo import SatelliteTopo
from orbitgate.plugins.system.linux import SO_TIMESTAMPNS
from orbitgate.plugins.system.scheduling import cores_kept_awake
from orbitgate.plugins.system.supervisor import Supervisor, run_tool
from orbitgate.topologies import Network

_IN, _OUT = 3, 4
_SWITCHES, _FRAMES, _WARM_UP = 12, 40, 3
_ETH_P_IPV6 = 0x86DD


def on_our_trunk(network: Network) -> list[int]:
    fabric = Fabric(Supervisor())
    fabric.start("afxdp")  # a raw socket cannot reach a trunk in shared memory
    net = SatelliteNet(network, [], fabric)
    net.controllers = []
    net.start()
    return _time_hops(net, network, lambda _switch, _port: ENGINE_TRUNK)


def on_usual_wiring(network: Network) -> list[int]:
    """A veth pair for each link and each host, and Mininet's own classes."""
    Fabric(Supervisor()).start("userspace")
    run_tool("ovs-vsctl", "del-br", FABRIC)
    ours, topo = SatelliteTopo(network, []), Topo()
    for name in ours.switches():
        topo.addSwitch(name, dpid=ours.nodeInfo(name)["dpid"])
        topo.addLink(topo.addHost(f"h{name[3:]}", inNamespace=False), name, 0, HOST_PORT)
    for a, b, ports in ours.links(withInfo=True):
        topo.addLink(a, b, ports["port1"], ports["port2"])
    Mininet.inited = True  # or it would raise the machine's sysctls for good
    switch = partial(OVSSwitch, datapath="user", protocols="OpenFlow13", batch=True)
    net = Mininet(topo, switch=switch, controller=None)
    net.start()

    def far_end(switch: OVSSwitch, port: int) -> str:
        link = switch.intfs[port].link
        return str(link.intf2 if link.intf1.node is switch else link.intf1)

    return _time_hops(net, network, far_end)


def _time_hops(net: Mininet, network: Network, far_end) -> list[int]:
    draw, times_ns = random.Random(1), []
    for node in draw.sample(range(len(network.nodes)), _SWITCHES):
        switch, address = net[network.nodes[node]], Sid(switch_id(node), _OUT).address
        rule = f"ipv6,ipv6_dst={address}/64,actions=output:{_OUT}"
        run_tool("ovs-ofctl", "-OOpenFlow13", "add-flow", switch.name, rule)
        frame = port_mac(switch_id(node), _IN).to_bytes(6) + bytes([2] * 6)
        frame += struct.pack("!HIHBB16x", _ETH_P_IPV6, 6 << 28, 1346, 59, 64) + address.packed
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw, cores_kept_awake():
            raw.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            raw.settimeout(30)
            raw.bind((far_end(switch, _OUT), 3))
            for count in range(_WARM_UP + _FRAMES):
                time.sleep(draw.uniform(0.002, 0.03))
                sent_ns = time.time_ns()
                raw.sendto(frame.ljust(1400, b"\0"), (far_end(switch, _IN), 0))
                seconds, nanoseconds = struct.unpack("qq", raw.recvmsg(2000, 64)[1][0][2])
                if count >= _WARM_UP:
                    times_ns.append(seconds * 10**9 + nanoseconds - sent_ns)
    return times_ns


def percentiles_ms(times_ns) -> tuple[float, float]:
    return tuple(np.percentile(times_ns, [50, 99]) / 1e6)
