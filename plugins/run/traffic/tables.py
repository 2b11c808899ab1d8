"""The tables of flows, links and TCP connections: their columns, and their rows by series."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitgate.base.arrays import Floats, Ints

Columns = dict[str, NDArray[Any]]


class Schema(NamedTuple):
    """A table's columns in order, each with its type. NaN in a float is an empty cell."""

    name: str
    types: Mapping[str, type]
    figures: tuple[str, ...]
    """The columns that change with time. The others say which series a row belongs to."""

    @property
    def labels(self) -> list[str]:
        """The columns that are the same all through a series."""
        return [name for name in self.types if name not in self.figures]


def _schema(name: str, labels: dict[str, type], figures: dict[str, type], **last: type) -> Schema:
    return Schema(name, {"time_ms": int, **labels, **figures, **last}, ("time_ms", *figures))


_ENDS: dict[str, type] = {"source": str, "destination": str}
_PORTS: dict[str, type] = {"source_port": int, "destination_port": int}
_ADDRESSES: dict[str, type] = {"source_address": str, "destination_address": str}
FLOWS = _schema(
    "flows",
    {**_ENDS, "protocol": str, **_PORTS},
    {"packets": int, "bytes": int, "dropped": int, "delay_ms": float},
    **_ADDRESSES,
)
LINKS = _schema(
    "links",
    {"from": str, "to": str},
    dict.fromkeys(("rate_mbps", "reserved_mbps", "best_effort_mbps", "queue_ms"), float)
    | {"dropped": int, "marked": int},
)
TCP = _schema(
    "tcp",
    {**_ENDS, **_PORTS, "congestion_control": str},
    {"rtt_ms": float, "cwnd": int, "retransmits": int, "mss": int},
    **_ADDRESSES,
)
SCHEMAS = FLOWS, LINKS, TCP
DTYPES: dict[type, type] = {int: np.int64, float: np.float64, str: object}


class Table(NamedTuple):
    """Time series, one for each flow, link or connection. Its rows are by series, then by time."""

    schema: Schema
    labels: Columns
    """By series."""
    series: Ints
    figures: Columns
    """By row, as `series` is."""

    @property
    def series_count(self) -> int:
        """How many series it has."""
        return len(next(iter(self.labels.values())))

    def columns(self, rows: slice = slice(None)) -> Columns:
        """Some rows, by default all, with the columns of the table's file."""
        return {
            name: self.figures[name][rows].copy()
            if name in self.figures
            else self.labels[name][self.series[rows]]
            for name in self.schema.types
        }

    def labels_of(self, series: int) -> dict[str, Any]:
        """What a series is of, as Python's own values."""
        return {name: column.item(series) for name, column in self.labels.items()}

    def figures_of(self, series: int) -> Columns:
        """The figures in the rows of a series."""
        rows = slice(*np.searchsorted(self.series, [series, series + 1]))
        return {name: column[rows] for name, column in self.figures.items()}

    def totals(self, values: NDArray[Any]) -> Floats:
        """By series, the sum of a value that each row has."""
        return np.bincount(self.series, values, self.series_count).astype(float)


def empty_table(schema: Schema) -> Table:
    """A table with no rows."""
    empty: Columns = {name: np.empty(0, DTYPES[kind]) for name, kind in schema.types.items()}
    labels = {name: empty.pop(name) for name in schema.labels}
    return Table(schema, labels, np.empty(0, np.int64), empty)


def runs_of(values: Ints) -> Iterator[slice]:
    """The stretches of an array in which its value stays the same."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1)).tolist()
    return (slice(first, end) for first, end in pairwise([*starts, len(values)]))
