"""The report as a user works it. The tests of one page share one opening of it."""

import json
import shutil
from collections import defaultdict
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from orbitgate.output.report import findings
from tests.support.browser import PHONE
from tests.support.command import STORED_RUN, in_process, read_csv
from tests.support.scenarios import chain, contact, demand, save, scenario

HOSTILE = '=1+1,"../<b>'
DEAD, TWIN, LATE, HIT, LATER = range(5)
DECOYS = [{"at_s": 0.3 + at / 50, "link_down": ["u", "v"], "for_s": 0.01} for at in range(8)]


def steady(name, ends, **keys):
    return demand(name, *ends, **{"start_ms": 100, "period_ms": 50, "size_mbit": 0.01} | keys)


EVENTFUL = scenario(
    [
        *(*chain("abc"), *chain("smd", 3), *chain("snod", 3), *chain("pqrt")),
        *(*chain("xy"), *chain("xzy"), *chain("uv")),
    ],
    [
        steady("dead", "ac"),
        steady(HOSTILE, "sd", copies=2),
        steady("late", "pt", size_mbit=0.45, deadline_ms=20),
        steady("hit", "xy"),
        steady("later", "uv", start_ms=1500),
        steady("once", "vu", size_mbit=0.49, period_ms=None),
        *(steady(f"big-{at}", "pq", size_mbit=0.6 + at / 10) for at in range(5)),
        steady("quick", "pq", deadline_ms=1),
    ],
    duration_s=2,
    rate_mbps=100,
) | {
    "noccs": [
        {"name": "west", "at": "m", "nodes": list("smdno")},
        {"name": "east", "nodes": ["*"]},
    ],
    "events": [
        {"at_s": 0.05, "link_down": ["b", "c"]},
        *DECOYS,
        {"at_s": 0.702, "link_down": ["x", "y"]},
    ],
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eventful")
    in_process("simulate", save(EVENTFUL, folder), "--to-s", 1, "--out", folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def results(out):
    return json.loads((out / "results.json").read_text())


@pytest.fixture
def page(browser, out):
    if not browser.browser.current_url.startswith((out / "report.html").as_uri()):
        browser.open(out / "report.html")
    yield browser
    browser.script("page.setPlaying(false)")
    assert browser.complaints() == []


def test_packets_on_time_are_of_those_sent(page, results):
    sent, received, late = (
        sum(one[key] for one in results["demands"])
        for key in ("sent", "received", "missed_deadline")
    )
    assert page.numbers("#on-time.bad p") == [received - late, sent]
    assert page.numbers("#on-time small") == [sent - received, late] > [0, 0]
    assert page.text("#delivered small") == "2 of 5 demands lost packets"
    assert [findings.how_many(*one) for one in ((0, 2), (1, 1), (2, 2), (3, 3))] == [
        *("No demand", "The one demand", "Both demands", "All 3 demands")
    ]


def test_a_demand_outside_the_stretch_is_not_one_without_a_route(page):
    page.choose(LATER)
    for part in ("#path", "#period-note", "#delay-note"):
        assert "outside the simulated stretch, from 0.000 s to 1.000 s" in page.text(part)
    assert not page.find("[data-chart=delay]").is_displayed()
    page.choose(DEAD)
    page.slide_to(999)
    assert page.text("#path") == "Period 17, at 0.950 s: no route"


def test_tables_sort_and_filter_and_links_rank_by_their_mean(page, out, results):
    page.click_text("#demands th button", "late")
    assert page.rows("demands")[0][0] == "late"
    page.click_text("#demands th button", "lost")
    assert [row[0] for row in page.rows("demands")[:2]] == ["dead", "hit"]
    for _ in range(2):  # what has no value stays last, in both directions
        page.click_text("#demands th button", "simulated worst")
        assert page.rows("demands")[-1][8] == "\N{EN DASH}"
    assert page.rows("demands")[0][0] == HOSTILE
    page.click_text("[data-table=demands] option", "late")
    assert [row[0] for row in page.rows("demands", ":not([hidden])")] == ["late"]
    assert page.numbers("[data-table=demands] output") == [1, 6]
    page.click_text("[data-table=demands] option", "all")

    bits = sum(
        int(hop["booked_bits"]) for hop in read_csv(out / "schedule.csv") if hop["to"] == "q"
    )
    cycles = json.loads((out / "network.json").read_text())["cycles"]
    assert page.rows("shares")[0] == ["p → q", f"{100 * bits / (cycles * 500_000):.2f}", "90.00"]
    page.click_text("#shares th button", "peak")
    assert page.rows("shares")[0][::2] == ["v → u", "98.00"]
    page.find("[data-table=shares] input").send_keys("Q")
    assert {row[0] for row in page.rows("shares", ":not([hidden])")} == {"p → q", "q → r"}

    hit = next(row for row in page.rows("demands") if row[0] == "hit")
    assert hit[9:11] == [f"{results['demands'][HIT]['stretch']:.3f}", "1"]


def test_equal_refusals_are_one_group(page):
    many, one = (" ".join(text.split()) for text in page.texts("#refused summary"))
    assert many.startswith("5 demands of 0.6 to 1 Mbit: a burst of … Mbit is more than the link")
    assert one.startswith("quick of 0.01 Mbit: the deadline of 1 ms is too short")
    assert len(page.texts("#refused .reason")) == 6


def test_every_event_leads_to_its_time(page, results):
    page.choose(HIT)
    page.slide_to(0)
    page.click_text("#moments button", "0.70 s: x \N{EN DASH} y fails on its path")
    assert page.text("#clock") == "0.702 s"
    page.click_text("#moments button", "earlier")
    assert page.text("#clock") == "0.450 s"

    page.choose(TWIN)
    click = "(one) => (one.click(), [page.timeMs, page.demand.name])"
    reached = page.script(f"return [...events.querySelectorAll('td button')].map({click})")
    for (time_ms, name), event in zip(reached, results["events"], strict=True):
        assert time_ms == event["time_ms"]
        assert [name] == event["names"] or event["kind"] not in ("rerouted", "stranded")
    assert {name for _, name in reached} >= {HOSTILE, "dead", "hit"}


def test_a_demand_that_is_chosen_in_play_shows_its_own_hops(page):
    page.choose(HIT)
    page.slide_to(0)
    page.find("#play").click()
    page.choose(LATE)
    assert page.text("#play") == "Pause"
    assert [row[1] for row in page.rows("segments")] == list("pqrt")


def test_both_copies_have_their_segments_and_links(page):
    page.choose(TWIN)
    assert [[row[1] for row in page.rows(one)] for one in ("segments", "second")] == [
        *(list("smd"), list("snod"))
    ]
    assert page.text("#second-title").endswith("as planned")
    assert "second copy, planned" in page.traces("eteg")
    page.click_text("#links option", "The demand's links")
    links = [" → ".join(ends) for path in ("smd", "snod") for ends in pairwise(path)]
    assert page.texts("#load .ytick text") == links


def test_domains_and_signalling_are_shown(page, results):
    signalling = f"{results['demands'][TWIN]['signalling_ms']:.3f}"
    assert page.rows("noccs")[0] == ["west", "m", "5", "1", signalling, signalling]
    assert next(row for row in page.rows("demands") if row[0] == HOSTILE)[-1] == signalling
    page.choose(DEAD)
    page.slide_to(0)
    at_m = "page.map.pixelOf(page.model.index.get('m'))"
    pixel = page.script(f"return [...page.map.pen.getImageData(...{at_m}, 1, 1).data]")
    assert bytes(pixel[:3]).hex() in page.find(".key.domain").get_dom_attribute("style")


def test_on_a_phone_lost_and_late_are_in_sight_and_no_cause_is_broken(page):
    with page.emulating(**PHONE):
        assert page.texts("#demands th")[:3] == ["demand", "lost", "late"]
        late = page.find("#demands th:nth-child(3)").rect
        assert late["x"] + late["width"] < 390
        cause, tile = page.find("#drops code"), page.find("#drops").rect
        page.script("arguments[0].textContent = 'spilled_past_contact'", cause)
        assert cause.rect["height"] < 20
        assert cause.rect["x"] + cause.rect["width"] < tile["x"] + tile["width"]


@pytest.mark.parametrize(
    ("chart", "kind"),
    [
        ("map", "planned"),
        ("eteg", "planned and simulated"),
        ("delay", "simulated and planned"),
        ("spread", "simulated"),
        ("load", "planned"),
    ],
)
def test_a_chart_saves_on_white_and_names_its_demand_and_kind(page, tmp_path, results, chart, kind):
    page.choose(TWIN)
    page.click_text("#links option", "The demand's links")
    with page.emulating(dark=True):
        svg, png, table = (page.saved(chart, one, tmp_path) for one in ("svg", "png", "csv"))
    assert svg.name.startswith(f"{chart}-{kind.replace(' ', '-')}") and svg.name.endswith(
        "1-1-b.svg"
    )
    caption = " ".join(ElementTree.parse(svg).getroot().itertext())
    assert HOSTILE in caption and f", {kind}" in caption and "measured" not in caption
    picture = imread(png)[:, :, :3]
    assert picture.shape[1] == 2700 and picture.mean() > 0.8 and picture[150:].min() < 0.4
    rows = read_csv(table)
    assert {row["kind"] for row in rows} == set(kind.split(" and "))
    assert chart == "load" or {row["demand"] for row in rows} == {f"'{HOSTILE}"}
    if chart in ("delay", "spread"):
        worst_ms = max(float(row["delay_ms"]) for row in rows if row["kind"] == "simulated")
        assert worst_ms == results["demands"][TWIN]["delay_ms"]["max"]


def test_the_dark_theme_reaches_charts_and_map_and_keeps_the_zoom(page):
    page.choose(HIT)
    page.drag_in("delay")
    zoomed, light = page.script("return delay.layout.xaxis.range"), page.picture()
    assert zoomed[1] - zoomed[0] < 0.5
    with page.emulating(dark=True):
        page.until("delay.layout.paper_bgcolor === '#1a212a'")
        assert page.find("#where").value_of_css_property("background-color").startswith("rgba(26,")
        assert page.picture() != light
        assert page.script("return delay.layout.xaxis.range") == zoomed
    page.choose(LATE)
    assert page.script("return delay.layout.xaxis.range") != zoomed


def test_printing_is_light_and_splits_no_chart_and_hides_no_row(page):
    page.choose(HIT)
    is_cut = "(one) => one.scrollHeight > one.clientHeight + 1 || one.scrollWidth > 681"
    cut = f"return [...document.querySelectorAll('.scroll')].filter({is_cut}).length"
    assert page.script(cut) > 0
    with page.emulating(dark=True), page.printing():
        assert page.script(cut) == 0
        assert page.script("return [...document.querySelectorAll('details')].every((d) => d.open)")
        assert page.script("return delay.layout.paper_bgcolor") == "#fff"
        for chart in ("eteg", "delay", "spread", "load"):
            assert 600 < page.find(f"#{chart} svg").rect["width"] <= 680
            figure = page.find(f"figure:has(#{chart})")
            assert figure.value_of_css_property("break-inside") == "avoid"
    assert page.find("#eteg svg").rect["width"] > 1000


def test_the_address_keeps_the_demand_and_the_time(page):
    page.choose(TWIN)
    page.slide_to(654.321)
    page.until("location.hash.endsWith('654.321')")
    page.find("#accepted a").click()  # a link within the page does not lose them
    page.until("location.hash.endsWith('654.321')")
    page.browser.refresh()
    page.until("document.body.matches('.ready')")
    assert (page.text("#clock"), page.script("return page.demand.name")) == ("0.654 s", HOSTILE)
    page.script("location.hash = 'demand=hit&time_ms=nonsense'")
    page.until("page.demand.name === 'hit' && page.timeMs === 654.321")


def test_a_large_report_has_the_schedules_path_in_every_period_or_says_why_not(tab, tmp_path):
    turns = [contact("s", "ab"[at % 2], 1, 10 * at, 10 * at + 10) for at in range(3500)]
    keys = {"period_ms": 10, "size_mbit": 0.002, "deadline_ms": 9}
    demands = [
        demand(f"d{at}", "s", "d", start_ms=1 + 50 * at, duration_s=0.7, **keys)
        for at in range(619)
    ]
    demands.append(demand("endless", "s", "d", duration_s=34, **keys))
    data = scenario([*turns, contact("a", "d", 1), contact("b", "d", 1)], demands, 35)
    report, schedule = tmp_path / "plan.html", tmp_path / "schedule.csv"
    in_process("plan", save(data, tmp_path), "--report", report, "--schedule", schedule)
    paths = defaultdict(lambda: defaultdict(lambda: "s"))
    for hop in read_csv(schedule):
        paths[hop["demand"]][hop["period"]] += f" → {hop['to']}"

    shown = tab.open(report).script(
        """return JSON.stringify([...demand.options].map(({ value }) => {
            const one = page.model.demandAt(value);
            const words = (_, period) => spokenPeriod(page.model, one, period).split(": ")[1];
            return [one.name, Array.from({ length: one.periods }, words)];
        }))"""
    )
    shown = dict(json.loads(shown))
    left_out = "its path is left out, to keep this file small. plan --schedule writes it."
    endless, planned = shown.pop("endless"), list(paths.pop("endless").values())
    assert shown == {name: list(own.values()) for name, own in paths.items()}
    assert len(shown) == 619 and all(a != b for a, b in pairwise(shown["d221"]))
    assert all(words in (path, left_out) for words, path in zip(endless, planned, strict=True))
    assert endless.index(left_out) > 3000
    tab.choose(221)
    tab.slide_to(1 + 50 * 221 + 30)
    assert tab.text("#path") == f"Period 3, at 11.081 s: {paths['d221']['3']}"


def test_a_days_plan_has_hours_its_routing_and_every_warning(tab, tmp_path):
    contacts = [
        contact("rover", "orbiter", 10, 3_600_000, 4_200_000),
        contact("orbiter", "earth", 600_000, 40_000_000, 50_000_000),
        contact("x", "y", 1, loss=1),
    ]
    one = demand("v", "rover", "earth", start_ms=0, size_mbit=0.01, deadline_ms=80_000_000)
    source = save(scenario(contacts, [one], 86_400, 1000, rate_mbps=1), tmp_path)
    done = in_process("plan", source, "--routing", "hops", "--report", tmp_path / "plan.html")
    tab.open(tmp_path / "plan.html")
    warned = [line.removeprefix("warning: ") for line in done.stderr.splitlines()]
    assert tab.texts("#warnings li") == [line for line in warned if "progress:" not in line]
    assert tab.numbers("#warned.wary b") == [2]  # the scenario's, and the demand's
    assert "for 24 h," in " ".join(tab.text("header").split()) and tab.text("#routing") == "hops"
    assert tab.rows("demands")[0][1:3] == ["22 h 13 min 20 s", "11 h 16 min 40.01 s"]
    assert tab.traces("delay")["planned"]["y"][0] == pytest.approx(11.278, abs=0.001)
    assert tab.texts("#delay .xtitle, #delay .ytitle") == ["time, h", "delay, h"]
    tab.slide_to(3_660_000)
    assert tab.text("#clock") == "1 h 1 min"


def test_segments_are_the_captures_and_a_slow_program_is_not_green(tab, tmp_path):
    folder = shutil.copytree(STORED_RUN.with_name("run-with-copies-pieces-noccs"), tmp_path / "run")
    lines = in_process("inspect", folder, "--json", "--demand", "copies").stdout.splitlines()
    captured = {
        (one["period"], one["copy"]): [segment["segment"] for segment in one["segments"]]
        for one in map(json.loads, lines)
    }
    # The schedule now has period 1 leave a millisecond later than the wire did.
    schedule, results = folder / "schedule.csv", folder / "results.json"
    schedule.write_text(schedule.read_text().replace(",60.000000,", ",61.000000,"))
    document = json.loads(results.read_text())
    spread = {"min": 20.0, "p50": 200.0, "p99": 400.0, "max": 412.5}
    document["demands"][0] |= {"wait_ms": spread, "host_to_host_ms": spread}
    for one in document["demands"]:
        one["missed_deadline"] = 0
    results.write_text(json.dumps(document))
    in_process("report", folder)
    tab.open(folder / "report.html")
    for (period, copy), segments in captured.items():
        tab.slide_to(60 * period)
        table = ("segments", "second")[copy]
        assert [row[0] for row in tab.rows(table)] == segments
        assert tab.text(f"#{table}-title").endswith(f"period {period}, as captured")
        assert ("differ from the schedule" in tab.text(f"#{table}-note")) == (period == 1)
    assert "copies took up to 412.5 ms" in tab.text("#on-time.wary")
    assert [row[0] for row in tab.rows("noccs")] == ["west", "east"]
