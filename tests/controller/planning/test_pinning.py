"""A demand's own choice of path, and a strategy in a file."""

import json
import pickle

import pytest

from orbitgate import load_scenario, plan
from orbitgate.controller.planning.scenarios import chosen_strategy
from orbitgate.topologies import InputError
from tests.support.command import orbitgate
from tests.support.scenarios import chain, contact, demand, save, scenario

DIAMOND = [*chain("abd"), *chain("acd", 9), contact("a", "e", 1), contact("e", "d", 1, 90)]
STRATEGIES = ["detr", "pipelined", "windowed", "ilps", "spr", "str", "cgr"]


def admitted(strategy="detr", **keys):
    demands = [demand("f", "a", "d", **keys), demand("free", "a", "d")]
    return plan(scenario(DIAMOND, demands), strategy).admissions


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("keys", [{"path": list("acd")}, {"path": "c"}, {"avoid": ["b"]}])
def test_the_path_is_followed_and_binds_no_other_demand(strategy, keys):
    paths = [
        [hop.target for hop in one.hops()] for one in admitted(strategy, both_ways=True, **keys)
    ]
    assert paths == [["c", "d"], ["c", "a"], ["b", "d"]]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"path": list("abcd")}, "a hop from b to c, but there is no such link"),
        ({"path": list("aed")}, "the hop from e to d cannot be made in time"),
        ({"path": list("acd"), "deadline_ms": 5}, "the hop from a to c cannot be made in time"),
        ({"avoid": list("bce")}, "without b, c, e, no path from a to d"),
    ],
)
def test_a_refusal_names_the_hop_at_fault(keys, reason):
    assert reason in admitted(**keys)[0].reason


@pytest.mark.parametrize("keys", [{"path": ["x"]}, {"path": list("abad")}, {"avoid": ["d"]}])
def test_a_path_that_makes_no_sense_is_an_error(keys):
    with pytest.raises(InputError, match=rf"demands\[0\].{next(iter(keys))}"):
        admitted(**keys)


def test_a_strategy_in_a_file(tmp_path):
    (tmp_path / "beside.py").write_text("VIA = 'c'")
    (tmp_path / "mine.py").write_text(
        "import beside\nfrom orbitgate.controller import Step\n"
        "def long_way(eteg):\n    return [Step(beside.VIA), Step('d')]\n"
    )
    data = scenario(DIAMOND, [demand("f", "a", "d")]) | {"strategy": "mine.py:long_way"}
    source = save(data, tmp_path)
    planned = json.loads(orbitgate("plan", source, "--json").stdout)
    assert (planned["strategy"], planned["demands"][0]["delay_ms"]) == ("mine.py:long_way", 18)
    sent = pickle.loads(pickle.dumps(chosen_strategy(load_scenario(source), None)))
    assert sent.function(None)[0].to == "c"
    wrong = orbitgate("plan", source, "--strategy=mine.py:longway", cwd=tmp_path, status=2)
    assert "Did you mean 'mine.py:long_way'?" in wrong.stderr
