"""Runs on a's host, and sends d four packets with their own SRv6 headers. Two are faulty."""

from scapy.all import UDP, IPv6, sendp

from orbitgate.plugins.scapy import SegmentRouting, along, current_cycle

PATH = ["a", "b", "c", "d"]
udp = UDP(sport=7777, dport=7777)  # each packet's payload is its name in the figure

at_once = along(PATH, udp / b"at once")

out_of_hops = along(PATH, udp / b"hop limit of 3")
out_of_hops[IPv6].hlim = 3

malformed = along(PATH, udp / b"Segments Left of 9")
malformed[SegmentRouting].segleft = 9

# A cycle for each hop, or None. The hop from c waits for 100 cycles from now, which is 0.5 s.
held = along(PATH, udp / b"held at c", cycles=[None, None, current_cycle() + 100])

sendp([held, at_once, out_of_hops, malformed], iface="eth0", inter=0.13, verbose=False)
