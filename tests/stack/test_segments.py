"""Testing segment routing with one's own packets, on the real stack."""

import json
import re
import subprocess

import pytest

from orbitgate.controller import Step
from tests.support.captures import tshark_with
from tests.support.command import orbitgate, read_csv, run
from tests.support.live import assert_every_frame_is_accounted_for, eventually, steady, within
from tests.support.scenarios import chain, save, scenario

ENCAPS = pytest.mark.parametrize("encap", ["srv6", "mpls"])


def tshark(out, wanted, *fields):
    options = "-Y", wanted, "-T", "fields", *(f"-eorbitgate.{field}" for field in fields)
    printed = tshark_with(out / "orbitgate.lua", out / "capture.pcapng", *options)
    return [line.split("\t") for line in printed.splitlines()]


@ENCAPS
def test_tools_that_users_bring(tmp_path, encap):
    def script(net):
        traces = [
            net.run("a", f"{tool} {version} e").stdout
            for tool in ("traceroute -q1", "tracepath", "mtr -r -c1 -G1")
            for version in ("-4", "-6")
        ]
        with net.popen("e", "orbitgate receive --port 9 --count 4", stdout=-1, text=True) as far:
            far.stdout.readline()
            sent = net.run(
                "a", "orbitgate send e --port 9 --count 2 --size-mbit 0.02 --path b,c,b,c,d"
            )
            received = far.stdout.readlines()
        net.mininet["c"].dpctl("add-flow", "priority=999,in_port=3,actions=drop")
        eventually(lambda: net.run("a", "ping -c1 -W0.2 e").returncode)
        eventually(lambda: net.drops()[-1]["cause"] == "no_rule")
        return traces, sent.stderr, received, net.drops()[-1]

    name = 'f "1" ]] é'
    data = scenario(
        chain("abcde", 10), [steady(name, "a", "e", duration_s=0.1, deadline_ms=60)], 120
    )
    options = {"encap": encap, "trust_hosts": True, "capture": True}
    (traces, sent, received, last), done = within(data, tmp_path, script, **options)
    for trace in traces:
        names = re.findall(r"(?m)^ *\d+[:.]?(?:\|--)? +([a-z])\b", trace)
        assert list(dict.fromkeys(names)) == list("abcde"), trace
    assert "Sent 4 packets" in sent and len(received) == 4
    assert min(float(row.split(",")[-1]) for row in received) > 60
    assert (last["node"], done.results["drops_by_switch"].keys()) == ("c", {"c"})
    assert len(read_csv(done.out / "drops.csv")) == sum(done.drops.values())
    assert_every_frame_is_accounted_for(done)

    wanted = (
        f'orbitgate.demand == {json.dumps(name, ensure_ascii=False)} && orbitgate.link == "b>c"'
    )
    frames = tshark(done.out, f"{wanted} && orbitgate.cycle == 7", "period", "segment.neighbour")
    assert [(period, ways[-8:]) for period, ways in frames] == [("1", "d,e,host")] * 3
    cut = done.out / "cut.pcapng"
    subprocess.run(["editcap", "-s", "220", done.out / "capture.pcapng", cut], check=True)
    inspected = orbitgate("inspect", cut, "--summary", "--check", "--demand", name).stdout
    assert inspected == "15 packets: 15 as planned.\n"


def test_without_trust_the_prompt_and_the_summary_name_the_option(tmp_path):
    lines = "a orbitgate send c --port 9 --count 1 --path a,b,c\nsh sleep 1\ndrops 1\n"
    done = run(scenario(chain("abc"), [], 30), tmp_path, "--cli", input=lines)
    assert done.drops == {"no_reservation": 1}
    listed, summary = done.stdout.split("no_reservation: ", 1)[1].split("\n", 1)
    assert "--trust-hosts" in listed and "--trust-hosts" in summary


def test_with_trust_a_program_sends_its_own_header_and_needs_no_folder(tmp_path):
    source = save(scenario(chain("abc"), [], 30), tmp_path)
    sending = "--exec", "a orbitgate send c --port 9 --count 1 --path a,b,c"
    printed = orbitgate("run", source, "--trust-hosts", *sending).stdout
    assert "The scenario has no demands." in printed and "Dropped: nothing." in printed
    assert re.search(r"udp a:\d+ to c:9: .* 0 of 1 packets dropped", printed)


def test_a_function_is_a_strategy_in_emulate_too(tmp_path):
    via = "c"

    def script(net):
        return net.request(source="a", destination="d", payload_bytes=99, deadline_ms=50)["path"]

    data = scenario([*chain("abd"), *chain("acd", 9)], [], 30)
    path, done = within(data, tmp_path, script, strategy=lambda _: [Step(via), Step("d")])
    assert (path, done.results["strategy"]) == (["a", "c", "d"], "<lambda>")
