"""What a run measures of flows, links and TCP, against iperf3, ss and its own totals."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

import orbitgate
from tests.support.live import steady
from tests.support.scenarios import chain, scenario

SINK = """import socket
server = socket.create_server(("", 5000), family=socket.AF_INET6, dualstack_ipv6=True)
print(flush=True)
client = server.accept()[0]
client.recv(200_000, socket.MSG_WAITALL)
client.sendall(b"thanks")
client.recv(1)
"""
SOURCE = """import socket, subprocess, sys, time
own = socket.create_server(("127.0.0.1", 0))
local = socket.create_connection(own.getsockname())
local.send(b"never on a link")
client = socket.socket()
client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
client.connect((sys.argv[1], 5000))
client.sendall(bytes(200_000))
client.recv(6)
time.sleep(1)
subprocess.run(["ss", "-tin", "dport = 5000"])
"""


def where(table, **labels):
    chosen = np.all([table[name] == value for name, value in labels.items()], axis=0)
    return {name: column[chosen] for name, column in table.items()}


def test_flows_and_links_count_what_iperf3_and_the_run_count(tab, tmp_path):
    def script(net):
        serving = net.popen("c", "iperf3 -s -1 --forceflush", stdout=subprocess.PIPE)
        serving.stdout.readline()
        flags = "-6 -u -l 1000 -b 12M -t 2 --cport 4000 --json"
        printed = json.loads(net.run("a", f"iperf3 -c c {flags}").stdout)
        serving.communicate(timeout=30)
        net.wait_for_probes()
        return printed["end"]["sum_received"]["bytes"]

    plain = steady("plain", "c", "a", duration_s=1, reserve=False)
    contacts = [*chain("ab", 5), *chain("bc", 5, rate_mbps=10, queue={"limit_ms": 5})]
    data = scenario(contacts, [steady("kept", "a", "c", duration_s=1), plain], 60)
    run = orbitgate.emulate(data, script, out=tmp_path)

    flow = where(run.flows, source="a", destination="c", protocol="udp", source_port=4000)
    assert flow["bytes"].sum() - 48 * flow["packets"].sum() == pytest.approx(run.value, rel=0.01)
    assert np.nanmin(flow["delay_ms"]) > 10
    assert run.flows["dropped"].sum() == run.results["drops"]["queue_full"] > 100
    probes = where(run.flows, source="c", protocol="udp")["packets"].sum()
    assert probes == run.demands[1]["received"] + 1  # and iperf3's greeting
    link = where(run.links, **{"from": "b", "to": "c"})
    assert set(link["rate_mbps"]) == {10}
    assert link["dropped"].sum() == run.results["drops"]["queue_full"]
    assert link["reserved_mbps"].sum() / 10 == pytest.approx(50 * 0.03, rel=0.01)
    assert set(run.tcp["source_address"]) == {"fd00::1", "fd00::3"}
    stored = orbitgate.load_results(tmp_path)
    for name in ("flows", "links", "tcp", "packets"):
        np.testing.assert_equal(getattr(stored, name), getattr(run, name))
    tab.open(tmp_path / "report.html")
    assert tab.rows("totals")[0][:3:2] == ["udp a:4000 to c:5201", f"{flow['packets'].sum():,}"]


def test_tcp_is_as_ss_shows_it_on_a_lan_and_under_a_slowdown():
    def script(net):
        net.mininet.addLink(net.mininet.addHost("pc", ip="192.168.7.2/24"), "a")
        sink = net.popen("b", f"{sys.executable} -c '{SINK}'", stdout=subprocess.PIPE)
        sink.stdout.readline()
        return net.run("pc", f"{sys.executable} -c '{SOURCE}' 10.0.0.2").stdout

    data = scenario(chain("ab", 5, rate_mbps=5, queue={"limit_packets": 4}), duration_s=60)
    run = orbitgate.emulate(data, script, slowdown=2)

    def shown(pattern):
        return float(re.search(pattern, run.value)[1])

    assert set(zip(run.tcp["source"], run.tcp["source_address"], strict=True)) == {
        ("a", "192.168.7.2"),
        ("b", "10.0.0.2"),
    }
    sender = where(run.tcp, source="a", destination="b", destination_port=5000)
    assert set(sender["congestion_control"]) == {"reno"}
    assert set(sender["source_port"]) == {shown(r"192\.168\.7\.2:(\d+)")}
    assert sender["retransmits"].sum() == shown(r" retrans:\d+/(\d+)") > 0
    assert (sender["cwnd"][-1], sender["mss"][-1]) == (shown(r" cwnd:(\d+)"), shown(r" mss:(\d+)"))
    assert 2 * sender["rtt_ms"][-1] == pytest.approx(shown(r" rtt:([\d.]+)"), abs=0.001)
    flow = where(run.flows, source="a", destination_port=5000)
    assert flow["bytes"].sum() - 52 * flow["packets"].sum() == pytest.approx(200_000, rel=0.01)
    assert 5 < np.nanmin(flow["delay_ms"]) < 10
    assert abs(sender["time_ms"][0] - flow["time_ms"][0]) <= 300


def test_a_program_does_not_start_before_the_network_does():
    def script(net):
        net.popen("a", "true").wait()
        return net.now_ns

    assert orbitgate.emulate(scenario(chain("ab"), duration_s=5), script).value >= 0
