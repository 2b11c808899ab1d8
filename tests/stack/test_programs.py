"""Unmodified programs, as best effort and under a demand's guarantee."""

import json
import re
import subprocess

import pytest

from orbitgate.controller.routing.latency import shortest_paths
from tests.support.command import orbitgate, run
from tests.support.live import assert_every_frame_is_accounted_for, steady, within
from tests.support.scenarios import chain, contact, scenario

ENCAPS = pytest.mark.parametrize("encap", ["srv6", "mpls"])
THIRTEEN = "abcdefghijklm"


def iperf(net, client, server, flags):
    serving = net.popen(server, "iperf3 -s -1 --forceflush", stdout=subprocess.PIPE)
    serving.stdout.readline()
    printed = json.loads(net.run(client, f"iperf3 -c {server} --json {flags}").stdout)
    serving.communicate(timeout=30)
    return printed["end"]["sum_received"]["bytes"]


def round_trips_ms(printed):
    return [float(time) for time in re.findall(r"time=([\d.]+)", printed)]


def tshark(done, *arguments):
    capture = (done.out / "capture.pcapng").read_bytes()
    command = ["tshark", "-r", "-", *arguments]
    return subprocess.run(command, input=capture, capture_output=True, check=True).stdout.decode()


@ENCAPS
def test_twelve_hops_of_probes_ping_tcp_and_udp(tmp_path, encap):
    def script(net):
        pings = [net.run("a", f"ping -{version} -c 2 -i 0.2 m").stdout for version in "46"]
        kinds = ["-4 -b 1M", "-6 -u -b 1M"] if encap == "srv6" else ["-6 -b 1M", "-4 -u -b 1M"]
        received = [iperf(net, "a", "m", f"-t 1 {kind}") for kind in kinds]
        net.wait_for_probes()
        return pings, received

    data = scenario(chain(THIRTEEN, 2), [steady("f", "a", "m", duration_s=1, start_ms=0.1)], 60)
    (pings, received), done = within(data, tmp_path, script, encap=encap, capture=True)
    assert [[time > 48 for time in round_trips_ms(printed)] for printed in pings] == [
        [True] * 2
    ] * 2
    assert all(count > 20_000 for count in received)
    assert done.drops == {}
    assert_every_frame_is_accounted_for(done)
    counts = json.loads(orbitgate("inspect", done.out, "--summary", "--json", "--check").stdout)
    assert counts["as planned"] == done.demands["f"]["received"] == 150
    assert counts["as planned"] + counts["best effort"] == done.results["frames"]["delivered"]
    # To tshark, a TCP segment that is sent again is malformed if it reassembles the stream.
    assert tshark(done, "-o", "tcp.desegment_tcp_streams:FALSE", "-Y", "_ws.malformed") == ""
    probes = tshark(
        done, "-Y", "udp.dstport == 20000", "-Tfields", "-eframe.protocols", "-empls.label"
    )
    assert len(probes.splitlines()) == 12 * 150
    if encap == "mpls":
        protocols, labels = probes.splitlines()[0].split()
        assert "mpls" in protocols and "pwethcw" in protocols
        assert (len(labels.split(",")), labels.split(",")[-1]) == (13, "16")


def test_best_effort_follows_the_links(tmp_path):
    contacts = [*chain("ab", 5, end_ms=2000), *chain("acb", 20)]
    done = run(scenario(contacts, duration_s=30), tmp_path, "--exec", "a ping -c 35 -i 0.1 b")
    times = round_trips_ms(done.stdout)
    assert (len(times), done.drops) == (35, {})
    assert 10 < min(times) < 80 < min(times[-5:])


def test_a_satellite_gets_a_host_when_it_is_named(tmp_path):
    def script(net):
        before, printed = (
            net.state()["hosts"],
            net.run("sat-0-0", "ping -c 3 -i 0.2 sat-2-2").stdout,
        )
        shortest = shortest_paths(net.network, "sat-0-0", "sat-2-2", 10**9)
        return before, printed, 2e-6 * min(one.delay_ns for one in shortest)

    walker = {"planes": 6, "per_plane": 11, "altitude_km": 780, "inclination_deg": 60}
    (before, printed, rtt_ms), _ = within(
        {"duration_s": 30, "network": {"walker": walker}}, tmp_path, script
    )
    assert before == []
    assert [time > rtt_ms - 0.5 for time in round_trips_ms(printed)] == [True] * 3


def test_reserved_packets_lose_nothing_beside_tcp_or_a_flood(tmp_path):
    """The flood is more than the machine can take, and its first link is more than full."""

    def script(net):
        received = [iperf(net, "a", "f", f"-t 2 {flags}") for flags in ("", "-u -b 0")]
        net.wait_for_probes()
        return received

    contacts = [*chain("ab", 4, rate_mbps=10), *chain("bcdef", 4)]
    data = scenario(contacts, [steady("f", "a", "f", duration_s=5, start_ms=0.1)], 60)
    received, done = within(data, tmp_path, script)
    one = done.demands["f"]
    assert (one["sent"], one["received"]) == (750, 750)
    assert one["missed_deadline"] == one["missed_by_host_lag"]
    assert all(count > 200_000 for count in received)
    assert set(done.drops) == {"queue_full", "best_effort_limit"}
    assert done.results["best_effort_limited"]
    assert any("more best effort than this machine" in one for one in done.results["doubts"])
    assert_every_frame_is_accounted_for(done)


def test_a_demand_gives_a_tcp_transfer_its_reserved_cycles(tmp_path):
    contacts = [*chain("abc", 3), contact("a", "c", 30)]
    one = steady(
        "tcp", "a", "c", period_ms=10, size_mbit=1, port=5201, protocol="tcp", start_ms=0.1
    )
    script = lambda net: iperf(net, "a", "c", "-4 -t 1 -b 2M")  # noqa: E731
    received, done = within(scenario(contacts, [one], 60), tmp_path, script, capture=True)
    packets = [
        json.loads(line) for line in orbitgate("inspect", done.out, "--json").stdout.splitlines()
    ]
    forth = [one for one in packets if one["crossings"][0]["from"] == "a"]
    assert {(one["demand"], one["verdict"]) for one in forth} == {("tcp", "as planned")}
    assert len(forth) > received / 1500 > 20
