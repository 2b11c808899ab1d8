"""A report in headless Chromium, with the network off."""

import contextlib
import os
import re
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import Select, WebDriverWait

_FLAGS = [
    "--headless",
    "--window-size=1280,900",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost",
]


def find_chromium():
    """The browser and its driver, or None."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    driver = shutil.which("chromedriver")
    return (browser, driver) if browser and driver else None


@contextlib.contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location, driver = find_chromium()
    for flag in _FLAGS + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, Service(driver)) as browser:
        browser.set_network_conditions(offline=True, latency=0, throughput=0)
        yield Tab(browser)


class Tab:
    def __init__(self, browser):
        self.browser, self.script = browser, browser.execute_script

    def open(self, path):
        self.browser.get(path.as_uri())
        is_settled = "return document.body.matches('.ready') || !trouble.hidden"
        WebDriverWait(self.browser, 60, 0.02).until(lambda _: self.script(is_settled))
        assert self.complaints() == []
        return self

    @contextlib.contextmanager
    def watching(self, address):
        """The live page at an address on loopback. Names of other hosts still do not resolve."""
        self.browser.set_network_conditions(offline=False, latency=0, throughput=-1)
        try:
            self.browser.get(address)
            self.until("document.body.matches('.ready')")
            yield self
        finally:
            self.browser.get("about:blank")
            self.browser.get_log("browser")
            self.browser.set_network_conditions(offline=True, latency=0, throughput=0)

    def until(self, condition):
        return WebDriverWait(self.browser, 60, 0.05).until(
            lambda _: self.script(f"return {condition}")
        )

    def click_link(self, a, b):
        """Click the middle of a link on the map."""
        x, y = self.script(
            """const [line] = page.map.linesOf(page.map.courseOf(page.nodesOf(arguments[0])));
            map.scrollIntoView({block: "center"});
            const box = map.getBoundingClientRect();
            const middle = (axis) => (line[0][axis] + line[1][axis]) / 2;
            return [box.x + middle(0), box.y + middle(1)]""",
            [a, b],
        )
        actions = ActionBuilder(self.browser, duration=0)
        actions.pointer_action.move_to_location(round(x), round(y)).click()
        actions.perform()

    def complaints(self):
        """What the console has shown since the last call, and all that the page tried to fetch."""
        fetched = "return performance.getEntriesByType('resource').map((one) => one.name)"
        return self.browser.get_log("browser") + self.script(fetched)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def text(self, selector):
        return self.find(selector).get_property("textContent").strip()

    def numbers(self, selector):
        found = re.findall(r"\d[\d,]*(?:\.\d+)?", self.text(selector))
        return [float(number.replace(",", "")) for number in found]

    def rows(self, table):
        cells = "[...row.cells].map((cell) => cell.textContent)"
        return self.script(f"return [...{table}.tBodies[0].rows].map((row) => {cells})")

    def traces(self, chart):
        return {trace.get("name"): trace for trace in self.script(f"return {chart}.data")}

    def picture(self):
        return self.script("return map.toDataURL()")

    def choose(self, position):
        Select(self.find("#demand")).select_by_value(str(position))

    def slide_to(self, time_ms):
        self.script("time.value = arguments[0]; time.dispatchEvent(new Event('input'))", time_ms)
