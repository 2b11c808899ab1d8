"""A report in headless Chromium, with the network off."""

import contextlib
import os
import re
import shutil

from selenium import webdriver
from selenium.webdriver import ActionChains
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
PHONE = {"width": 390, "height": 800}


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

    def texts(self, selector):
        found = "[...document.querySelectorAll(arguments[0])]"
        return self.script(f"return {found}.map((one) => one.textContent.trim())", selector)

    def click_text(self, selector, text):
        element = self.browser.find_elements("css selector", selector)[
            self.texts(selector).index(text)
        ]
        self._centre(element).click()

    def _centre(self, element):
        """Scroll an element clear of the bar at the top."""
        self.script("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def drag_in(self, chart):
        """Zoom in on the middle of a chart."""
        area = self._centre(self.find(f"#{chart} .nsewdrag"))
        ActionChains(self.browser, duration=0).drag_and_drop_by_offset(area, 90, 50).perform()

    def saved(self, chart, kind, folder):
        """The file that a chart's button downloads."""
        behaviour = {"behavior": "allow", "downloadPath": str(folder)}
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
        self._centre(self.find(f"[data-chart={chart}][value={kind}]")).click()
        return WebDriverWait(self.browser, 60, 0.02).until(
            lambda _: next(
                (one for one in folder.glob(f"{chart}-*.{kind}") if one.stat().st_size), 0
            )
        )

    @contextlib.contextmanager
    def emulating(self, dark=False, **size):
        """A system with a dark theme, or a screen of some width and height."""
        send = self.browser.execute_cdp_cmd
        self._set_media(features=[{"name": "prefers-color-scheme", "value": "dark"}] * dark)
        if size:
            send(
                "Emulation.setDeviceMetricsOverride",
                size | {"deviceScaleFactor": 1, "mobile": False},
            )
        try:
            yield
        finally:
            self._set_media(features=[])
            send("Emulation.clearDeviceMetricsOverride", {})

    @contextlib.contextmanager
    def printing(self):
        """The page as a browser holds it while it prints."""
        self.script("dispatchEvent(new Event('beforeprint'))")
        self._set_media(media="print")
        try:
            yield
        finally:
            self._set_media(media="")
            self.script("dispatchEvent(new Event('afterprint'))")

    def _set_media(self, **keys):
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", keys)

    def rows(self, table, which=""):
        cells = "[...row.cells].map((cell) => cell.textContent)"
        rows = f"document.querySelectorAll('#{table} tbody tr{which}')"
        return self.script(f"return [...{rows}].map((row) => {cells})")

    def traces(self, chart):
        return {trace.get("name"): trace for trace in self.script(f"return {chart}.data")}

    def picture(self):
        return self.script("return map.toDataURL()")

    def choose(self, position):
        Select(self.find("#demand")).select_by_value(str(position))

    def slide_to(self, time_ms):
        self.script("time.value = arguments[0]; time.dispatchEvent(new Event('input'))", time_ms)
