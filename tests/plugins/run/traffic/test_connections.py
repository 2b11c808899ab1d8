"""From readings of a host's sockets to the rows of tcp.csv."""

from ipaddress import ip_address, ip_network

from orbitgate.controller.wire.lans import Lan
from orbitgate.plugins.run.traffic.connections import Connections
from orbitgate.plugins.run.traffic.sock_diag import TcpSocket

LANS = [Lan(0, ip_network("192.168.1.0/24")), Lan(4, ip_network("10.0.9.0/24"))]


def socket(cookie=1, source="10.0.0.1", peer="10.0.0.2", sent=1, queued=0, retransmits=0):
    addresses = ip_address(source).packed, ip_address(peer).packed
    return TcpSocket(cookie, *addresses, 9, 80, b"cubic", queued, 1400, 500, 10, retransmits, sent)


def test_retransmissions_add_up_to_the_kernels_total_and_idle_ends_have_no_rows():
    readings = [
        [socket(sent=0)],
        [socket(sent=5, queued=900, retransmits=1)],
        [socket(sent=5, queued=900, retransmits=1)],
        [],
        [socket(sent=9, queued=100, retransmits=4)],
        [socket(sent=9, retransmits=4)],
        [socket(sent=9, retransmits=4)],
        [socket(sent=10, retransmits=4)],
    ]
    connections = Connections()
    updates = [connections.update(at, sockets, LANS) for at, sockets in enumerate(readings)]
    assert [len(keys) for keys, _ in updates] == [0, 1, 0, 0, 0, 0, 0, 0]
    rows = [(one.interval, one.retransmits) for _, samples in updates for one in samples]
    assert rows == [(1, 1), (2, 0), (4, 3), (5, 0), (7, 0)]


def test_only_connections_that_leave_their_node_count():
    ends = [
        ("127.0.0.1", "127.0.0.2"),
        ("::1", "::1"),
        ("10.0.0.1", "10.0.0.1"),
        ("192.168.1.2", "10.0.0.1"),
        ("192.168.1.2", "10.0.9.7"),
        ("fd00::3", "fd00::1"),
        ("172.20.0.1", "172.20.0.2"),
    ]
    connections = Connections()
    for sent in (1, 2):
        sockets = [socket(at, *pair, sent=sent) for at, pair in enumerate(ends)]
        keys, samples = connections.update(0, sockets, LANS)
        assert samples["cookie"].tolist() == [4, 5, 6]
        nodes = [(one.source, one.destination) for one in keys]
        assert nodes == ([(0, 4), (2, 0), (-1, -1)] if sent == 1 else [])
