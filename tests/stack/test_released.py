"""The released names, options and routes that need a running network. Add, but never change."""

import http.client
import json
import socket
import subprocess

from orbitgate.cli.script import emulate
from orbitgate.controller import Hop
from orbitgate.topologies import Network
from tests.support.command import run
from tests.support.live import square, steady
from tests.support.scenarios import MS, save

CALL = {"source": "a", "destination": "d", "size_mbit": 0.03, "period_ms": 20, "deadline_ms": 40}
ASKED = "name source destination start_ms period_ms size_mbit deadline_ms protocol port "
DEMAND = ASKED + "state accepted reason periods stranded_periods next_period planned_delay_ms path"
STATE = "time_ms duration_ms slowdown strategy encap switches hosts nocc_running failed demands"
RESULTS = (
    "format scenario strategy encap switches datapath slowdown interrupted startup_s host_lag_ms "
    "kept_up suggested_slowdown out_of_order clock_stepped switch_passes best_effort_limited "
    "frames drops drops_by_switch events demands"
)
MEASURED = ASKED + (
    "accepted reason warnings sent received periods withdrawn stranded_periods delay_ms "
    "planned_delay_ms jitter_ms missed_deadline missed_by_host_lag spilled host_lag_ms"
)
DROPS = (
    "no_rule no_reservation no_route link_failed policed link_down spilled_past_contact "
    "storage_full queue_full best_effort_limit malformed corrupted host_overload in_flight_at_stop"
)


def has(document, keys):
    return document.keys() >= set(keys.split())


def use_every_method(net):
    assert isinstance(net.network, Network) and net.mininet["h-a"] is net.host(node="a")
    assert net.run(node="a", command="echo one", timeout_s=30).stdout == "one\n"
    process = net.popen(node="a", command="echo two", stdout=subprocess.PIPE)
    assert process.communicate()[0] == b"two\n"
    assert has(net.request(name="call", **CALL), DEMAND)
    assert net.demand(name="call")["path"] == ["a", "b", "d"]
    assert [one["name"] for one in net.demands()] == ["listed", "call"]
    assert all(isinstance(hop, Hop) for hop in net.route("call"))
    assert [hop.target for hop in net.route(name="call", period=0)] == ["b", "d"]
    assert net.withdraw(name="call")["state"] == "withdrawn"
    assert socket.if_nametoindex(net.tap(a="a", b="b"))
    net.fail(a="c", b="e", for_s=100)
    net.fail("c")
    before_ns = net.now_ns
    net.sleep(seconds=0.2)
    assert net.now_ns >= before_ns + 200 * MS
    assert has(net.state(), STATE) and net.state()["failed"] == [["c", "e"], ["c"]]
    net.repair(a="c", b="e")
    net.repair("c")
    assert all(has(event, "time_ms kind names detail") for event in net.events())
    net.wait_for_probes()


def use_every_route(path):
    def call(method, route, body=None):
        connection = http.client.HTTPConnection("localhost")
        connection.sock = socket.socket(socket.AF_UNIX)
        connection.sock.connect(str(path))
        headers = {"Content-Type": "application/json"}
        connection.request(method, route, body and json.dumps(body), headers)
        with connection.getresponse() as response:
            text = response.read().decode()
        return response.status, text if route == "/metrics" else json.loads(text)

    for request, status, keys in (
        (("GET", "/"), 200, STATE),
        (("POST", "/demands", CALL | {"name": "web"}), 201, DEMAND),
        (("POST", "/demands", CALL | {"name": "web"}), 409, "error"),
        (("GET", "/demands"), 200, "demands"),
        (("GET", "/demands/web?period=1"), 200, f"{DEMAND} period hops"),
        (("DELETE", "/demands/web"), 200, DEMAND),
        (("GET", "/events"), 200, "events"),
    ):
        answered, answer = call(*request)
        assert (answered, has(answer, f"format {keys}")) == (status, True), request
    assert has(call("GET", "/openapi.json")[1], "openapi paths")
    names = "time_seconds nocc_up failures demands events_total frames_sent_total "
    names += "frames_delivered_total switch_passes_total drops_total"
    metrics = call("GET", "/metrics")[1]
    assert all(f"\norbitgate_{name}" in metrics for name in names.split())


def test_emulate_with_every_option_method_and_route(tmp_path):
    def script(net):
        use_every_method(net)
        use_every_route(tmp_path / "api")
        return "kept"

    outcome = emulate(
        scenario=save(square([steady("listed", "x", "y")], 0.2), tmp_path),
        script=script,
        out=tmp_path / "out",
        strategy="cgr",
        slowdown=2,
        encap="mpls",
        capture=True,
        api=str(tmp_path / "api"),
        nocc="os-ken",
        duration_s=120,
        datapath="userspace",
        overwrite=True,
    )
    value, results = outcome
    assert (outcome.value, outcome.results) == (value, results) == ("kept", results)
    assert has(results, RESULTS) and has(results["demands"][0], MEASURED)
    assert has(results["drops"], DROPS)
    chosen = [results[key] for key in ("strategy", "slowdown", "encap", "datapath")]
    assert chosen == ["cgr", 2, "mpls", "userspace"]
    files = "results.json packets.csv schedule.csv network.json capture.pcapng report.html"
    assert {path.name for path in (tmp_path / "out").iterdir()} >= set(files.split())


def test_run_with_every_option(tmp_path):
    options = ["--strategy=ilps", "--time-limit-s=5", "--slowdown=5", "--encap=srv6", "--capture"]
    options += ["--check", "--exec=a echo said", "--cli", "--nocc=os-ken", "--duration-s=60"]
    options += ["--datapath=userspace", "--overwrite", "--api", tmp_path / "api"]
    data = square([steady("f", deadline_ms=500, duration_s=0.1)], 1)
    done = run(data, tmp_path, *options, input="sh sleep 2\n")
    assert "said" in done.stdout
    assert (done.results["strategy"], done.demands["f"]["received"]) == ("ilps", 15)
    assert ",".join(done.packets[0]).startswith(
        "demand,period,seq,due_ms,sent_ms,received_ms,planned_ms"
    )
