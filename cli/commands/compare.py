"""`orbitgate compare`: puts the runs in some folders side by side."""

import json
from collections.abc import Sequence
from pathlib import Path

from orbitgate.base.errors import InputError
from orbitgate.base.progress import Activity
from orbitgate.output.comparison.document import comparison, printable, tables
from orbitgate.output.comparison.runs import read_run
from orbitgate.output.console import notes, print_table
from orbitgate.output.files import make_folder
from orbitgate.output.progress import long_work

MAX_RUNS = 10


@long_work()
def compare_command(folders: Sequence[Path], as_json: bool, page: Path | None) -> None:
    """Print how some runs differ and what they gave, and perhaps write that as a page."""
    if not 2 <= len(folders) <= MAX_RUNS:
        cause = f"the number of folders is {len(folders):,}"
        raise InputError("DIR", cause, f"Give 2 to {MAX_RUNS}. For more runs, use `sweep`.")
    with Activity("reading", "runs", len(folders)) as step:
        runs = list(map(read_run, step.over(folders)))
    document = comparison(runs)
    if page:
        from orbitgate.output.comparison.page import write_page

        make_folder(page.parent, "--report")
        with Activity("making the report"):
            write_page(page, runs, document)
        notes.print(f"To see them, open {page}")
    if as_json:
        print(json.dumps(document, indent=2))
        return
    for title, headings, rows, left in tables(document):
        print(f"{title}{':' if rows else '.'}")
        if rows:
            print_table(headings, rows, left)
        print()
    for note in document["notes"]:
        print(printable(note))
