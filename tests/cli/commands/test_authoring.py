"""Writing a first scenario: `init`, `schema`, help, and all errors at once."""

import json
import os
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from orbitgate import load_scenario, plan
from orbitgate.topologies import InputError
from orbitgate.topologies.schema.json_schema import scenario_schema
from tests.support.command import orbitgate
from tests.support.scenarios import FIGURE_3, chain, demand, scenario

BUILT_IN = sorted((Path(__file__).parents[3] / "topologies" / "builtin").glob("*.yaml"))


def test_init_writes_a_scenario_that_plans_and_replaces_nothing(tmp_path):
    orbitgate("init", cwd=tmp_path)
    planned = json.loads(orbitgate("plan", "scenario.yaml", "--json", cwd=tmp_path).stdout)
    assert (planned["name"], planned["demands"][0]["accepted"]) == ("My scenario", True)
    (tmp_path / "scenario.yaml").write_text("mine")
    assert "exists already" in orbitgate("init", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "scenario.yaml").read_text() == "mine"


def test_the_schema_takes_good_scenarios_and_refuses_bad_ones():
    validator = jsonschema.Draft202012Validator(json.loads(orbitgate("schema").stdout))
    validator.check_schema(validator.schema)
    texts = [orbitgate("init", "-").stdout, *(path.read_text() for path in BUILT_IN)]
    numbered = scenario(chain([1, 2]), [demand("f", 1, 2)])
    for good in (FIGURE_3, numbered, *map(yaml.safe_load, texts)):
        validator.validate(json.loads(json.dumps(good, default=str)))
    for bad in ({"cycle": 5}, {"duration_s": -1}, {"demands": [{"source": "s"}]}):
        assert not validator.is_valid(FIGURE_3 | bad)


def test_the_schema_gives_every_key_one_plain_sentence():
    schema = scenario_schema()
    for group in (schema, *schema["$defs"].values()):
        for key, entry in group["properties"].items():
            meaning = entry.get("description", "")
            assert re.fullmatch(r"[A-Z`][^\n]+\.", meaning), (group["title"], key)
            assert ". " not in meaning and "](" not in meaning and len(meaning.split()) <= 25, key


def test_short_help_and_completion():
    assert orbitgate("plan", "-h").stdout == orbitgate("plan", "--help").stdout
    for line, offered in (("plan ir", "iridium"), ("run x --strategy win", "windowed")):
        words = {"COMP_WORDS": f"orbitgate {line}", "COMP_CWORD": str(len(line.split()))}
        asking = os.environ | words | {"_ORBITGATE_COMPLETE": "complete_bash"}
        assert orbitgate(env=asking).stdout.split() == [offered]


def test_every_error_is_reported_at_once_in_the_files_order(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "demands:\n"
        "  - {source: a, destination: b, size_mbit: -1, deadline_ms: 9}\n"
        "  - {source: a, destination: b, size_mbit: 1, deadline: 9}\n"
        "cycle_ms: soon\n"
        "network:\n"
        "  rate: 5\n"
        "  contacts: [{from: a, delay_ms: 1}]\n"
        "duration_s: 1\n"
    )
    errors = orbitgate("plan", "s.yaml", cwd=tmp_path, status=2).stderr.splitlines()
    assert [int(re.match(r"error: s.yaml:(\d+)", line)[1]) for line in errors] == [2, 3, 4, 6, 7]


def test_faults_of_meaning_come_together_too():
    demands = [demand("f", "a", "x"), demand("g", "y", "b"), demand("h", "a", "a")]
    with pytest.raises(InputError) as raised:
        load_scenario(scenario(chain("ab"), demands))
    assert len(str(raised.value).splitlines()) == 3


def test_json_may_escape_any_character(tmp_path):
    data = scenario(chain(["🛰", "a/b"]), [demand("f", "🛰", "a/b")])
    (tmp_path / "s.json").write_text(json.dumps(data, indent="\t").replace("/", "\\/"))
    assert plan(tmp_path / "s.json").admissions[0].hops()[0][:2] == ("🛰", "a/b")
