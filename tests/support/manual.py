"""Runs the manual's commands as a reader types them."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.command import without_progress
from tests.support.source import ROOT


def as_a_clone(folder):
    """A folder in which the manual's paths lead where they do in a clone."""
    (folder / ".venv").symlink_to(sys.prefix)
    (folder / "examples").symlink_to(ROOT / "examples")
    return folder


def typed(commands, folder):
    """What some lines of shell print. Tests that need root have it, so `sudo` adds nothing."""
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", f'sudo() {{ "$@"; }}\n{commands}'],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "100"},
        stdin=subprocess.DEVNULL,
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
