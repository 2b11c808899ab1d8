"""Shows on standard error what a command is doing, once that has taken two seconds."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from orbitgate.base import progress
from orbitgate.output.console import notes, status_line
from orbitgate.output.stopping import is_inside, stopped_promptly

PREFIX = "progress: "
_PATIENCE_S, _TICK_S = 1.8, 0.2
_PLAIN_LINES_APART_S = 5
"""Where there is no terminal, a line cannot be rewritten, so there is a new one now and then."""


@contextlib.contextmanager
def progress_shown() -> Iterator[None]:
    """Show the steps that are under way in a block. It must not fork, as it has a thread."""
    is_over = threading.Event()
    thread = threading.Thread(target=_keep_showing, args=[is_over], daemon=True)
    progress.on_idle.append(status_line.clear)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        progress.on_idle.remove(status_line.clear)
        status_line.clear()


@contextlib.contextmanager
def long_work() -> Iterator[None]:
    """For a command that may take long: it shows its progress, and Ctrl-C ends it at once."""
    with stopped_promptly(), progress_shown():
        yield


def _keep_showing(is_over: threading.Event) -> None:
    began_s, wait_s, next_line_s = time.monotonic(), _PATIENCE_S, 0.0
    while not is_over.wait(wait_s):
        wait_s, elapsed_s = _TICK_S, time.monotonic() - began_s
        with status_line.lock:
            if not (steps := [str(step) for step in list(progress.under_way)]):
                continue
            if any(is_inside(one, "numba.core.compiler") for one in sys._current_frames().values()):
                steps.append("compiling, which is done only once")
            line = f"{PREFIX}{elapsed_s:.0f} s, {'; '.join(steps)}"
            if notes.is_terminal and not notes.is_dumb_terminal:
                status_line.show(line)
            elif elapsed_s >= next_line_s:
                status_line.print(line)
                next_line_s = elapsed_s + _PLAIN_LINES_APART_S
