"""The live page, in Chromium, against a real run."""

import json
import os
import signal
import sys
import urllib.error
import urllib.request

import pytest

from tests.support.command import Run
from tests.support.live import eventually, read_until, square, started, steady
from tests.support.scenarios import save

MARKUP = "<img src=x onerror=alert(1)>/#?"
SEND = (
    "import socket, time; time.sleep(0.5); s = socket.socket(2, 2)\n"
    'for _ in range(30): s.sendto(bytes(2000), ("d", 5000)); time.sleep(0.02)'
)


def ask(url, body=None, **headers):
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"} | headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return reply.status, json.load(reply)
    except urllib.error.HTTPError as error:
        with error:
            return error.code, json.load(error)


def test_the_page_follows_a_run_and_acts_on_it(tab, tmp_path):
    program = steady("program", port=5000, size_mbit=0.1, deadline_ms=100)
    path = save(square([steady(MARKUP), program], 300), tmp_path)
    arguments = "--out", tmp_path / "out", "--watch=0", f"--exec=a {sys.executable} -c '{SEND}'"
    with started("run", path, *arguments) as process:
        address = read_until(process.stderr, "Watch it at").split()[-1]
        api = address.removesuffix("/live")
        with tab.watching(address):
            assert tab.text("#path").endswith("a → b → d")
            tab.until("page.state.now.demands[1].received === 60 && delay.data?.length > 2")
            assert min(tab.traces("delay")["measured"]["y"]) > 12
            assert set(tab.traces("delay")["planned"]["y"]) == {12, None}
            tab.until("busiest.tBodies[0].rows[0]?.cells[1].textContent.startsWith('1.')")

            tab.script("carried.scrollIntoView()")
            tab.until("usage.data?.some((one) => one.name === 'a to b, reserved' && one.y[3] > 0)")

            tab.click_link("b", "d")
            tab.until("path.textContent.endsWith('a → c → e → d')")
            tab.until(
                "page.state.now.demands[0].lost > 0 && drops.textContent.includes('link_failed')"
            )
            assert ["rerouted", MARKUP] in [row[1:3] for row in tab.rows("events")]
            assert tab.rows("dropped")[0][2:4] == ["link_failed", MARKUP]
            tab.find("#hops [aria-pressed=true]").click()
            eventually(lambda: ask(f"{api}/")[1]["failed"] == [])

            for name, text in (("source", "x"), ("destination", "nowhere"), ("name", "asked")):
                tab.find(f"#request [name={name}]").send_keys(text)
            tab.find("#request button").click()
            assert "nowhere" in tab.until("!ask.disabled && answer.textContent")
            tab.find("#request [name=destination]").clear()
            tab.find("#request [name=destination]").send_keys("y\n")
            tab.until("/^asked is active.*: x → y$/.test(path.textContent)")
            tab.until("chosenDemand(page.state).received > 0")
            tab.script("demands.tBodies[0].rows[0].querySelector('td:last-child button').click()")
            tab.until("page.state.now.demands[0].state === 'withdrawn'")

            for origin in ("http://example.org", "http://localhost:1", "null"):
                assert ask(f"{api}/failures", {"nodes": ["b"]}, Origin=origin)[0] == 403
                assert ask(f"{address}/now", Origin=origin)[0] == 403
            assert ask(address, Host="example.org")[0] == 403
            for body in ({}, {"nodes": "a"}, {"nodes": ["a", "d"]}, {"nodes": ["a"], "for_s": "1"}):
                assert ask(f"{api}/failures", body)[0] in (400, 404, 422)

            process.send_signal(signal.SIGINT)
            tab.until("document.body.matches('.over')")
            assert tab.text("#status") == "The run is over"
            assert "Ctrl-C" in tab.text("#notices")
            assert str(tmp_path / "out" / "report.html") in tab.text("#notices")
            rows, drops = tab.rows("demands"), tab.text("#drops")
            assert tab.script("return document.images.length") == 0
            fetched = tab.script("return performance.getEntriesByType('resource').map(r => r.name)")
            assert all(url.startswith(f"{api}/") for url in fetched)
        process.wait(60)

    done = Run(tmp_path / "out")
    for row, one in zip(rows, done.results["demands"], strict=True):
        counts = one["sent"] - one["received"], one["missed_deadline"], one["sent"], one["received"]
        assert [row[0], *row[2:6]] == [one["name"], *(f"{count:,}" for count in counts)]
        assert float(row[10]) == pytest.approx(one["delay_ms"]["max"], abs=0.001)
        assert row[12] == (f"{one['host_to_host_ms']['max']:.3f}" if one["port"] else "\N{EN DASH}")
    assert drops == f"{done.drops['link_failed']} link_failed"

    tab.open(done.out / "report.html")
    seen = done.demands["program"]
    times = [seen[key][part] for key in ("wait_ms", "host_to_host_ms") for part in ("p50", "max")]
    assert tab.rows("programs") == [["program", *(f"{t:.3f}" for t in times), "0", "\N{EN DASH}"]]


def test_at_a_terminal_a_short_run_waits_for_its_page_to_be_opened(tmp_path):
    path, (screen, terminal) = save(square([steady("f")], 0.2), tmp_path), os.openpty()
    with os.fdopen(screen) as lines, started("run", path, "--watch=0", stderr=terminal) as process:
        os.close(terminal)
        address = read_until(lines, "Watch it at").split()[-1]
        read_until(lines, "Its page waits")
        _, now = ask(f"{address}/now")
        assert now["is_over"] and now["demands"][0]["received"] == now["demands"][0]["sent"] > 0
        assert process.wait(30) == 0
