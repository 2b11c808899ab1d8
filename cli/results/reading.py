"""Reads the files in a run's folder."""

import contextlib
import csv
import json
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import UndefinedError

from orbitgate.base.errors import InputError
from orbitgate.base.jit import Array, record_type
from orbitgate.base.units import NS_PER_MS
from orbitgate.cli.files import FORMAT, as_text
from orbitgate.controller.wire.encapsulation import SRV6, labels_of

RESULTS, PACKETS, SCHEDULE = "results.json", "packets.csv", "schedule.csv"
NETWORK, CAPTURE, REPORT = "network.json", "capture.pcapng", "report.html"

PLANNED_HOP = record_type(
    "service", "period", "source", "target", "cycle", "depart_ns", "arrive_ns", "release_ns"
)
"""Only a period's last hop has a `release_ns`: when the destination may hand its packets over."""
SENT_PACKET = record_type("service", "period", "due_ns", "received_ns")
NO_TIME = -(1 << 62)
_REMEDY = "Give the folder of a finished run, with its files as `run` wrote them."


class Record:
    """A demand is known by its position in `results.json`, and a node by that in `network.json`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with self.reading(RESULTS) as path:
            self.results = _document(path)
            self.names: list[str] = [demand["name"] for demand in self.results["demands"]]
            self._demand_at = lookup(self.names)
        with self.reading(NETWORK) as path:
            self.network = network = _document(path)
            self.nodes: list[str] = list(network["nodes"])
            self.cycle_ns = round(network["cycle_ms"] * NS_PER_MS)
            self.ports = {(link["from"], link["to"]): link["port"] for link in network["links"]}
            label = network["label"]
            self.labels = labels_of(self.cycle_ns, **label) if label else SRV6
        self._departures = cache(self._find_departures)

    @contextlib.contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        path = self.folder / name
        try:
            yield path
        except OSError as error:
            raise InputError(str(path), f"cannot read it ({error.strerror})", _REMEDY) from None
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            ArithmeticError,
            csv.Error,
            UndefinedError,
        ) as error:
            cause = f"it has been changed, or is another run's ({type(error).__name__}: {error})"
            raise InputError(str(path), cause[:300], _REMEDY) from None

    def name_of(self, service: int | None) -> str | None:
        if service is None:
            return None
        return self.names[service] if 0 <= service < len(self.names) else f"demand number {service}"

    @cached_property
    def schedule(self) -> Array:
        """PLANNED_HOP records by demand and period, in path order."""
        demand, node = self._demand_at, lookup(self.nodes)
        columns = "demand period from to cycle depart_ms arrive_ms release_ms"
        with self.reading(SCHEDULE) as path:
            rows = (
                (
                    demand(name),
                    int(period),
                    node(a),
                    node(b),
                    int(cycle),
                    ns(leave),
                    ns(come),
                    ns(release) if release else NO_TIME,
                )
                for name, period, a, b, cycle, leave, come, release in csv_rows(path, columns)
            )
            hops = np.fromiter(rows, PLANNED_HOP)
        return hops.take(np.lexsort((hops["depart_ns"], hops["period"], hops["service"])))

    @cached_property
    def packets(self) -> Array:
        """SENT_PACKET records by demand and period."""
        demand, columns = self._demand_at, "demand period due_ms received_ms"
        with self.reading(PACKETS) as path:
            rows = (
                (demand(name), int(period), ns(due), ns(received) if received else NO_TIME)
                for name, period, due, received in csv_rows(path, columns)
            )
            packets = np.fromiter(rows, SENT_PACKET)
            counts = np.bincount(packets["service"], minlength=len(self.names)).tolist()
            if counts != [one["sent"] for one in self.results["demands"]]:
                raise ValueError(f"it does not have the packets that {RESULTS} counts")
        return packets.take(np.lexsort((packets["period"], packets["service"])))

    def periods_leaving(
        self, service: int | None, source: int, target: int, times_ns: Array
    ) -> Array:
        """At each time, the last period that a demand was due to send on a link. Or -1."""
        departures_ns, periods = self._departures(service, source, target)
        return periods[np.searchsorted(departures_ns, times_ns + self.labels.slot_ns)]

    def hops_of(self, service: int | None, period: int | None = None) -> Array:
        """One period's, or all of a demand's."""
        if service is None:
            return self.schedule[:0]
        first = service << 32 | (period or 0)
        end = first + (1 << 32 if period is None else 1)
        return self.schedule[slice(*np.searchsorted(self._keys, [first, end]))]

    def _find_departures(
        self, service: int | None, source: int, target: int
    ) -> tuple[Array, Array]:
        """When a demand is to leave on a link, in order, and -1 and then for which periods."""
        hops = self.hops_of(service)
        hops = np.sort(
            hops[(hops["source"] == source) & (hops["target"] == target)], order="depart_ns"
        )
        return hops["depart_ns"].copy(), np.append(-1, hops["period"])

    @cached_property
    def _keys(self) -> Array:
        return self.schedule["service"] << 32 | self.schedule["period"]


def _document(path: Path) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(path.read_bytes())
    if document["format"] > FORMAT:
        raise InputError(str(path), "a later Orbitgate wrote it", "Upgrade Orbitgate.")
    return document


def csv_rows(path: Path, columns: str) -> Iterator[tuple[str, ...]]:
    """By heading, since a spreadsheet may have moved or added columns."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header = next((line for line in file if line.strip()), "")
        delimiter = max(",;\t", key=header.count)
        headings = [heading.strip() for heading in next(csv.reader([header], delimiter=delimiter))]
        for column in columns.split():
            if headings.count(column) != 1:
                raise ValueError(f"its header must have {column} once")
        pick = itemgetter(*map(headings.index, columns.split()))
        for row in csv.reader(file, delimiter=delimiter):
            if not "".join(row).strip():
                continue
            if len(row) != len(headings):
                raise ValueError(f"a row has {len(row)} cells, and the header {len(headings)}")
            yield pick(row)


def lookup(names: list[str]) -> Callable[[str], int]:
    """From a CSV's cell to its name's position."""
    return {as_text(name): position for position, name in enumerate(names)}.__getitem__


def ns(milliseconds: str) -> int:
    return round(float(milliseconds) * NS_PER_MS)
