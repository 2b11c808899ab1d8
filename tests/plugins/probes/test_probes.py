import socket
import subprocess

from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES, payload_sizes
from orbitgate.plugins.probes import receiver as receiving
from orbitgate.plugins.probes.streams import Listener
from orbitgate.plugins.scapy import Probe, Segment, SegmentRouting
from tests.support.command import COMMAND, orbitgate


def test_our_header_is_the_one_that_scapy_builds_from_rfc_8754():
    addresses = ["5f00:0:2:1:0:9:0:0", "5f00:0:1:3:0:7:0:ff"]
    inner = IPv6(src="fd00::1", dst="fd00::2") / UDP(sport=1, dport=2) / Probe(period=4, seq=5)
    outer = IPv6(src="5f00:0:1::", dst=addresses[1])
    theirs = bytes(outer / IPv6ExtHdrSegmentRouting(addresses=addresses, segleft=1) / inner)
    segments = [Segment(node=2, port=1, cycle=9), Segment(node=1, port=3, cycle=7, offset_ns=255)]
    assert bytes(outer / SegmentRouting(segments=segments, segleft=1) / inner) == theirs
    read = IPv6(theirs)
    assert [(s.node, s.cycle) for s in read[SegmentRouting].route] == [(1, 7), (2, 9)]
    assert (read[Probe].period, read[Probe].seq) == (4, 5)


def test_other_segment_routing_is_left_to_scapy():
    ends = {"src": "2001:db8::1", "dst": "2001:db8::2"}
    packet = IPv6(**ends) / IPv6ExtHdrSegmentRouting(addresses=[ends["dst"]])
    assert IPv6ExtHdrSegmentRouting in IPv6(bytes(packet))


@given(st.integers(500, 700_000), st.integers(100, 400))
def test_a_bursts_packets_add_up_to_its_size(piece_bytes, overhead):
    sizes = payload_sizes(piece_bytes, overhead)
    assert sum(sizes) + overhead * len(sizes) == piece_bytes
    assert max(sizes) <= MAX_PAYLOAD_BYTES
    assert (len(sizes) - 1) * (MAX_PAYLOAD_BYTES + overhead) < piece_bytes


def test_the_tools_by_hand_on_loopback():
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as stranger:
        stranger.bind(("::", 0))
        port = str(stranger.getsockname()[1])
    command = [*COMMAND, "receive", "--port", port, "--count", "6", "--duration-s", "60"]
    with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as receiver:
        assert receiver.stdout.readline() == "period,seq,sent_ms,received_ms,delay_ms\n"
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
            stranger.sendto(bytes(Probe()) + b"not the filling", ("127.0.0.1", int(port)))
        orbitgate("send", "127.0.0.1", "--port", port, "--size-mbit", 0.02, "--count", 3)
        output, notes = receiver.communicate(timeout=60)
    rows = [line.split(",") for line in output.splitlines()]
    assert [row[:2] for row in rows] == [[period, seq] for period in "012" for seq in "01"]
    assert all(float(row[4]) >= 0 for row in rows)
    assert "Received 6 probes, and 1 other packets." in notes


def test_the_receiver_counts_the_probes_that_its_own_socket_had_no_room_for(monkeypatch):
    monkeypatch.setattr(receiving, "_BUFFER_BYTES", 1 << 16)
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.bind(("::", 0))
        listener = Listener(sender.getsockname()[1])
    receiver = receiving.Receiver()
    receiver.listen(listener)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for _ in range(500):
            sender.sendto(bytes(1000), ("127.0.0.1", listener.port))
    list(receiver.read(0))
    assert 0 < receiver.corrupted < 500
    assert receiver.overflows() == {None: 500 - receiver.corrupted}
    receiver.close(listener)
    assert receiver.overflows() == {None: 500 - receiver.corrupted}
