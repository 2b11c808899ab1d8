"""CSV as spreadsheets and people save it: any delimiter, decimal commas, titles, or no header."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.numbers import Numbers
from orbitgate.topologies.schema.document import Document

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30


class Line(NamedTuple):
    """The cells of one row of a table, and the line of the file on which it begins."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """A kind of table: its columns, and the headings that people give them."""

    columns: Mapping[str, str]
    """By key, the other headings that mean it, with spaces between them."""
    required: Sequence[str]
    """A header has each of these. `a|b` means either."""
    text: Sequence[str]
    """The columns that are not numbers."""
    without_header: Callable[[Sequence[Line]], Sequence[str] | None] = lambda _: None
    """The columns' order in a file with these rows and no header, if it can be told."""
    others: str = "refuse"
    """What to do with other columns: ignore, warn, or refuse those that resemble a missing one."""

    def key_of(self, heading: str) -> str | None:
        """The column that a heading means, or None."""
        spelling = _plain(heading)
        for key, others in self.columns.items():
            if spelling in map(_plain, (key, *others.split())):
                return key
        return None

    def lacks(self, keys: Sequence[str | None]) -> list[str]:
        """The required columns that are not among these."""
        return [need for need in self.required if not set(need.split("|")) & set(keys)]


def read_table(name: str, text: str, layout: Layout, warnings: list[str]) -> list[Document]:
    """Read a table. Each row becomes a document of its own, without its empty cells."""
    delimiter, header = _find_header(name, text, layout)
    lines = list(_lines(name, text, delimiter))
    keys: Sequence[str | None]
    if header:
        keys = _keys(f"{name}:{header.number}", header.cells, layout, warnings)
        lines = [one for one in lines if one.number > header.number and one.cells != header.cells]
    else:
        keys, lines = _assume_columns(name, lines, layout, warnings)
    rows = [_row(name, line, keys) for line in lines if not _is_comment(line)]
    numeric = [(row, key) for row in rows for key in row.data if key not in layout.text]
    numbers = Numbers([row.data[key] for row, key in numeric], delimiter)
    for row, key in numeric:
        row.data[key] = numbers.plain(row, key)
    return rows


def _is_comment(line: Line) -> bool:
    return line.cells[0] == "#" or line.cells[0].startswith("# ")


def _plain(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", heading).lower())


def _lines(name: str, text: str, delimiter: str) -> Iterator[Line]:
    """Without blank rows, and without the empty cells that end a row."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    begins = 1
    try:
        for row in reader:
            cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Line(begins, cells)
            begins = reader.line_num + 1
    except csv.Error as error:
        cause = f"this is not readable as CSV ({error})"
        raise InputError(f"{name}:{begins}", cause, "Check its quotes.") from None


def _find_header(name: str, text: str, layout: Layout) -> tuple[str, Line | None]:
    starts = {d: list(islice(_lines(name, text[:100_000], d), _HEADER_WITHIN)) for d in _DELIMITERS}
    for delimiter, lines in starts.items():
        for line in lines:
            if not layout.lacks([layout.key_of(cell) for cell in line.cells]):
                return delimiter, line

    def is_split(delimiter: str) -> tuple[bool, int]:
        """Semicolons, tabs and bars in most rows are no accident, but commas may be decimal."""
        count = sum(len(line.cells) > 1 for line in starts[delimiter])
        return delimiter != "," and 2 * count >= len(starts[delimiter]), count

    return max(_DELIMITERS, key=is_split), None


def _keys(place: str, headings: list[str], layout: Layout, warnings: list[str]) -> list[str | None]:
    keys = [layout.key_of(heading) for heading in headings]
    for column, (heading, key) in enumerate(zip(headings, keys, strict=True)):
        if key and key in keys[:column]:
            cause = f"the columns {headings[keys.index(key)]!r} and {heading!r} both mean {key}"
            raise InputError(place, cause, "Rename or remove one.")
    unknown = [heading for heading, key in zip(headings, keys, strict=True) if heading and not key]
    unused = {_plain(key): key for key in layout.columns if key not in keys}
    for heading in unknown if layout.others == "refuse" else []:
        stems = [plain for plain in unused if _plain(heading)[:4] == plain[:4]]
        if meant := get_close_matches(_plain(heading), unused, n=1, cutoff=0.75) + stems:
            raise InputError(
                place, f"unknown column {heading!r}", f"Did you mean {unused[meant[0]]!r}?"
            )
    if unknown and layout.others != "ignore":
        warnings.append(f"{place}: these columns are not used: {', '.join(unknown)}.")
    return keys


def _assume_columns(
    name: str, lines: list[Line], layout: Layout, warnings: list[str]
) -> tuple[Sequence[str | None], list[Line]]:
    needed = ", ".join(need.replace("|", " or ") for need in layout.required)
    remedy = f"Begin the table with a header that has {needed}."
    titles = 0
    while titles < len(lines) and (
        len(lines[titles].cells) < len(layout.required) or lines[titles].cells[0].startswith("#")
    ):
        titles += 1
    for line in lines[: titles + 1]:
        keys = [layout.key_of(cell) for cell in line.cells]
        if sum(key is not None for key in keys) >= 2:
            cause = f"the header lacks {layout.lacks(keys)[0].replace('|', ' or ')}"
            raise InputError(f"{name}:{line.number}", cause, remedy)
    lines = lines[titles:]
    if not lines:
        raise InputError(name, "there is no table in it", remedy)
    place, order = f"{name}:{lines[0].number}", layout.without_header(lines)
    if order is None:
        raise InputError(place, "there is no header, and the columns are ambiguous", remedy)
    shown = ", ".join(order[: max(len(line.cells) for line in lines)])
    warnings.append(f"{place}: there is no header, so the columns are read as {shown}.")
    return [key if key in layout.columns else None for key in order], lines


def _row(name: str, line: Line, keys: Sequence[str | None]) -> Document:
    if len(line.cells) > len(keys):
        raise InputError(
            f"{name}:{line.number}",
            f"this row has {len(line.cells)} cells, and the table {len(keys)} columns",
            "Put quotes around a value that has the delimiter in it.",
        )
    cells = (re.sub(r"^'(?=[-=+@])", "", cell) for cell in line.cells)  # as our own CSVs escape
    data = {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}
    return Document(name, data, {(): line.number})
