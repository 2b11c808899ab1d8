import base64
import json
import re
import shutil

import numpy as np
import pytest

from orbitgate import load_results, simulate
from orbitgate.output.comparison.page import curves_of
from orbitgate.output.comparison.runs import read_run
from orbitgate.topologies import InputError
from tests.support.command import STORED_RUN, in_process
from tests.support.scenarios import contact, demand, scenario

NAME = "<script>$x^$"
FLOWS = [demand(name, "a", "b", period_ms=10, size_mbit=0.1) for name in ("f", NAME)]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    home = tmp_path_factory.mktemp("compared")
    data = scenario([contact("a", "b", 6, trace=str(home / "rain.csv"))], FLOWS, duration_s=0.3)
    for name, extra_ms, settings in (("dry", 0, {}), (NAME, 3, {"network.loss": 0.2})):
        (home / "rain.csv").write_text(f"time_s,extra_delay_ms\n0,{extra_ms}\n")
        simulate(data, "cgr" if settings else None, out=home / name, settings=settings)
    return home / "dry", home / NAME


def compared(*folders):
    document = json.loads(in_process("compare", *folders, "--json").stdout)
    return document, {one["input"]: one["values"] for one in document["differences"]}


def test_it_names_what_differs_and_nothing_else(folders):
    document, differences = compared(*folders)
    assert len(set(differences.pop(f"file {folders[0].with_name('rain.csv')}"))) == 2
    assert differences == {"strategy": ["detr", "cgr"], "network.loss": [None, "0.2"]}
    assert (document["mixed"], document["notes"]) == (False, [])
    assert compared(folders[0], folders[0])[1] == {}


def test_another_file_is_one_difference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, extra_ms in (("dry", 0), ("wet", 3)):
        (tmp_path / f"{name}.csv").write_text(f"time_s,extra_delay_ms\n0,{extra_ms}\n")
        data = scenario([contact("a", "b", 6, trace=f"{name}.csv")], FLOWS, duration_s=0.1)
        simulate(data, out=name, packets=False)
    assert compared("dry", "wet")[1] == {"network.contacts.0.trace": ["dry.csv", "wet.csv"]}


def test_an_edited_function_is_one_difference_however_it_was_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, name = scenario([contact("a", "b", 6)], [], duration_s=0.1), "way.py:route"
    for out, keys, option in (("key", {"routing": name}, None), ("option", {}, name)):
        (tmp_path / "way.py").write_text(f"def route(query):\n    return None  # {out}\n")
        simulate(data | keys, routing=option, out=out, packets=False)
    assert list(compared("key", "option")[1]) == [f"file {name}"]


def test_its_figures_and_its_curve_are_those_of_the_packets(folders):
    packets = load_results(folders[1]).packets
    delays_ms = packets["received_ms"] - packets["due_ms"]
    totals = compared(*folders)[0]["runs"][1]["all_demands"]
    assert (totals["sent"], totals["lost"]) == (len(delays_ms), np.isnan(delays_ms).sum())
    assert totals["delay_p99_ms"] == pytest.approx(np.nanpercentile(delays_ms, 99))
    (curve,) = curves_of(read_run(folders[1]))
    assert curve.percents[-1] == pytest.approx(100 - 100 * totals["lost"] / totals["sent"])
    assert curve.delays_ms[[0, -1]].tolist() == [np.nanmin(delays_ms), np.nanmax(delays_ms)]


def test_an_older_run_beside_a_simulation_is_said_to_be_measured(folders, tmp_path):
    old = shutil.copytree(STORED_RUN, tmp_path / "old")
    results = json.loads((old / "results.json").read_text())
    (old / "results.json").write_text(json.dumps(results | {"kept_up": False}))
    document, differences = compared(old, *folders)
    assert document["mixed"] and differences["figures"] == ["measured", *["simulated"] * 2]
    assert differences["network.loss"] == ["(not recorded)", None, "0.2"]
    assert "deadline_ms=40" in differences[f"demand {NAME}"][1]
    printed = in_process("compare", old, *folders).stdout
    assert re.search(rf"all +{old} +measured", printed)
    for note in ("Measured and simulated", "did not keep up", "does not hold its scenario"):
        assert note in printed


def test_the_page_fetches_nothing_and_keeps_text_as_text(folders, tmp_path):
    in_process("compare", STORED_RUN, *folders, "--report", tmp_path / "new/page.html")
    page = (tmp_path / "new/page.html").read_text()
    assert "<script" not in page and "&lt;script&gt;$x^$" in page
    assert "Measured and simulated figures" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', page))
    chart = base64.b64decode(re.search(r'svg\+xml;base64,(.*?)"', page)[1]).decode()
    assert f"measured: {STORED_RUN}" in chart and "/&lt;script&gt;$x^$</text>" in chart


def test_it_needs_two_folders_of_runs(folders, tmp_path):
    with pytest.raises(InputError, match="Give 2 to 10"):
        in_process("compare", folders[0])
    with pytest.raises(InputError, match=r"results.json: cannot read it"):
        in_process("compare", folders[0], tmp_path)
