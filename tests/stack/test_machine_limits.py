"""The machine's limits do not pass for the network's."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.stack.test_prompt import mn
from tests.support.command import Run, run
from tests.support.live import assert_every_frame_is_accounted_for, eventually, member, within
from tests.support.scenarios import chain, demand, save, scenario

BUFFERS = "/proc/sys/net/ipv4/tcp_wmem", "/proc/sys/net/ipv4/tcp_rmem"
SEND = """{python} -c '
import socket, time
sender, to = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM), socket.getaddrinfo("b", 9, 10)[0][4]
for number in range({count}):
    sender.sendto(bytes({size}), to)
    time.sleep({pause_s} * (number % {burst} == 0))
'"""
NEVER_READ = """{python} -uc '
import socket, time
listener = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
listener.bind(("::", 9))
print("ready")
time.sleep(60)
'"""


def sending(count, pause_s, size=100, burst=1):
    return SEND.format(python=sys.executable, count=count, size=size, pause_s=pause_s, burst=burst)


def test_every_host_has_tcp_buffers_for_the_longest_path_and_the_machine_keeps_its_own(tmp_path):
    """1 Gbit/s and a round trip of 540 ms make 67 MB in flight."""

    def script(net):
        net.mininet.addLink(net.mininet.addHost("own"), "n0")
        is_made_later = "n5" not in net.state()["hosts"]
        return is_made_later, [
            int(line.split()[2])
            for host in ("n0", "n5", "own")
            for line in net.run(host, f"cat {' '.join(BUFFERS)}").stdout.splitlines()
        ]

    before = [Path(name).read_text() for name in BUFFERS]
    contacts = [*chain(["n0", "n1"], 270), *chain([f"n{at}" for at in range(1, 34)], 1)]
    data = scenario(contacts, [demand("f", "n0", "n1", deadline_ms=300)], 10, rate_mbps=1000)
    (is_made_later, limits), _ = within(data, tmp_path, script, switches="needed")
    assert is_made_later and len(limits) == 6 and min(limits) > 2 * 67e6
    assert [Path(name).read_text() for name in BUFFERS] == before


def test_a_long_link_holds_all_the_frames_that_are_in_flight(tmp_path):
    def script(net):
        net.run("a", sending(60_000, 0.005, burst=100))
        net.emulation.interrupt(signal.SIGINT)  # the run would wait for them to arrive

    with pytest.raises(KeyboardInterrupt):
        within(scenario(chain("ab", 100_000), [], 600, rate_mbps=200), tmp_path, script)
    done = Run(tmp_path / "out")
    assert done.drops == {"in_flight_at_stop": 60_000}
    assert not done.results["best_effort_limited"]


def test_stalls_beside_light_traffic_are_host_lag(tmp_path, capfd):
    def script(net):
        pinging = net.popen("a", "ping -q -i 0.005 -w 3 b", stdout=subprocess.PIPE)
        for word in ("ovs-vswitchd", "plugins.engine"):
            process = member(psutil.Process().children(recursive=True), word)
            time.sleep(0.5)
            process.suspend()
            time.sleep(0.4)
            process.resume()
        pinging.communicate()

    _, done = within(scenario(chain("ab", 5), [], 60), tmp_path, script)
    assert done.drops == {} and not done.results["best_effort_limited"]
    assert done.results["longest_stall_ms"] > 350
    assert "warning" not in capfd.readouterr().err


def test_emulate_warns_of_a_full_socket_and_of_drops_after_a_stall(tmp_path, capfd):
    def script(net):
        listening = NEVER_READ.format(python=sys.executable)
        net.popen("b", listening, stdout=subprocess.PIPE).stdout.readline()
        engine = member(psutil.Process().children(recursive=True), "plugins.engine")
        engine.suspend()
        net.run("a", sending(100, 0.005, size=1000))
        engine.resume()
        eventually(net.drops)

    _, done = within(scenario(chain("ab", 5), [], 60, rate_mbps=4), tmp_path, script)
    results, warned = done.results, capfd.readouterr().err
    assert results["drops_after_stalls"] == done.drops["queue_full"] > 50
    assert "just after a stall of this machine" in warned
    assert 0 < results["frames"]["delivered"] - results["udp_overflows"]["h-b"] <= 2
    assert "UDP datagrams reached h-b" in warned
    assert not results["best_effort_limited"]
    assert_every_frame_is_accounted_for(done)


def test_under_mn_hosts_have_the_buffers_and_a_flood_is_warned_of(tmp_path):
    path = save(scenario(chain("ab", 20), rate_mbps=100_000), tmp_path)
    typed = f"a cat {BUFFERS[0]}\nb iperf3 -s -1 -D; sleep 0.5\na iperf3 -c b -P 4 -t 2\n"
    done = mn(f"--topo=orbitgate,{path},datapath=userspace,slowdown=1", typed=typed)
    assert done.returncode == 0 and str(1 << 30) in done.stderr
    assert "warning: programs sent more best effort than this machine carries" in done.stderr


def test_a_programs_row_has_its_time_from_host_to_host(tmp_path):
    call = demand("call", "a", "b", size_mbit=0.1, period_ms=50, deadline_ms=100, port=9)
    data = scenario(chain("ab", 5), [call], 60)
    done = run(data, tmp_path, "--exec", f"a {sending(30, 0.017)}")
    one = done.demands["call"]
    whole, wait = one["host_to_host_ms"], one["wait_ms"]["p50"]
    assert whole["p50"] > wait + 5 > 10
    row = next(line for line in done.stdout.splitlines() if line.startswith("call "))
    times = 5, whole["p50"], whole["p99"], whole["p99"] - whole["min"]
    assert row.split() == ["call", *(f"{ms:.3f}" for ms in times), "30", "0", "0", f"{wait:.3f}"]
    table = re.search(
        r'<table id="demands".*?</table>', (done.out / "report.html").read_text(), re.S
    )
    assert f"<td>{whole['p50']:.3f}</td>" in table[0]
