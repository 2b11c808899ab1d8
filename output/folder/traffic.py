"""Writes and reads a run's `flows.csv`, `links.csv` and `tcp.csv`."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitgate.base.progress import Activity
from orbitgate.output.files import as_text, csv_text, drafting
from orbitgate.plugins.run.traffic.counts import DECIMALS
from orbitgate.plugins.run.traffic.tables import DTYPES, Columns, Schema, Table

_ROWS_AT_ONCE = 1 << 14


def file_name(schema: Schema) -> str:
    """The name of a table's file."""
    return f"{schema.name}.csv"


def draft_table(folder: Path, table: Table) -> None:
    """Write the draft of a table's file."""
    name, types = file_name(table.schema), table.schema.types
    step = Activity(f"writing {name}", "rows", len(table.series))
    with step, drafting(folder / name) as file:
        file.write(",".join(types) + "\n")
        for first in range(0, len(table.series), _ROWS_AT_ONCE):
            columns = table.columns(slice(first, first + _ROWS_AT_ONCE))
            cells = [_cells(columns[name], kind) for name, kind in types.items()]
            file.writelines(step.over(",".join(row) + "\n" for row in zip(*cells, strict=True)))


def _cells(column: NDArray[Any], kind: type) -> Iterator[str]:
    values = column.tolist()
    if kind is str:
        return map({text: csv_text(text) for text in set(values)}.__getitem__, values)
    if kind is float:
        return ("" if math.isnan(one) else f"{one:.{DECIMALS}f}" for one in values)
    return map(str, values)


def parse_table(schema: Schema, rows: Iterable[Sequence[str]]) -> Table:
    """A table from rows of cells: its figures, and then its labels. Raises ValueError."""
    count = len(schema.figures)
    numbers, series, found = array("d"), array("q"), dict[Sequence[str], int]()
    for row in rows:
        numbers.extend([float(cell) if cell else math.nan for cell in row[:count]])
        series.append(found.setdefault(row[count:], len(found)))
    matrix = np.frombuffer(numbers).reshape(-1, count)
    order = np.lexsort((matrix[:, schema.figures.index("time_ms")], np.asarray(series)))
    figures = {
        name: _checked(matrix[order, at], name, schema.types[name])
        for at, name in enumerate(schema.figures)
    }
    labels: Columns = {}
    for at, name in enumerate(schema.labels):
        kind = schema.types[name]
        parse: Callable[[str], object] = _text if kind is str else kind
        labels[name] = np.array([parse(cells[at]) for cells in found], DTYPES[kind])
    return Table(schema, labels, np.asarray(series)[order], figures)


def _checked(column: NDArray[Any], name: str, kind: type) -> NDArray[Any]:
    may_be_empty = kind is float and name.endswith("_ms")
    given = column[~np.isnan(column)] if may_be_empty else column
    if not np.all(np.abs(given) < 2**53) or (kind is int and np.any(given % 1)):
        raise ValueError(f"a row's {name} is missing or out of range")
    return column.astype(DTYPES[kind], copy=False)


def _text(cell: str) -> str:
    """A name without the mark that `csv_text` gives one that looks like a formula."""
    return cell[1:] if cell and as_text(cell[1:]) == cell else cell
