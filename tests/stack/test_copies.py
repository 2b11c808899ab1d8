"""Two copies on the real stack."""

import json
import subprocess
import sys
from itertools import pairwise

import orbitgate
from tests.support.command import orbitgate as command
from tests.support.command import read_csv, run
from tests.support.live import assert_every_frame_is_accounted_for, steady, within
from tests.support.scenarios import chain, scenario

WAYS = [*chain("sad", 6), *chain("sbcd", 7), *chain("sefd", 9)]
FAILURES = [*pairwise("sad"), *pairwise("sbcd"), "a", "b", "c"]
LISTEN = """import socket
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("", 5005)); print(flush=True)
while (data := s.recv(99)) != b"end": print(int(data))"""
TALK = """import socket, time
s = socket.socket(type=socket.SOCK_DGRAM)
for data in [*range(900), "end"]: s.sendto(str(data).encode(), ("d", 5005)); time.sleep(0.005)"""


def twice(name, **keys):
    return steady(name, "s", "d", **{"copies": 2, "deadline_ms": 80} | keys)


def test_no_one_failure_loses_or_doubles_a_packet_even_across_a_wrap(tmp_path):
    many = twice("many", size_mbit=1.5, period_ms=10, duration_s=5.8)
    data = scenario(WAYS, [many, twice("program", port=5005, size_mbit=0.5)], 30)
    data["events"] = [
        {"at_s": 0.5 + 0.6 * at, "for_s": 0.3}
        | ({"node_down": one} if len(one) == 1 else {"link_down": one})
        for at, one in enumerate(FAILURES)
    ]

    def script(live):
        with live.popen("d", f"{sys.executable} -c '{LISTEN}'", stdout=subprocess.PIPE) as listener:
            listener.stdout.readline()
            live.run("s", f"{sys.executable} -c '{TALK}'")
            heard = listener.communicate(timeout=60)[0]
        live.wait_for_probes()
        return list(map(int, heard.split()))

    heard, done = within(data, tmp_path, script, slowdown=2)
    assert heard == list(range(900))
    many = done.demands["many"]
    assert many["received"] == many["sent"] > 1 << 16
    arrivals = [float(one["received_ms"]) for one in done.packets if one["demand"] == "many"]
    assert arrivals == sorted(arrivals)
    assert set(done.drops) == {"link_failed"}
    assert done.results["frames"]["delivered"] == many["sent"] + 901
    kinds = [(one["kind"], *one["names"]) for one in done.results["events"]]
    assert kinds.count(("rerouted", "many")) >= 2
    assert_every_frame_is_accounted_for(done)


def test_under_mpls_and_loss_it_loses_what_a_simulation_loses(tab, tmp_path):
    data = scenario(WAYS, [twice("f", size_mbit=0.5)], 3, loss=0.01)
    done = run(data, tmp_path, "--encap", "mpls", "--capture")
    simulated = orbitgate.simulate(data, encap="mpls")
    lost = [not one["received_ms"] for one in done.packets]
    assert lost == [time != time for time in simulated.packets["received_ms"]] and any(lost)
    assert done.results["frames"] == simulated["frames"]
    assert done.results["drops"] == simulated["drops"]
    assert {hop["copy"] for hop in read_csv(done.out / "schedule.csv")} == {"0", "1"}
    lines = command("inspect", done.out, "--json", "--packet", "f:3:0").stdout.splitlines()
    ways = {
        one["copy"]: (one["verdict"], "".join(hop["to"] for hop in one["crossings"]))
        for one in map(json.loads, lines)
    }
    assert ways == {0: ("as planned", "ad"), 1: ("as planned", "bcd")}
    tab.open(done.out / "report.html")
    assert "s → a → d, and dashed s → b → c → d" in tab.text("#path")


def test_inspect_gives_a_loss_to_its_own_packet_where_two_links_carry_alike(tmp_path):
    contacts = [*chain("ar", 1), *chain("br", 1), *chain("rd", 1, loss=0.3)]
    alike = [steady(source, source, "d", size_mbit=0.01) for source in "ab"]
    done = run(scenario(contacts, alike, 1), tmp_path, "--capture", "--slowdown=2")
    lost = {(one["demand"], int(one["period"])): not one["received_ms"] for one in done.packets}
    seen = [json.loads(line) for line in command("inspect", done.out, "--json").stdout.splitlines()]
    assert {(one["demand"], one["period"]): bool(one["dropped"]) for one in seen} == lost
    assert len(seen) == len(lost) and any(lost["a", k] != lost["b", k] for _, k in lost)
    assert all(one["came_from"] == one["demand"] for one in read_csv(done.out / "drops.csv"))
