import json
import subprocess
import sys

from tests.support.command import orbitgate, read_csv
from tests.support.scenarios import FIGURE_3, contact, demand, save, scenario


def test_json_and_schedule(tmp_path):
    data = FIGURE_3 | {"demands": [*FIGURE_3["demands"], demand("g", "d", "s")]}
    done = orbitgate("plan", save(data, tmp_path), "--json", "--schedule", tmp_path / "a/b.csv")
    document = json.loads(done.stdout)
    accepted, refused = document["demands"]
    assert (document["format"], document["accepted_mbit"]) == (1, 1)
    assert (accepted["delay_ms"], accepted["max_delay_ms"]) == (18, 18)
    assert accepted["hops"] == [
        {"from": "s", "to": "v", "cycle": 1, "depart_ms": 1, "arrive_ms": 7},
        {"from": "v", "to": "d", "cycle": 3, "depart_ms": 12, "arrive_ms": 19},
    ]
    assert (refused["accepted"], refused["reason"]) == (False, "no path from d to s")
    assert (tmp_path / "a/b.csv").read_text().splitlines() == [
        "demand,period,from,to,cycle,depart_ms,arrive_ms",
        "f,0,s,v,1,1.000000,7.000000",
        "f,0,v,d,3,12.000000,19.000000",
    ]


def test_the_built_in_scenarios():
    assert "accepted 10 of 10 demands" in orbitgate("plan", "paper").stdout
    assert "Refused alarm: the deadline of 30 ms is too short" in orbitgate("plan", "relay").stdout


def test_names_stay_text(tmp_path):
    name, node = '=SUM(1,"2") [red]', "São Paulo, [/b]"
    data = scenario([contact(node, "b", 1)], [demand(name, node, "b")])
    done = orbitgate("plan", save(data, tmp_path), "--schedule", tmp_path / "hops.csv")
    assert name in done.stdout
    (row,) = read_csv(tmp_path / "hops.csv")
    assert (row["demand"], row["from"]) == (f"'{name}", node)


def test_planning_loads_nothing_of_the_stack():
    code = (
        "import sys; from orbitgate.cli.main import app;"
        "app(['plan', 'relay'], standalone_mode=False);"
        "sys.exit(any(name in sys.modules for name in ('mininet', 'os_ken', 'scapy')))"
    )
    assert subprocess.run([sys.executable, "-P", "-c", code], capture_output=True).returncode == 0
