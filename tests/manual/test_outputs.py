"""docs/outputs.md names all that a run's results hold."""

import re

from orbitgate import simulate
from orbitgate.results import model
from orbitgate.results.drops import DROP_CAUSES
from tests.support.source import ROOT

PAGE = (ROOT / "docs/outputs.md").read_text(encoding="utf-8")


def named_under(heading):
    """The names in the first cells of the tables of one section."""
    (section,) = (one for one in PAGE.split("\n## ") if one.startswith(f"{heading}\n"))
    return set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (.*?) \|", section))))


def test_the_tables_have_every_key_of_the_results_and_no_other():
    results = simulate("relay", packets=False)
    keys = {*results, *results["demands"][0]}
    keys |= {*model.Results.__annotations__, *model.DemandResult.__annotations__}
    assert named_under("results.json") == keys - {"format"}


def test_the_tables_have_every_drop_cause_and_no_other():
    assert named_under("Drop causes") == set(DROP_CAUSES)
