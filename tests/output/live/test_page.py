"""The live page, in Chromium, against a run in memory."""

import contextlib

import pytest
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import Select

from tests.output.live.memory import LAG_NS, MemoryRun
from tests.support.command import read_csv
from tests.support.live import eventually, square, steady
from tests.support.scenarios import MS

BURST = {"source": "x", "destination": "y", "size_mbit": 0.01, "deadline_ms": 40}


@pytest.fixture
def watch(tab):
    """Starts a run, lets it go on to a time, and opens its page by way of `/`."""
    with contextlib.ExitStack() as stack:

        def start(source, time_ms, **options):
            run = MemoryRun(source, **options).serve()
            stack.callback(run.close)
            run.go_to(time_ms)
            stack.enter_context(tab.watching(run.address))
            return run

        yield start
        assert [one for one in tab.browser.get_log("browser") if one["source"] != "network"] == []


def go_to(tab, run, time_ms):
    run.go_to(time_ms)
    tab.until(f"page.state.now.time_ms === {time_ms}")


def table(tab):
    """The table of demands, by name and heading."""
    headings = tab.script("return [...demands.tHead.rows[0].cells].map((one) => one.textContent)")
    return {row[0]: dict(zip(headings, row, strict=True)) for row in tab.rows("demands")}


def choose(tab, name):
    Select(tab.find("#demand")).select_by_value(name)


def says(tab, element, words):
    return tab.until(f"byId('{element}').textContent.includes({words!r})")


def pointer(tab):
    actions = ActionBuilder(tab.browser, duration=0)
    return actions.pointer_action, actions.perform


def click_in_place(tab):
    mouse, perform = pointer(tab)
    mouse.click()
    perform()


def failures(run):
    return [(one["kind"], *one["names"]) for one in run.live.events() if "link_" in one["kind"]]


def test_relay_is_told_period_by_period_until_it_runs_out(tab, watch):
    run = watch("relay", 320, duration_s=60)
    assert tab.browser.current_url == f"{run.address}/live#demand=pictures"
    assert not tab.find("#notices").is_displayed()
    planned_ms = run.live.service("pictures").planned_delays_ns(slice(None)) / MS
    row, period = table(tab)["pictures"], 5
    assert planned_ms[period] != run.live.demand("pictures")["planned_delay_ms"]
    figures = [planned_ms[period] + LAG_NS / MS, planned_ms[period]]
    assert [float(row[key]) for key in ("period", "measured", "planned")] == pytest.approx(
        [period, *figures], abs=0.001
    )
    assert tab.numbers("#figures") == pytest.approx([period, *figures, 100], abs=0.001)

    go_to(tab, run, 5000)
    demands, contacts = (
        one.text for one in tab.browser.find_elements("css selector", "#notices p")
    )
    assert "demands have run out" in demands and "raise duration_s" in demands
    assert "relay → gateway" in contacts and "spare → gateway" in contacts
    assert "camera" not in contacts and "Add later contacts" in contacts


def test_an_ended_demand_is_shown_as_ended_and_stays_chosen(tab, watch):
    run = watch(square([steady("long"), steady("a b&c", "x", "y", duration_s=0.5)]), 200)
    choose(tab, "a b&c")
    assert tab.text("#hops") == "x \N{EN DASH} y" and tab.script("return page.map.layers[0].length")
    go_to(tab, run, 3000)
    tab.browser.refresh()
    says(tab, "path", "a b&c has ended")
    assert tab.find("#demand").get_property("value") == "a b&c"
    assert (tab.text("#hops"), tab.script("return page.map.layers[0]")) == ("", [])

    for _ in range(205):
        run.live.request(**BURST)
    go_to(tab, run, 6000)
    rows = table(tab)
    assert (rows["long"]["state"], rows["a b&c"]["state"], len(rows)) == ("active", "ended", 202)
    assert tab.numbers("#unlisted") == [5]


def test_every_tab_ends_with_the_final_counts_and_charts(tab, watch, tmp_path):
    run = watch(square([steady("one"), steady("two", "x", "y")]), 1000, out=tmp_path)
    browser, front = tab.browser, tab.browser.current_window_handle
    tab.until("delay.data")
    browser.switch_to.new_window("window")
    try:
        browser.get(f"{run.address}/live")
        tab.until("document.body.matches('.ready')")
        # The driver turns the browser's own throttling off.
        tab.script(
            """const wake = setTimeout, ask = fetch;
            window.setTimeout = (act, delayMs) => wake(act, Math.max(1000, delayMs ?? 0));
            window.fetch = (...all) => ask(...all).finally(() => (window.hasAsked = true));"""
        )
        tab.until("window.hasAsked")
        run.live.fail("b", "d")
        run.go_to(2000)
        run.end()
        says(tab, "status", "over")
        behind, notices = table(tab), tab.text("#notices")
    finally:
        browser.close()
        browser.switch_to.window(front)
    says(tab, "status", "over")
    assert (table(tab), tab.text("#notices")) == (behind, notices)
    assert str(tmp_path / "report.html") in notices
    final = run.live.demand("one")
    assert [behind["one"][key] for key in ("state", "sent", "lost")] == [
        "cut short",
        "100",
        str(final["lost"]),
    ]
    traces = tab.traces("delay")
    assert min(traces["lost"]["x"]) > 1 and min(traces["new route"]["x"]) > 1

    choose(tab, "two")
    assert "over" in tab.text("#status")
    assert len(tab.traces("delay")["measured"]["y"]) == run.live.demand("two")["received"] > 0
    assert max(tab.traces("delay")["measured"]["y"]) < min(traces["measured"]["y"])
    assert {row["demand"] for row in read_csv(tab.saved("delay", "csv", tmp_path))} == {"two"}


def test_it_recovers_from_being_offline_and_follows_the_next_run_on_its_port(tab, watch):
    run = watch(square([steady("one")]), 1000)
    tab.browser.set_network_conditions(offline=True, latency=0, throughput=0)
    says(tab, "notices", "not final")
    assert tab.text("#status") == "No answer"
    assert tab.script("return [...hops.children, ask].map((one) => one.disabled)") == [True] * 3
    tab.browser.set_network_conditions(offline=False, latency=0, throughput=-1)
    go_to(tab, run, 2000)
    assert (tab.text("#status"), table(tab)["one"]["sent"]) == ("Live", "100")
    assert tab.find("#hops button").is_enabled()

    run.close()
    with contextlib.closing(MemoryRun("relay").serve(run.port)):
        tab.until("window.page?.state.now && page.model.nodes.includes('camera')")
        assert list(table(tab)) == ["pictures", "alarm"]


def test_a_second_click_repairs_the_link_that_the_first_made_fail(tab, watch):
    run = watch(square([steady("one")]), 1000)
    tab.script("hops.scrollIntoView({ block: 'center' })")
    mouse, perform = pointer(tab)
    mouse.click(tab.find("#hops button:nth-child(2)"))
    perform()
    eventually(lambda: failures(run))
    run.go_to(1500)
    says(tab, "path", "a → c → e → d")
    click_in_place(tab)
    eventually(lambda: len(failures(run)) == 2)
    assert failures(run) == [("link_down", "b", "d"), ("link_up", "b", "d")]
    go_to(tab, run, 2000)
    assert tab.text("#path").endswith("a → c → e → d")
    assert "does not draw routes back" in tab.find("#repairs").text

    tab.script("hops.lastChild.click(); hops.lastChild.click()")  # before any answer
    eventually(lambda: len(failures(run)) == 4)
    assert failures(run)[2:] == [("link_down", "e", "d"), ("link_up", "e", "d")]

    tab.click_link("x", "y")
    says(tab, "aim", "to repair x \N{EN DASH} y")
    click_in_place(tab)
    eventually(lambda: len(failures(run)) == 6)
    says(tab, "aim", "make x \N{EN DASH} y fail")
    tab.until("!page.state.wishes.length")
    outlined = tab.picture()
    mouse, perform = pointer(tab)
    mouse.move_to(tab.find("#path"))
    perform()
    assert tab.picture() != outlined and "x" not in tab.text("#aim")


def test_the_form_asks_once_and_names_what_is_refused(tab, watch):
    run = watch(square(), 1000)
    assert "no demand yet" in tab.text("#path")
    fill = "for (const key in arguments[0]) request.elements[key].value = arguments[0][key]"
    tab.script(fill, {"source": "a", "destination": "d"})
    tab.script(  # the second click comes as soon as the first has its answer
        """new MutationObserver((_, observer) => {
          observer.disconnect();
          setTimeout(() => ask.click());
        }).observe(answer, { childList: true });
        ask.click();"""
    )
    tab.until("answer.textContent.includes('accepted') && !ask.disabled")
    assert [one["name"] for one in run.live.demands()] == ["demand-1"]

    tab.script(fill, {"destination": "y", "name": "<b>astray"})
    tab.find("#ask").click()
    says(tab, "answer", "refused")
    assert tab.text("#answer") == f"<b>astray was refused: {run.live.demand('<b>astray')['reason']}"

    run.live.request(**BURST, name="..", period_ms=100)
    says(tab, "demands", "..")
    tab.find("#demands tr[data-key='..'] td:last-child button").click()
    eventually(lambda: run.live.demand("..")["state"] == "withdrawn")
    choose(tab, "..")
    says(tab, "path", ".. was withdrawn before it began")
    says(tab, "delay-note", "no period")


def test_a_zoom_is_kept_with_its_periods(tab, watch):
    run = watch(square([steady("one", period_ms=200)]), 10_000)
    tab.until("delay.data")
    tab.drag_in("delay")
    span = "delay.layout.xaxis.range"
    zoom = tab.until(f"!delay.layout.xaxis.autorange && {span}")
    assert 1 < zoom[0] < zoom[1] < 9
    run.go_to(50_000)
    tab.script("window.before = delay.data")
    tab.until("page.state.charts[0].spanMs[0] > 15000 && delay.data !== before")
    assert tab.script(f"return {span}") == zoom
    assert any(zoom[0] < time_s < zoom[1] for time_s in tab.traces("delay")["measured"]["x"])

    mouse, perform = pointer(tab)
    mouse.double_click()
    perform()
    tab.until(f"{span}[1] > 49")
