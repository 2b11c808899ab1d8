"""Reads the files in a run's folder."""

import contextlib
import csv
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from operator import itemgetter
from pathlib import Path
from typing import cast

import numpy as np

from orbitgate.base.arrays import Bools, Ints, Record, Records, records_from
from orbitgate.base.errors import InputError
from orbitgate.base.progress import Activity
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, NS_PER_US
from orbitgate.controller.strategies.registry import crosses_cycles
from orbitgate.controller.wire.encapsulation import SRV6, with_labels
from orbitgate.controller.wire.probe import NO_PIECE
from orbitgate.output.files import as_text
from orbitgate.output.folder.shapes import NetworkFile, read_document
from orbitgate.output.folder.traffic import file_name, parse_table
from orbitgate.plugins.run.traffic.tables import SCHEMAS, Columns, Schema, Table, empty_table
from orbitgate.results import model

RESULTS, PACKETS, SCHEDULE = "results.json", "packets.csv", "schedule.csv"
NETWORK, CAPTURE, REPORT = "network.json", "capture.pcapng", "report.html"
DROPS, DISSECTOR = "drops.csv", "orbitgate.lua"
INPUTS, INPUT_FILES = "run-inputs.json", "run-inputs"
RUN_FILES = (
    REPORT,
    INPUTS,
    INPUT_FILES,
    DISSECTOR,
    DROPS,
    *map(file_name, SCHEMAS),
    NETWORK,
    SCHEDULE,
    CAPTURE,
    PACKETS,
    RESULTS,
)
"""A run's files. results.json is put in place last, and so shows that the others are whole."""


class PlannedHop(Record):
    """A row of `schedule.csv`.

    Only a route's last hop has a `release_ns` and a `planned_ns`: from when the destination may
    deliver its packets, and by when the receiver is to have them all.
    """

    service: int
    period: int
    piece: int
    """Counted through all of the demand's periods, as in a probe's header."""
    source: int
    target: int
    cycle: int
    depart_ns: int
    arrive_ns: int
    release_ns: int
    copy: int
    planned_ns: int
    booked_bits: int


class SentPacket(Record):
    """A row of `packets.csv`. If the packet was lost, `received_ns` is NO_TIME."""

    service: int
    period: int
    due_ns: int
    sent_ns: int
    received_ns: int


NO_TIME = -(1 << 62)
_REMEDY = "Give the folder of a finished run, with its files as `run` wrote them."


class StoredRun:
    """A run's folder, opened for reading.

    A demand is known by its position in `results.json`, and a node by that in `network.json`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with self._reading(RESULTS) as path:
            self.results = cast(model.Results, read_document(path, model.Results))
            self.names: list[str] = [demand["name"] for demand in self.results["demands"]]
            self.crosses_cycles = crosses_cycles(self.results["strategy"])
            self._demand_at = lookup(self.names)
            self.pieces: list[int] = [one.get("pieces", 1) for one in self.results["demands"]]
        with self._reading(NETWORK) as path:
            self.network = network = read_document(path, NetworkFile)
            self.nodes: list[str] = list(network["nodes"])
            self.cycle_ns = round(network["cycle_ms"] * NS_PER_MS)
            self.ports = {(link["from"], link["to"]): link["port"] for link in network["links"]}
            self.neighbours: dict[tuple[int | None, int], int] = {
                (source, port): target for (source, target), port in self.ports.items()
            }
            """By node and port."""
            label = network["label"]
            self.encapsulation = with_labels(self.cycle_ns, **label) if label else SRV6
        self._departures = cache(self._find_departures)

    @contextlib.contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        path = self.folder / name
        try:
            yield path
        except OSError as error:
            raise InputError(str(path), f"cannot read it ({error.strerror})", _REMEDY) from None
        except (ValueError, OverflowError, csv.Error) as error:
            cause = f"it has been changed, or is another run's ({error})"
            raise InputError(str(path), cause[:300], _REMEDY) from None

    @property
    def partial_cause(self) -> str | None:
        """Why the run or its capture ended early, if it did."""
        interrupted = "it was interrupted" if self.results["interrupted"] else None
        return self.results.get("partial_cause") or interrupted

    def pieces_of(self, service: int | None) -> int:
        """In how many pieces a demand's bursts are sent."""
        return self.pieces[service] if service is not None and service < len(self.pieces) else 1

    def is_unreserved(self, service: int | None) -> bool:
        """Whether there is a demand at a position, and it has `reserve: false`."""
        demands = self.results["demands"]
        if service is None or not 0 <= service < len(demands):
            return False
        return not demands[service].get("reserved", True)

    def copies_of(self, service: int | None) -> int:
        """On how many routes a demand's packets are sent."""
        demands = self.results["demands"]
        if service is None or not (
            0 <= service < len(demands) and demands[service].get("planned_hops")
        ):
            return 1
        return int(demands[service].get("copies", 1))

    def name_of(self, service: int | None) -> str | None:
        """The name of the demand at a position, or None for best effort."""
        if service is None:
            return None
        return self.names[service] if 0 <= service < len(self.names) else f"demand number {service}"

    @cached_property
    def schedule(self) -> Records[PlannedHop]:
        """The planned hops, by demand, piece and copy and then in path order."""
        demand, node = self._demand_at, lookup(self.nodes)
        columns = "demand period from to cycle depart_ms arrive_ms release_ms piece copy"
        has_copies = any(self.copies_of(at) > 1 for at in range(len(self.names)))
        optional = "planned_ms booked_bits" + " copy" * (not has_copies)
        optional += " piece" * (max(self.pieces, default=1) == 1)
        sizes_bits = [
            round((one["size_mbit"] or 0) * BITS_PER_MBIT / pieces)
            for one, pieces in zip(self.results["demands"], self.pieces, strict=True)
        ]

        def hop_of(cells: tuple[str, ...]) -> tuple[int, ...]:
            name, period, a, b, cycle, leave, come, release, piece, copy, planned, bits = cells
            service, arrive_ns = demand(name), ns(come)
            release_ns = ns(release) if release else NO_TIME
            return (
                service,
                int(period),
                int(period) * self.pieces[service] + int(piece or 0),
                node(a),
                node(b),
                int(cycle),
                ns(leave),
                arrive_ns,
                release_ns,
                int(copy or 0),
                ns(planned) if planned else max(arrive_ns, release_ns),
                int(bits) if bits else sizes_bits[service],
            )

        with Activity(f"reading {SCHEDULE}", "hops") as step, self._reading(SCHEDULE) as path:
            rows = csv_rows(path, f"{columns} planned_ms booked_bits", optional)
            hops = records_from(map(hop_of, step.over(rows)), PlannedHop)
            self._check_links(hops)
            hops = hops.take(
                np.lexsort([hops[key] for key in ("depart_ns", "copy", "piece", "service")])
            )
            self._check_whole(hops)
        return hops

    @cached_property
    def packets(self) -> Records[SentPacket]:
        """The packets that were sent, by demand and period."""
        demand, columns = self._demand_at, "demand period due_ms sent_ms received_ms"
        with Activity(f"reading {PACKETS}", "packets") as step, self._reading(PACKETS) as path:
            rows = (
                (demand(name), int(period), ns(due), ns(sent or due), ns(got) if got else NO_TIME)
                for name, period, due, sent, got in step.over(csv_rows(path, columns))
            )
            packets = records_from(rows, SentPacket)
            self._check_count(packets["service"], "sent", "packets")
            arrived = packets["received_ns"] != NO_TIME
            self._check_count(packets["service"][arrived], "received", "arrivals")
        return packets.take(np.lexsort((packets["period"], packets["service"])))

    def packet_columns(self, times: Sequence[str]) -> Columns:
        """The demand, period and seq of each row of `packets.csv`, and some of its times."""
        names = ["demand", "period", "seq", *times]
        with self._reading(PACKETS) as path:
            rows = (
                (self._demand_at(name), int(period), int(seq), *(float(t or "nan") for t in cells))
                for name, period, seq, *cells in csv_rows(path, " ".join(names))
            )
            table = np.fromiter(rows, [(name, float if name in times else int) for name in names])
            self._check_count(table["demand"], "sent", "packets")
        columns = {name: table[name].copy() for name in names}
        return columns | {"demand": np.array(self.names, object)[table["demand"]]}

    def table(self, schema: Schema) -> Table:
        """The table of flows, links or connections. A simulation or an older run has no rows."""
        if not (self.folder / (name := file_name(schema))).exists():
            return empty_table(schema)
        with Activity(f"reading {name}", "rows") as step, self._reading(name) as path:
            rows = csv_rows(path, " ".join([*schema.figures, *schema.labels]))
            return parse_table(schema, step.over(rows))

    @cached_property
    def _endings(self) -> dict[tuple[int, int | None, int], dict[str, str]]:
        """The drops of frames that had crossed a link, by when they entered it and by its ends."""
        if not (self.folder / DROPS).exists():
            return {}
        with self._reading(DROPS) as path:
            rows = csv_rows(path, "left_ms came_from node cause detail", optional="came_from")
            node = lookup(self.nodes)
            return {
                (ns(left), node(source) if source else None, node(at)): {
                    "node": self.nodes[node(at)],
                    "cause": cause,
                    "detail": detail,
                }
                for left, source, at, cause, detail in rows
                if left
            }

    def ending(self, time_ns: int, source: int, target: int) -> dict[str, str] | None:
        """Where and why the frame that entered a link at a time was then dropped, if it was."""
        endings = self._endings
        return endings.get((time_ns, source, target)) or endings.get((time_ns, None, target))

    @property
    def clock_error_ns(self) -> int:
        """By how much a node's gates may have opened early or late."""
        return round(float(self.network.get("clock_error_us", 0)) * NS_PER_US)

    def pieces_leaving(self, service: int | None, source: int, target: int, times_ns: Ints) -> Ints:
        """For each time, the last piece that a demand was due to send on a link, or NO_PIECE."""
        departures_ns, pieces = self._departures(service, source, target)
        return pieces[
            np.searchsorted(
                departures_ns, times_ns + self.encapsulation.slot_ns + self.clock_error_ns
            )
        ]

    def hops_of(self, service: int | None, piece: int | None = None) -> Records[PlannedHop]:
        """The planned hops of one piece, or of all of a demand's."""
        if service is None:
            return self.schedule[:0]
        first = service << 32 | (piece or 0)
        end = first + (1 << 32 if piece is None else 1)
        return self.schedule[slice(*np.searchsorted(self._keys, [first, end]))]

    def _check_links(self, hops: Records[PlannedHop]) -> None:
        """Raise ValueError if a hop takes a link that `network.json` does not have."""
        used = {(one["from"], one["to"]) for one in self.network["links"] if one["contacts"]}
        hops = hops[hops["cycle"] <= self.network["cycles"]]
        for pair in np.unique(hops["source"] * len(self.nodes) + hops["target"]).tolist():
            if (ends := divmod(pair, len(self.nodes))) not in used:
                raise ValueError(
                    "there is no link from {} to {}".format(*(self.nodes[n] for n in ends))
                )

    def _check_count(self, services: Ints, key: str, what: str) -> None:
        """Raise ValueError unless each demand has as many rows as its `key` says, if any."""
        counts = np.bincount(services, minlength=len(self.names)).tolist()
        for demand, count in zip(self.results["demands"], counts, strict=True):
            if (counted := demand.get(key)) not in (None, count):
                raise ValueError(
                    f"it does not have the {what} that {RESULTS} counts: "
                    f"{count:,} of {demand['name']}'s {counted:,}"
                )

    def _check_whole(self, hops: Records[PlannedHop]) -> None:
        """Raise ValueError if hops are missing."""
        self._check_count(hops["service"], "planned_hops", "hops")
        if all("planned_hops" in one for one in self.results["demands"]):
            return
        # Without counts: no route may skip a link, and each packet with a plan must have one.
        keys = hops["service"] << 32 | hops["period"]
        missing = set(keys[self._skips_a_link(hops, keys)].tolist())
        with contextlib.suppress(OSError, ValueError):  # `packets` says what is wrong there
            rows = csv_rows(self.folder / PACKETS, "demand period planned_ms")
            planned = {self._demand_at(name) << 32 | int(k) for name, k, at in rows if at}
            missing |= planned.difference(keys.tolist())
        if missing:
            service, period = divmod(min(missing), 1 << 32)
            raise ValueError(f"hops of {self.names[service]} are missing in period {period}")

    def _skips_a_link(self, hops: Records[PlannedHop], keys: Ints) -> Bools:
        """By hop: whether its route lacks one just before it or, without a release, after it."""
        node = {name: position for position, name in enumerate(self.nodes)}
        sources = np.array([node.get(one["source"], -1) for one in self.results["demands"]], int)
        is_first, is_last = np.diff(keys, prepend=-1) != 0, np.diff(keys, append=-1) != 0
        came_to = np.where(is_first, sources[hops["service"]], np.roll(hops["target"], 1))
        links = [source * len(self.nodes) + target for source, target in self.ports]
        skips: Bools = np.isin(came_to * len(self.nodes) + hops["source"], links)
        skips |= is_first & (came_to != hops["source"])
        skips |= is_last & (hops["release_ns"] == NO_TIME)
        return skips

    def _find_departures(self, service: int | None, source: int, target: int) -> tuple[Ints, Ints]:
        """A demand's departures on a link, in order, and their pieces after one NO_PIECE."""
        hops = self.hops_of(service)
        hops = hops[(hops["source"] == source) & (hops["target"] == target)]
        hops = hops.take(np.argsort(hops["depart_ns"], kind="stable"))
        return hops["depart_ns"].copy(), np.append(NO_PIECE, hops["piece"])

    @cached_property
    def _keys(self) -> Ints:
        return self.schedule["service"] << 32 | self.schedule["piece"]


def csv_rows(path: Path, columns: str, optional: str = "") -> Iterator[tuple[str, ...]]:
    """The named columns of each row. They are found by heading, as a spreadsheet may move them.

    Those of them that are `optional` may be missing, and then read as empty.
    """
    with path.open(encoding="utf-8-sig", newline="") as file:
        header = next((line for line in file if line.strip()), "")
        delimiter = max(",;\t", key=header.count)
        headings = [heading.strip() for heading in next(csv.reader([header], delimiter=delimiter))]
        absent = [column for column in optional.split() if column not in headings]
        known, blanks = headings + absent, [""] * len(absent)
        for column in columns.split():
            if known.count(column) != 1:
                raise ValueError(f"its header must have {column} once")
        pick = itemgetter(*map(known.index, columns.split()))
        for row in csv.reader(file, delimiter=delimiter):
            if not "".join(row).strip():
                continue
            if len(row) != len(headings):
                raise ValueError(f"a row has {len(row)} cells, and the header {len(headings)}")
            yield pick(row + blanks)


def lookup(names: list[str]) -> Callable[[str], int]:
    """A function from a name, as a CSV's cell has it, to its position in a list."""
    positions = {as_text(name): position for position, name in enumerate(names)}

    def position_of(cell: str) -> int:
        if cell not in positions:
            raise ValueError(f"the run has no {cell!r}")
        return positions[cell]

    return position_of


def ns(milliseconds: str) -> int:
    """A cell in milliseconds, as nanoseconds."""
    return round(float(milliseconds) * NS_PER_MS)
