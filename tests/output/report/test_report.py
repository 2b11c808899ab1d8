"""The page of a plan, and of a stored run. Neither needs root."""

import csv
import json
import shutil

import numpy as np
import pytest
from selenium.webdriver import Keys

from orbitgate.base.arrays import records
from orbitgate.output.folder.reading import NO_TIME, PlannedHop, SentPacket, StoredRun
from orbitgate.output.report.observed import Sighting
from orbitgate.output.report.series import Budget, demand_series, fates_of
from tests.support.browser import PHONE
from tests.support.command import STORED_RUN, orbitgate, read_csv
from tests.support.scenarios import (
    FIGURE_3,
    MS,
    chain,
    constellation,
    contact,
    demand,
    save,
    scenario,
    station,
)


def planned(source, folder):
    done = orbitgate("plan", source, "--json", "--report", folder / "plan.html")
    return json.loads(done.stdout)["demands"], folder / "plan.html"


def test_the_controls_move_the_satellites_and_change_the_path(tab, tmp_path):
    demands, page = planned("iridium", tmp_path)
    tab.open(page)
    assert "nothing measured" in tab.text("header")
    assert tab.numbers("#accepted p") == [4, 4]
    pictures = set()
    for position, one in enumerate(demands):
        tab.choose(position)
        path = [one["source"], *(hop["to"] for hop in one["hops"])]
        assert tab.text("#path").endswith(" → ".join(path))
        pictures.add(tab.picture())
    assert len(pictures) == 4

    before = np.array(tab.script("return page.map.places"))
    tab.find("#time").send_keys(Keys.END)
    assert tab.text("#clock") == "15.300 s"
    assert tab.picture() not in pictures
    lon, lat = np.radians([before, tab.script("return page.map.places")]).transpose(2, 0, 1)
    cosines = np.sin(lat).prod(0) + np.cos(lat).prod(0) * np.cos(lon[1] - lon[0])
    moved_deg = np.degrees(np.arccos(np.minimum(1, cosines)))
    # An orbit at 780 km takes 100.5 minutes. The stations stay where they are.
    assert moved_deg[:66] == pytest.approx(360 * 15.3 / 6030, abs=0.04)
    assert moved_deg[66:] == pytest.approx(0, abs=0.001)
    assert before[66] == pytest.approx([32.85, 39.92], abs=0.01)

    tab.find("#play").click()
    assert tab.text("#play") == "Pause"
    assert tab.numbers("#clock") < [15.3]
    assert tab.complaints() == []


def test_the_papers_example_is_drawn_as_in_the_paper(tab, tmp_path):
    tab.open(planned(save(FIGURE_3, tmp_path), tmp_path)[1])
    traces = tab.traces("eteg")

    def edges(name):
        xs, ys = traces[name]["x"], traces[name]["y"]
        return [(round(5 * x - 2.5, 6), y) for x, y in zip(xs, ys, strict=True) if x is not None]

    assert edges("transmission, planned") == [(1, 0), (7, 1), (12, 1), (19, 2)]
    assert edges("caching, planned") == [(7, 1), (12, 1)]
    assert "measured" not in tab.traces("delay")
    assert tab.traces("load")[None]["z"][0][0] == 20  # 1 Mbit of a cycle's 5


def test_on_a_phone_every_chart_keeps_to_its_place(tab, tmp_path):
    tab.open(planned("relay", tmp_path)[1])
    tab.choose(0)
    with tab.emulating(**PHONE):
        tab.script("await Promise.all([eteg, delay, spread, load].map(Plotly.Plots.resize))")
        for chart in ("#eteg", "#delay", "#spread", "#load"):
            room, drawn = (tab.find(one).rect for one in (chart, f"{chart} svg"))
            assert 60 < drawn["height"] <= room["height"] and drawn["width"] < 390
        assert tab.script("return document.documentElement.scrollWidth") <= 390


def test_names_stay_text(tab, tmp_path):
    place, name = "<img src=x onerror=alert(1)>", "</script><b>&amp;{{ 1 }}"
    demands = [
        demand(name, place, "sat-1-0"),
        demand("<i>no</i>", place, "sat-6-0", deadline_ms=1),
    ]
    data = constellation(demands) | {"stations": [station(place, 0, 0)]}
    tab.open(planned(save(data, tmp_path), tmp_path)[1])
    assert tab.rows("demands")[0][0] == name
    assert tab.text("#demand option") == f"{name}: {place} → sat-1-0"
    assert tab.rows("segments")[0][1] == place
    assert tab.text("#eteg .ytick") == place
    assert place in tab.text("#load .yaxislayer-above")
    assert tab.texts("#refused td")[:5:4] == ["<i>no</i>", f"{place} → sat-6-0"]
    assert "the deadline of 1 ms is too short" in tab.text("#refused summary")
    assert tab.script("return document.querySelectorAll('img, i').length") == 0
    assert tab.complaints() == []


@pytest.mark.parametrize("demands", [[], [demand("back", "b", "a")]])
def test_a_plan_with_nothing_accepted(tab, tmp_path, demands):
    tab.open(planned(save(scenario([contact("a", "b", 1)], demands), tmp_path), tmp_path)[1])
    assert tab.numbers("#accepted p") == [0, len(demands)]
    tab.slide_to(50)
    assert tab.complaints() == []


def test_thinning_keeps_the_worst_delays_and_every_loss():
    count, draw = 200_000, np.random.default_rng(1)
    hops, packets = records(count, PlannedHop), records(count, SentPacket)
    hops["period"] = packets["period"] = np.arange(count)
    packets["due_ns"] = hops["depart_ns"] = MS * np.arange(count)
    hops["arrive_ns"] = hops["planned_ns"] = hops["depart_ns"] + 5 * MS
    packets["received_ns"] = hops["arrive_ns"] + draw.integers(0, MS, count)
    worst = [17, 90_001, 199_990]
    packets["received_ns"][worst] += 9 * MS
    lost = np.setdiff1d(draw.choice(count, 20_000), worst)
    packets["received_ns"][lost] = NO_TIME

    keys = demand("f", "a", "b", start_ms=0, period_ms=1, deadline_ms=10)
    series = demand_series(
        keys, hops, fates_of(packets, False), records(0, Sighting), Budget(100, 100)
    )
    measured, losses = series["measured"], series["losses"]
    assert len(measured["period"]) <= 102 and len(losses) <= 3000
    shown = dict(zip(measured["period"], measured["slowestNs"], strict=True))
    assert [shown[at] for at in worst] == list((packets["received_ns"] - packets["due_ns"])[worst])
    assert sum(number for *_, number in losses) == len(lost)
    for first, last, number in losses:
        assert number == np.sum((first <= lost) & (lost <= last))
    assert set(worst) <= {detail["period"] for detail in series["details"]}


def pages_of(data, folder):
    """The report of a scenario's plan, and that of its simulation, which is read from its files."""
    source = save(data, folder)
    orbitgate("simulate", source, "--out", folder / "out")
    return planned(source, folder)[1], folder / "out/report.html"


def test_each_copy_loads_its_links_with_its_own_headers(tab, tmp_path):
    voice = demand("f", "a", "b", size_mbit=None, payload_bytes=160, copies=2, period_ms=20)
    data = scenario([*chain("ab", 1), *chain("axyb", 1)], [voice], 1, rate_mbps=1)
    for page in pages_of(data, tmp_path):
        load = tab.open(page).script("return page.model.load")
        # Frames of 302 bytes and, with two more segments, of 334. A cycle has 5,000 bits.
        assert [max(one) for one in load["perMille"]] == [535, 535, 535, 484]


def test_a_held_burst_is_drawn_at_its_planned_delay_whatever_the_clocks(tab, tmp_path):
    contacts = [contact("a", "b", 1, end_ms=500), contact("a", "b", 10, start_ms=500)]
    held = demand("f", "a", "b", size_mbit=0.01, period_ms=20, jitter_ms=1)
    data = scenario(contacts, [held], 1, clock_error_us=1000) | {"strategy": "pipelined"}
    pages, first = pages_of(data, tmp_path), read_csv(tmp_path / "out/packets.csv")[0]
    delay_ms = float(first["planned_ms"]) - float(first["due_ms"])
    for page in pages:
        assert f"planned delay is {delay_ms:.3f} ms" in tab.open(page).text("#period-note")
        assert tab.script("return page.demand.planned.ns[0]") == round(delay_ms * MS)


def test_a_stored_run_opens(tab, tmp_path):
    folder = shutil.copytree(STORED_RUN, tmp_path / "run")
    assert orbitgate("report", folder).stdout == f"{folder / 'report.html'}\n"
    tab.open(folder / "report.html")
    demands = json.loads((folder / "results.json").read_text())["demands"]
    counts = [sum(one[key] for one in demands) for key in ("received", "sent")]
    assert tab.numbers("#delivered p") == counts
    assert "first and last frame, captured" in tab.traces("eteg")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_run_is_read_alike_after_a_spreadsheet_moved_its_columns(tmp_path, delimiter):
    folder = shutil.copytree(STORED_RUN, tmp_path / "run")
    for path in folder.glob("*.csv"):
        rows = read_csv(path)
        times = [key for key in rows[0] if key.endswith("_ms")]
        order = [key for key in rows[0] if key not in times] + times[::-1] + ["my notes"]
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.DictWriter(file, order, delimiter=delimiter)
            writer.writeheader()
            writer.writerows([*rows, {}])
    saved, original = StoredRun(folder), StoredRun(STORED_RUN)
    assert saved.packets.tolist() == original.packets.tolist()
    assert saved.schedule.tolist() == original.schedule.tolist()


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("results.json", None, "cannot read it"),
        ("results.json", lambda text: text.replace('"format": 1', '"format": 2'), "a later"),
        ("results.json", lambda text: text.replace('"back"', "null"), "it has been changed"),
        ("network.json", lambda text: text[:100], "it has been changed"),
        ("packets.csv", lambda text: text[: text.rindex("\n", 0, -1)], "does not have the packets"),
        ("packets.csv", lambda text: text.replace("due_ms", "due_s"), "must have due_ms"),
        ("packets.csv", lambda text: text.replace(".", ",", 1), "has 8 cells"),
        ("schedule.csv", lambda text: text.replace(",a,", ",z,"), "it has been changed"),
    ],
)
def test_a_damaged_run_is_named(tmp_path, name, change, cause):
    path = shutil.copytree(STORED_RUN, tmp_path / "run") / name
    path.write_text(change(path.read_text())) if change else path.unlink()
    error = orbitgate("report", path.parent, status=2).stderr
    assert error.startswith(f"error: {path}") and cause in error
    assert not list(path.parent.glob("report*"))


def test_a_call_with_a_reservation_and_without_share_one_chart(tab, tmp_path):
    call = demand("kept", "a", "b", period_ms=20, size_mbit=0.002)
    flood = demand("flood", "a", "b", period_ms=1, size_mbit=0.02, duration_s=0.2, reserve=False)
    data = scenario(
        chain("ab", rate_mbps=10), [call, call | {"name": "<b>", "reserve": False}], 0.5
    )
    orbitgate("simulate", save(data | {"background": [flood]}, tmp_path), "--out", tmp_path)
    kept, plain = json.loads((tmp_path / "results.json").read_text())["demands"]
    tab.open(tmp_path / "report.html")
    for position in (0, 1):
        tab.choose(position)
        traces = tab.traces("delay")
        assert max(traces["kept, simulated"]["y"]) == kept["delay_ms"]["max"] < 7
        assert max(traces["&#60;b&#62;, simulated"]["y"]) == plain["delay_ms"]["max"] > 50
    assert [row[4] for row in tab.rows("segments")] == ["0", "0"]
    assert tab.text("#background h3") == "Background, simulated"
    assert tab.numbers("#background small")[0] == 400


def test_a_programs_distribution_has_its_wait_for_the_period():
    packets = records(3, SentPacket)
    packets["period"], packets["due_ns"] = range(3), [100 * MS, 200 * MS, 300 * MS]
    packets["sent_ns"], packets["received_ns"] = [0, 0, 0], packets["due_ns"] + 5 * MS
    assert fates_of(packets, True).delays_ns.tolist() == [105 * MS, 205 * MS, 305 * MS]
    assert fates_of(packets, False).delays_ns.tolist() == [5 * MS] * 3
