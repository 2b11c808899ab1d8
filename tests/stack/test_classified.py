"""Programs' own packets in a reservation are measured, and Mininet's calls work or say why not."""

import json
import subprocess
import sys

import pytest

from orbitgate.base.errors import InputError
from tests.support.command import orbitgate, read_csv, run
from tests.support.live import assert_every_frame_is_accounted_for, eventually, within
from tests.support.scenarios import MS, chain, demand, scenario

SEND = """python -c '
import socket, sys, time
to = socket.getaddrinfo("c", 5004, socket.{family}, socket.SOCK_DGRAM)[0]
for number in range(20):
    socket.socket(*to[:2]).sendto(bytes({size}), to[4])
    time.sleep(0.02)
'"""
LISTEN = """python -uc '
import socket
listener = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
listener.bind(("::", 5004))
print("ready")
for _ in range(20):
    print(len(listener.recv(9000)))
'"""


def claiming(**keys):
    wanted = {"size_mbit": None, "period_ms": 10, "deadline_ms": 200, "port": 5004} | keys
    return scenario(chain("abc"), [demand("f", "a", "c", **wanted)], 60, rate_mbps=100)


@pytest.mark.parametrize(("family", "encap"), [("AF_INET", "srv6"), ("AF_INET6", "mpls")])
def test_equal_datagrams_in_fragments_are_classified_and_timed_as_tcpdump_does(
    tmp_path, family, encap
):
    def script(net):
        dump = "exec tcpdump -Z root -nlqtt -i eth0 -c 60 'not icmp and not icmp6'"
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        dumps = [net.popen(node, dump, **streams) for node in "ac"]
        for one in dumps:
            next(line for line in one.stderr if "listening" in line)
        with net.popen("c", LISTEN, **streams) as listening:
            listening.stdout.readline()
            net.run("a", SEND.format(family=family, size=4000))
            sizes = listening.stdout.read().split()
        return sizes, [
            [float(row.split()[0]) for row in one.stdout if row.strip()] for one in dumps
        ]

    (sizes, (left, came)), done = within(
        claiming(size_mbit=0.4), tmp_path, script, encap=encap, capture=True
    )
    assert sizes == ["4000"] * 20 and done.demands["f"]["received"] == len(done.packets) == 60
    ours = [float(row["received_ms"]) - float(row["sent_ms"]) for row in done.packets]
    assert ours == pytest.approx([1000 * (b - a) for a, b in zip(left, came, strict=True)], abs=0.2)
    assert done.demands["f"]["host_to_host_ms"]["max"] == pytest.approx(max(ours))
    assert "best effort" not in orbitgate("inspect", done.out, "--summary", "--check").stdout


def test_a_payload_has_room_for_the_fragments_of_one_datagram(tmp_path):
    def script(net):
        for family in ("AF_INET6", "AF_INET"):
            for size in sizes:
                sending = f"s.socket(s.{family}, s.SOCK_DGRAM).sendto(bytes({size}), ('c', {size}))"
                net.run("a", f'{sys.executable} -c "import socket as s; {sending}"')
            net.sleep(0.2)

    sizes = 1453, 2000, 2889, 2900, 5000, 65_000
    data = claiming()
    data["demands"] = [
        data["demands"][0]
        | {"name": str(size), "payload_bytes": size, "port": size, "period_ms": 20}
        for size in sizes
    ]
    data["network"]["rate_mbps"] = 1000
    _, done = within(data, tmp_path, script)
    assert all(one["sent"] == one["received"] >= 3 for one in done.demands.values())
    assert "policed" not in done.drops


def test_a_rate_takes_what_iperf_sends_just_below_it(tmp_path):
    def script(net):
        serving = net.popen("c", "iperf3 -s -1 -p 5004 --forceflush", stdout=subprocess.PIPE)
        serving.stdout.readline()
        return json.loads(net.run("a", "iperf3 -c c -p 5004 -u -b 3.8M -t 2 --json").stdout)

    printed, done = within(claiming(payload_mbps=4), tmp_path, script)
    its, ours = printed["end"]["sum"], done.demands["f"]
    assert (its["lost_packets"], done.drops) == (0, {})
    assert ours["sent"] == ours["received"] == its["packets"] + 1  # the one that opens the stream
    assert_every_frame_is_accounted_for(done)


def test_policing_names_the_demand_and_the_size_and_fails_the_check(tmp_path):
    sending = "a " + SEND.format(family="AF_INET6", size=1400)
    done = run(claiming(size_mbit=0.01), tmp_path, "--check", "--exec", sending, status=3)
    result = done.demands["f"]
    assert (result["sent"], result["received"], result["policed"]) == (20, 0, 20)
    assert result["fitting_size_mbit"] >= 8 * 1558 / 1e6
    assert f"of f were policed. With size_mbit: {result['fitting_size_mbit']:g}" in done.stdout


def test_a_script_is_warned_of_a_rate_that_small_packets_overfill(tmp_path, capfd):
    sending = SEND.format(family="AF_INET6", size=700).replace("0.02", "0")
    _, done = within(
        claiming(payload_mbps=0.1, period_ms=100), tmp_path, lambda net: net.run("a", sending)
    )
    size, printed = done.demands["f"]["fitting_size_mbit"], " ".join(capfd.readouterr().err.split())
    assert "packets of f found their period full" in printed
    assert f"With size_mbit: {size:g} in its place" in printed
    assert f"of f were policed. With size_mbit: {size:g}" in printed


def test_mininets_calls(tmp_path):
    def script(net):
        mn = net.mininet
        near, far = net.host("1"), net.host("São Paulo")
        seen = near.MAC(), mn["1"].connected(), net.run("1", "ping -c1 São-Paulo").returncode
        shown = net.run("1", "ovs-vsctl show").stdout.count("is_connected: true")
        rates = mn.iperf([near, far], "UDP", "2M", seconds=1, port=5002)
        link = mn.addLink(mn.addHost("own"), near)
        link.intf1.setIP("192.168.1.2/24")
        link.intf2.setIP("192.168.1.1/24")
        pinged = mn["own"].pexec("ping -c1 192.168.1.1")[2]
        assert mn["h-São-Paulo"] is mn["h-São Paulo"] is net.host("São-Paulo") is far
        assert mn["São Paulo"] is mn["São-Paulo"] is mn["node.2"]
        assert mn.ping([mn["1"], mn["São Paulo"]]) == 0
        assert len(mn.iperf([mn["1"], mn["São Paulo"]], seconds=1)) == 2
        with pytest.raises(InputError, match="lone is no host with an address"):
            mn.iperf([near, mn.addHost("lone")])
        mn.configLinkStatus("1", "São Paulo", "down")
        return seen, shown, rates, pinged, eventually(lambda: net.state()["failed"])

    (seen, shown, rates, pinged, failed), _ = within(
        scenario(chain(["1", "São Paulo"]), [], 60), tmp_path, script
    )
    assert (seen, shown, pinged) == (("02:00:7e:7e:00:00", True, 0), 2, 0)
    assert (
        rates[0] == "2M"
        and all(rate.endswith(" Mbits/sec") for rate in rates[1:])
        and len(rates) == 3
    )
    assert failed == [["1", "São Paulo"]]


def test_a_node_that_is_named_by_a_number_gets_a_hint(tmp_path):
    done = run(scenario(chain("12"), [], 30), tmp_path, "--exec", "1 ping -c 1 -W 1 2")
    assert "To reach that node, write h-2." in done.stderr


def test_a_programs_packets_take_their_periods_latest_route_or_count_as_lost(tmp_path):
    """Each is sent most of a period early, before the failures that its period must go round."""
    wanted = {"size_mbit": 0.1, "period_ms": 1000, "deadline_ms": 100, "port": 5004, "start_ms": 0}
    data = scenario([*chain("abc"), *chain("axc", 9)], [demand("f", "a", "c", **wanted)], 60)
    data["events"] = [{"at_s": 1.5, "link_down": ["a", "b"]}, {"at_s": 2.5, "node_down": "c"}]

    def script(net):
        for second in (1, 2, 3):
            eventually(lambda second=second: net.now_ns > second * 10**9 + 50 * MS)
            net.run("a", "bash -c 'echo > /dev/udp/c/5004'")
        net.sleep(1.2)

    _, done = within(data, tmp_path, script, slowdown=2)
    fates = [(one["period"], bool(one["received_ms"])) for one in done.packets]
    assert fates == [("2", True), ("3", False), ("4", False)]
    drops = [(one["cause"], one["demand"]) for one in read_csv(done.out / "drops.csv")]
    assert drops.count(("no_route", "f")) == 2
