"""Programs on links with queues, traces and handovers. These assert counts, and no speed."""

import json
import subprocess
import sys

import pytest

import orbitgate
from tests.stack.test_traffic import where
from tests.support.live import steady
from tests.support.qualities import handover_scenario, saved
from tests.support.scenarios import chain, contact, scenario

RECEIVER = """import hashlib, socket
server = socket.create_server(("", 5000), family=socket.AF_INET6, dualstack_ipv6=True)
print(flush=True)
print(hashlib.file_digest(server.accept()[0].makefile("rb"), "md5").hexdigest())
"""
SENDER = """import hashlib, random, socket, sys
data = random.randbytes(20_000_000)
socket.create_connection((sys.argv[1], 5000)).sendall(data)
print(hashlib.md5(data).hexdigest())
"""


def iperf(net, source, destination, flags):
    server = net.popen(destination, "iperf3 -s -1 --forceflush", stdout=subprocess.PIPE)
    server.stdout.readline()
    return json.loads(net.run(source, f"iperf3 -c {destination} --json {flags}").stdout)["end"]


def losses(run):
    return {cause for cause, count in run.results["drops"].items() if count} - {"in_flight_at_stop"}


@pytest.mark.parametrize(("encap", "family"), [("srv6", "-4"), ("mpls", "-6")])
def test_tcp_with_ecn_is_marked_and_loses_nothing(encap, family):
    def script(net):
        net.run("a", "sysctl net.ipv4.tcp_ecn=1")
        iperf(net, "a", "b", f"{family} -t 2 -C cubic")
        return net.run("b", "nstat -asz IpExtInCEPkts Ip6InCEPkts").stdout

    queue = {"discipline": "codel", "ecn": True, "limit_ms": 5000}
    data = scenario(chain("ab", 5, rate_mbps=5), duration_s=60, queue=queue)
    run = orbitgate.emulate(data, script, encap=encap)
    seen = sum(int(line.split()[1]) for line in run.value.splitlines()[1:])
    assert seen == pytest.approx(run.links["marked"].sum(), abs=3) and seen  # more may be under way
    assert not losses(run)


def test_a_flood_gets_a_traces_bytes_beside_reserved_packets_that_are_on_time():
    times_ms = [ms for ms in range(1, 1001, 2) if not 400 < ms < 500] + [1000]
    trace = {"capacity": saved("\n".join(map(str, times_ms))), "delay": saved("30\n5\n5\n")}
    call = steady("call", "a", "b", duration_s=3, size_mbit=0.01, deadline_ms=200)
    data = scenario([contact("a", "b", None, trace=trace), contact("b", "a", 5)], [call], 60)
    data["network"]["queue"] = {"limit_ms": 400}
    run = orbitgate.emulate(
        data, lambda net: iperf(net, "a", "b", "-u -b 12M -t 4"), strategy="pipelined"
    )
    link = where(run.links, **{"from": "a"})
    load_mbps = link["reserved_mbps"] + link["best_effort_mbps"]
    in_a_second = (link["time_ms"] >= 2000) & (link["time_ms"] < 3000)
    assert load_mbps[in_a_second].sum() * 12_500 == pytest.approx(1500 * len(times_ms), rel=0.01)
    assert load_mbps[link["time_ms"] == 2400] < 0.2
    assert run.demands[0]["received"] == run.demands[0]["sent"] > 100
    assert run.demands[0]["missed_deadline"] == 0


def test_a_full_queue_is_forwarded_across_a_handover_through_switches_built_for_it():
    data, handover = handover_scenario(
        in_gap="hold", satellites=["sat-0-1", "sat-0-11"], lon_deg=0.1
    )
    data["stations"][1] |= {"lon_deg": 180, "satellites": ["sat-0-6"]}
    data["stations"][0]["queue"] = {"limit_ms": 5000}
    run = orbitgate.emulate(
        data,
        lambda net: iperf(net, "There", "Here", "-u -b 4M -t 2.5"),
        switches="needed",
        duration_s=20,
    )
    forwarded = where(run.links, **{"from": "sat-0-0"})
    assert forwarded["time_ms"][0] == handover.time_ns // 10**8 * 100
    assert not losses(run)


@pytest.mark.parametrize("address", ["10.0.0.2", "fd00::2"])
def test_joined_segments_reach_a_program_unchanged(address):
    def script(net):
        receiver = net.popen(
            "b", f"{sys.executable} -c '{RECEIVER}'", stdout=subprocess.PIPE, text=True
        )
        receiver.stdout.readline()
        sent = net.run("a", f"{sys.executable} -c '{SENDER}' {address}").stdout
        received = receiver.communicate(timeout=30)[0]
        return sent, received, int(net.run("b", "grep eth0 /proc/net/dev").stdout.split()[2])

    run = orbitgate.emulate(scenario(chain("ab", 1), duration_s=60), script)
    sent, received, handed_over = run.value
    assert sent == received != ""
    assert handed_over < where(run.flows, source="a")["packets"].sum() / 2
    assert losses(run) <= {"queue_full"}
