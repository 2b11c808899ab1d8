"""Every frame of a host arrives, or is counted under its true cause."""

import socket

import numpy as np
import pytest
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_RR, IPOption_Security, defragment
from scapy.layers.inet6 import (
    ICMPv6DestUnreach,
    ICMPv6MLReport2,
    ICMPv6ND_NS,
    ICMPv6ND_RS,
    ICMPv6PacketTooBig,
    IPv6,
    IPv6ExtHdrDestOpt,
    IPv6ExtHdrHopByHop,
)
from scapy.layers.l2 import ARP, Dot1Q, Ether
from scapy.layers.sctp import SCTP, SCTPChunkData
from scapy.utils import checksum

from orbitgate.plugins.engine.io import inbox as inboxes
from orbitgate.plugins.engine.logic.state import HOST_DOWN
from tests.plugins.engine.test_own_headers import (
    ENCAPS,
    MACS,
    bench_of,
    drops_of,
    has_good_checksums,
)
from tests.support.scenarios import chain, demand

IPV4, IPV6 = {"src": "10.0.0.1", "dst": "10.0.0.2"}, {"src": "fd00::1", "dst": "fd00::2"}
DATA = bytes(np.random.default_rng(1).integers(256, size=60_000, dtype=np.uint8))
CLASSIFIER = demand(
    "f", "a", "b", size_mbit=0.2, period_ms=20, duration_s=0.2, deadline_ms=50, port=7
)
TCPV4, TCPV6, UDP_L4 = 1, 4, 5


def sent(*packets, room=5, mtu=1500, encap="srv6", **offloads):
    """The bench after a's host has sent some packets, through an inbox that is emptied in steps."""
    bench, inbox = bench_of(chain("ab"), [CLASSIFIER], encap=encap), inboxes.new_inbox()
    bench.engine.host_mtus[1] = mtu
    left_to_card = np.zeros(1, inboxes.Offloads.dtype)
    for name, value in offloads.items():
        left_to_card[name] = value
    host, engine = socket.socketpair(type=socket.SOCK_DGRAM)
    with host, engine:
        for packet in packets:
            frame = packet if isinstance(packet, bytes) else bytes(MACS / packet)
            host.send(left_to_card.tobytes() + frame)
        assert inboxes.fill(inbox, engine.fileno(), 0, 64) == len(packets)
    while inboxes.frames_left(inbox):
        now = inboxes.Now(bench.now_ns, bench._now_at, wall_ns=0, slowdown=1.0)
        count = inboxes.pass_to_engine(bench.engine, inbox, room, now)
        assert count == room or (count < room and not inboxes.frames_left(inbox))
        bench._carry()
    assert bench.run().engine.status[0].free_slots == len(bench.engine.free)
    return bench


def at_host(bench, node):
    return [Ether(frame).payload for host, frame in bench.received if host == node]


def mtu_in(error):
    if ICMPv6PacketTooBig in error:
        return error[ICMPv6PacketTooBig].mtu
    assert (error[ICMP].type, error[ICMP].code) == (3, 4)
    return error[ICMP].nexthopmtu


@ENCAPS
@pytest.mark.parametrize("port", [7, 9], ids=["classified", "best effort"])
@pytest.mark.parametrize("header", [IP(**IPV4, flags="DF"), IPv6(**IPV6)], ids=["IPv4", "IPv6"])
@pytest.mark.parametrize(
    ("size", "host_mtu", "told"), [(1501, 1500, 1500), (9000, 9000, 1500), (1281, 1280, 1280)]
)
def test_a_packet_over_an_mtu_is_counted_and_its_sender_told(
    encap, port, header, size, host_mtu, told
):
    below = header / UDP(sport=9, dport=port)
    packets = (below / DATA[: total - len(below)] for total in (size, told))
    bench = sent(*packets, mtu=host_mtu, encap=encap)
    (drop,), (error,) = drops_of(bench), at_host(bench, 0)
    assert drop.cause == "too_big" and f"{size} bytes" in drop.detail and str(told) in drop.detail
    assert mtu_in(error) == told and all(has_good_checksums(one) for _, one in bench.received)
    assert [len(one) for one in at_host(bench, 1)] == [told]


def test_the_mtu_that_a_host_is_told_leaves_room_for_its_labels():
    packet = MPLS(label=99, s=0) / MPLS(label=99) / IPv6(**IPV6) / DATA[:1460]
    assert [mtu_in(one) for one in at_host(sent(packet, encap="mpls"), 0)] == [1492]


@pytest.mark.parametrize(
    ("port", "size", "mtu", "count"),
    [(9, 60_000, 1500, 41), (7, 8000, 1500, 6), (9, 1400, 576, 3), (7, 3000, 1000, 4)],
)
def test_ipv4_that_may_be_fragmented_arrives(port, size, mtu, count):
    bench = sent(IP(**IPV4) / UDP(sport=9, dport=port) / DATA[:size], mtu=mtu)
    pieces = at_host(bench, 1)
    assert (bench.drops, len(pieces)) == ({}, count) and max(map(len, pieces)) <= mtu
    assert all(checksum(bytes(one)[:20]) == 0 for one in pieces)
    assert [one.load for one in defragment(pieces)] == [DATA[:size]]
    assert len(bench.deliveries) == (port == 7) * count


def test_later_fragments_have_only_the_options_that_are_to_be_copied():
    options = [IPOption_Security(), IPOption_RR(routers=["0.0.0.0"])]
    first, second = at_host(sent(IP(**IPV4, options=options) / UDP() / DATA[:2000]), 1)
    assert [IPOption_RR in one for one in (first, second)] == [True, False]
    assert IPOption_Security in second


@pytest.mark.parametrize(
    ("packet", "cause", "detail"),
    [
        (IP(src="10.0.0.1", dst="239.1.1.1") / UDP(), "multicast", "group 239.1.1.1"),
        (IP(src="10.0.0.1", dst="224.0.0.1") / UDP() / DATA[:4000], "multicast", "224.0.0.1"),
        (IPv6(src="fd00::1", dst="ff05::7") / UDP(), "multicast", "group ff05::7"),
        (IPv6(src="fd00::1", dst="ff02::1:ff00:2") / ICMPv6ND_NS(), "multicast", "ff02::1:ff00:2"),
        (IP(src="10.0.0.1", dst="10.0.255.255") / UDP(), "broadcast", "10.0.255.255"),
        (IP(src="0.0.0.0", dst="255.255.255.255") / UDP(), "broadcast", "255.255.255.255"),
        (ARP(psrc="10.0.0.1", hwsrc=MACS.src), "unsupported", "EtherType is 0x0806"),
        (Dot1Q(vlan=5, prio=3) / IP(**IPV4) / UDP(), "unsupported", "VLAN 5"),
        (IP(**IPV4, chksum=1) / UDP(), "malformed", "wrong checksum"),
        (IP(**IPV4, chksum=1) / UDP() / DATA[:4000], "malformed", "wrong checksum"),
        (IP(**IPV4, len=5000) / UDP() / DATA[:4000], "malformed", "cut short"),
    ],
    ids=range(11),
)
def test_what_is_not_carried_has_its_own_cause(packet, cause, detail):
    bench = sent(packet)
    (drop,) = drops_of(bench)
    assert (drop.node, drop.cause, bench.received) == ("a", cause, []) and detail in drop.detail


def test_a_hosts_housekeeping_is_neither_sent_nor_dropped():
    bench = sent(
        IP(src="10.0.0.1", dst="224.0.0.22", proto=2) / bytes(16),
        IPv6(src="::", dst="ff02::16") / IPv6ExtHdrHopByHop() / ICMPv6MLReport2(),
        IPv6(src="fe80::1", dst="ff02::2") / ICMPv6ND_RS(),
        IPv6(src="::", dst="ff02::1:ff00:9") / ICMPv6ND_NS(),
    )
    assert (bench.engine.status[0].from_hosts, drops_of(bench), bench.received) == (0, [], [])


def test_a_host_that_is_down():
    bench = sent(IPv6(**IPV6) / UDP(dport=9), IPv6(**IPV6) / UDP(dport=7), mtu=HOST_DOWN)
    assert (bench.drops, len(bench.deliveries)) == ({"host_down": 2}, 0)
    assert [one[ICMPv6DestUnreach].code for one in at_host(bench, 0)] == [3]


def left_to_the_card(packet, layer, offset):
    """The frame as Linux hands it to a card, and where the card is to put the checksum."""
    frame = bytearray(bytes(MACS / packet))
    start = len(frame) - len(packet[layer])
    frame[start + offset : start + offset + 2] = bytes(2)
    right = bytes(packet)[start - 14 + offset :][:2]
    # The right checksum, less the bytes that it covers, leaves the pseudo-header's sum.
    frame[start + offset : start + offset + 2] = checksum(right + frame[start:]).to_bytes(2)
    return bytes(frame), {"needs": 1, "checksum_start": start, "checksum_offset": offset}


HEADERS = pytest.mark.parametrize(
    "header",
    [
        IP(**IPV4, id=0xFFFE, ttl=9),
        IPv6(**IPV6, hlim=9),
        IPv6(**IPV6, hlim=9) / IPv6ExtHdrDestOpt(),
    ],
    ids=["IPv4", "IPv6", "options"],
)


def as_it_arrives(packet, number=0):
    packet = packet.copy()
    if IP in packet:
        packet.ttl, packet.id = 8, (packet.id + number) % 0x10000
    else:
        packet.hlim = 8
    return bytes(packet)


@HEADERS
@pytest.mark.parametrize(("layer", "offset"), [(TCP, 16), (UDP, 6)])
def test_a_checksum_that_is_left_to_the_card(header, layer, offset):
    packet = header / layer(sport=9, dport=9) / DATA[:333]
    frame, offloads = left_to_the_card(packet, layer, offset)
    assert [bytes(one) for one in at_host(sent(frame, **offloads), 1)] == [as_it_arrives(packet)]


def test_sctp_has_a_crc_in_its_place():
    packet = IP(**IPV4, ttl=9) / SCTP() / SCTPChunkData(data=DATA[:99])
    blank = packet.copy()
    blank[SCTP].chksum = 0
    bench = sent(blank, needs=1, checksum_start=34, checksum_offset=8)
    assert [frame[14:] for _, frame in bench.received] == [as_it_arrives(packet)]


@HEADERS
def test_tcp_that_is_left_to_the_card_to_cut(header):
    def segment(at, size, flags):
        sequence, options = (0xFFFF_F000 + at) % (1 << 32), [("Timestamp", (1, 2))]
        return header / TCP(dport=9, seq=sequence, flags=flags, options=options) / DATA[at:][:size]

    frame, offloads = left_to_the_card(segment(0, 59_001, "FPAC"), TCP, 16)
    bench = sent(frame, gso_type=TCPV4 if IP in header else TCPV6, gso_size=1400, **offloads)
    expected = [segment(1400 * number, 1400, "A" if number else "AC") for number in range(42)]
    expected.append(segment(58_800, 201, "FPA"))
    assert [frame[14:] for _, frame in bench.received] == [
        as_it_arrives(one, number) for number, one in enumerate(expected)
    ]


@HEADERS
def test_udp_that_is_left_to_the_card_to_cut(header):
    below = header / UDP(sport=9, dport=9)
    frame, offloads = left_to_the_card(below / DATA[:250], UDP, 6)
    bench = sent(frame, frame, room=2, gso_type=UDP_L4, gso_size=100, **offloads)
    expected = [as_it_arrives(below / DATA[:250][100 * at :][:100], at) for at in range(3)]
    assert [frame[14:] for _, frame in bench.received] == 2 * expected


def test_segments_that_are_over_the_mtu_themselves():
    frame, offloads = left_to_the_card(IPv6(**IPV6) / TCP() / DATA[:18_000], TCP, 16)
    bench = sent(frame, gso_type=TCPV6, gso_size=8940, **offloads)
    assert bench.drops == {"too_big": 2} and [len(one) for one in at_host(bench, 1)] == [180]


def test_a_tunnel_that_is_left_to_the_card_to_cut():
    frame, offloads = left_to_the_card(IPv6(**IPV6) / IP(**IPV4) / TCP() / DATA[:4000], TCP, 16)
    (drop,) = drops_of(sent(frame, gso_type=TCPV4, gso_size=1000, **offloads))
    assert drop.cause == "unsupported" and "ethtool" in drop.detail


@pytest.mark.parametrize("seed", range(3))
def test_any_frame_with_any_offloads_is_accounted_for(seed):
    draw = np.random.default_rng(seed)
    headers = IP(**IPV4) / TCP(), IPv6(**IPV6) / IPv6ExtHdrDestOpt() / UDP(), IP(**IPV4) / UDP()
    for _ in range(12):
        frames = []
        for header in headers * 3:
            frame = bytearray(bytes(MACS / header / DATA[: draw.choice([0, 99, 1600, 5000])]))
            for at in draw.integers(12, 42, draw.integers(3)):
                frame[at] = draw.integers(256)
            frames.append(bytes(frame[: draw.choice([None, None, None, 20, 50])]))
        choices = {
            "needs": [0, 1],
            "gso_type": [0, 0, TCPV4, UDP_L4, 3],
            "gso_size": [0, 200, 4000],
            "checksum_start": [34, 34, 62, 60_000],
            "checksum_offset": [6, 8, 16, 60_000],
        }
        bench = sent(*frames, **{name: draw.choice(values) for name, values in choices.items()})
        status, drops = bench.engine.status[0], drops_of(bench)
        assert status.from_hosts == len(bench.received) + len(drops) >= len(frames)
        assert all(one.detail for one in drops)
