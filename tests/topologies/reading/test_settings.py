"""`--set`, and `settings` in Python."""

import json

import pytest

import orbitgate
from orbitgate.topologies import InputError
from tests.support.command import in_process

ALIASED = """duration_s: 0.1
network: {contacts: [{from: a, to: b.1, delay_ms: 6}]}
demands:
  - &first {source: a, destination: b.1, size_mbit: 0.1, deadline_ms: 20}
  - *first
"""


def planned(source, *settings):
    options = [f"--set={one}" for one in settings]
    return json.loads(in_process("plan", source, "--json", *options).stdout)["demands"]


def test_settings_change_add_and_remove_and_leave_an_alias_alone(tmp_path):
    (source := tmp_path / "net.yaml").write_text(ALIASED)
    demands = planned(
        source,
        "demands.0.deadline_ms=30",
        "demands.2={source: a, destination: b.1, size_mbit: 1, deadline_ms: 9, name: no}",
        "demands.2.size_mbit=",
        "demands.2.payload_bytes=100",
        "network.contacts.0.delay_ms=7",
        r"network.nodes.b\.1.storage_mbit=0",
        "events.0.at_s=0.05",
        "events.0.node_down=a",
    )
    assert [(one["deadline_ms"], one["delay_ms"]) for one in demands] == [(30, 7), (20, 7), (9, 7)]
    assert (demands[2]["name"], demands[2]["payload_bytes"]) == ("no", 100)


def test_every_command_takes_them_and_a_file_counts_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.csv").write_text("from,to,delay_ms\ncamera,gateway,4\n")
    setting = "--set=network.contacts=plan.csv"
    assert "0,8.000000," in in_process("latency", "relay", "camera", "gateway", setting).stdout
    assert "2 nodes" in in_process("network", "relay", setting).stdout
    for source in ("relay", orbitgate.load_scenario("relay")):
        routes = orbitgate.plan(source, settings={"network.contacts": tmp_path / "plan.csv"})
        assert routes.admissions[0].delays_ns[0] == 4_000_000
    for command in ("run", "simulate", "experiment", "sweep"):
        with pytest.raises(InputError, match=r"^--set cycle_ms: '0' is not allowed"):
            in_process(command, "relay", "--out=out", "--set=cycle_ms=0")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("seed", "--set: 'seed' is not KEY=VALUE"),
        ("a..b=1", "--set a..b: this is no key"),
        ("seed=[1", "--set seed: this is not valid YAML"),
        ("netwrk.loss=0", "--set netwrk.loss: unknown key 'netwrk'. Did you mean 'network'?"),
        ("demands.0.source=x", "--set demands.0.source: unknown node 'x'"),
        ("demands.3.source=x", "--set demands.3.source: demands is a list of 2"),
        ("demands.-1.source=x", "--set demands.-1.source: demands is a list of 2"),
        ("cycle_ms.x=1", "--set cycle_ms.x: cycle_ms is '5', which has no keys"),
        ("network.queue={limit_ms: x}", "--set network.queue: network.queue.limit_ms: 'x' is not"),
        ("strategy=deter", "--set strategy: unknown strategy"),
        ("demands=absent.csv", "--set demands: there is no file absent.csv"),
    ],
)
def test_a_fault_is_placed_at_its_setting(setting, message):
    with pytest.raises(InputError) as raised:
        planned("relay", "time_limit_s=2", setting)
    assert str(raised.value).startswith(message)
