import os
import shutil
import signal
import tomllib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.browser import chromium, find_chromium

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and so would every command that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def example_installed(tmp_path_factory, monkeypatch):
    """For the commands that a test starts, `examples/queueing` is as pip would leave it."""
    example, site = Path(__file__).parents[1] / "examples/queueing", tmp_path_factory.mktemp("site")
    project = tomllib.loads((example / "pyproject.toml").read_text())["project"]
    ((group, points),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    info = site / "orbitgate_queueing-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("\n".join(lines))
    shutil.copy(example / "queueing.py", site)
    monkeypatch.setenv("PYTHONPATH", str(site))
    return site


@pytest.fixture(scope="session")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with chromium() as tab:
        yield tab


@pytest.fixture
def tab(browser):
    yield browser
    browser.browser.get("about:blank")  # a page that plays would take the stack's cores
