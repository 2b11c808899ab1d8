"""Runs the manual's commands as a reader types them."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.support.command import without_progress
from tests.support.source import ROOT


class Block(NamedTuple):
    introduction: str
    language: str
    text: str


def blocks_of(page):
    """A page's fenced blocks, each with the line before it."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return [
        Block(*one)
        for one in re.findall(r"(?m)(?:^(.*)\n)??^\n```(\w+)\n((?s:.*?))^(?=```$)", text)
    ]


def shows(printed, shown, is_measured=False):
    """Assert that the lines of a page's output were printed, in their order.

    Of a measured output, the times and the count of late packets are the machine's, and may differ.
    """

    def lines_of(text):
        if is_measured:
            text = re.sub(r"(?<![\d.])\d+\.\d+(?![\d.])|(?<=time=)\d+(?= )", "TIME", text)
            text = re.sub(r"(?m)(TIME +\d+ +\d+) +\d+ *$", r"\1", text)
            text = text.replace("with lag", "measured")
        return [" ".join(re.sub("─+", "─", line).split()) for line in text.splitlines()]

    rest = iter(lines_of(printed))
    for line in lines_of(shown):
        assert line == "..." or line in rest, f"{line!r} is not where it should be in:\n{printed}"


def as_a_clone(folder):
    """A folder in which the manual's paths lead where they do in a clone."""
    (folder / ".venv").symlink_to(sys.prefix)
    (folder / "examples").symlink_to(ROOT / "examples")
    return folder


def typed(commands, folder, at_prompt=""):
    """What some lines of shell print. Tests that need root have it, so `sudo` adds nothing."""
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", f'sudo() {{ "$@"; }}\n{commands}'],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "100"},
        input=at_prompt,
        capture_output=True,
        text=True,
        timeout=220,
    )
    done.stderr = without_progress(done.stderr)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done


def short_study(name, folder):
    """Run the command of a study's page in its short form, and give the folder that it wrote."""
    page = (ROOT / f"docs/gallery/{name}.md").read_text(encoding="utf-8")
    command = re.search(r"```sh\n(.*)\n```", page)[1]
    done = typed(f"{command} --short", as_a_clone(folder))
    figure = Path("runs", name, "figure.png")
    assert str(figure) in done.stdout
    assert (folder / figure).read_bytes().startswith(b"\x89PNG")
    return folder / figure.parent
