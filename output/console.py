"""Prints for the commands: data to standard output, progress and warnings to standard error."""

import contextlib
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO, cast

from rich import box
from rich.cells import set_cell_size
from rich.console import Console
from rich.table import Table

from orbitgate.base.output import Unheeding
from orbitgate.base.progress import Activity


class _StatusLine:
    """The last line of standard error, which a terminal lets us rewrite."""

    def __init__(self) -> None:
        self.lock, self._is_shown = threading.RLock(), False
        self._stream = Unheeding(lambda: sys.stderr)

    def show(self, text: str) -> None:
        """Put text there, in place of any before. The cursor stays at its start."""
        with self.lock:
            self._is_shown = True
            self._write(f"{set_cell_size(text, notes.width - 1).rstrip()}{_ERASE_REST}\r")

    def print(self, text: str) -> None:
        """Print a line that stays."""
        self._write(f"{text}\n")

    def clear(self) -> None:
        """Erase what is shown."""
        with self.lock:
            if self._is_shown:
                self._is_shown = False
                self._write(_ERASE_REST)

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()


class _Notes(Unheeding):
    """Standard error, on which the status line gives way to whatever else is written."""

    def write(self, text: str) -> int:
        """Write text where the status line was."""
        with status_line.lock:
            status_line.clear()
            return super().write(text)


_ERASE_REST = "\x1b[K"
status_line = _StatusLine()
# No markup: a name in square brackets is just a name.
notes = Console(
    file=cast(TextIO, _Notes(lambda: sys.stderr)),
    markup=False,
    highlight=False,
    emoji=False,
    soft_wrap=True,
)


_keeping: dict[int, list[str]] = {}
"""The lists of the open `warnings_kept`, by their id."""


def warn(message: str) -> None:
    """Print a warning on standard error."""
    for kept in list(_keeping.values()):
        kept.append(message)
    notes.print(f"warning: {message}", style="yellow")


@contextlib.contextmanager
def warnings_kept() -> Iterator[list[str]]:
    """A list of the warnings that this process prints during a block, from any thread."""
    kept = list[str]()
    _keeping[id(kept)] = kept
    try:
        yield kept
    finally:
        del _keeping[id(kept)]


def loading() -> Activity:
    """The step in which a scenario is read, and its links are worked out."""
    return Activity("loading the scenario")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text and the rest figures, all uncut."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="left" if column < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*("-" if cell is None else str(cell) for cell in row))
    width = None if sys.stdout.isatty() else 1000
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


@contextlib.contextmanager
def output_may_close() -> Iterator[None]:
    """Let a block carry on if the reader of its standard output goes away."""
    stdout = sys.stdout
    with contextlib.redirect_stdout(cast(TextIO, Unheeding(lambda: stdout))):
        yield
