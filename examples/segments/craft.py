"""Run on a's host: sends d two good packets by way of c, and two faulty ones."""

from scapy.all import UDP, IPv6, sendp

from orbitgate.plugins.scapy import along, current_cycle

hello = UDP(dport=7777) / b"hello"
at_once = along(["a", "c", "d"], hello)
held_at_c = along(["a", "c", "d"], hello, cycles=[None, current_cycle() + 100])

too_many_left = at_once.copy()
too_many_left[IPv6].payload.segleft = 9
out_of_hops = at_once.copy()
out_of_hops[IPv6].hlim = 2

sendp([at_once, held_at_c, too_many_left, out_of_hops], iface="eth0", verbose=False)
