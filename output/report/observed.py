"""When each burst crossed each link, and with which segments, from a run's own capture.

That may have millions of frames.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bytes, Record, Records, joined, records
from orbitgate.base.jit import kernel
from orbitgate.controller.wire.encapsulation import Encapsulation, listed_node, read_header
from orbitgate.controller.wire.frames import (
    DST_MAC,
    ETHERNET_BYTES,
    SRC_MAC,
    read,
    scheduled_piece,
)
from orbitgate.controller.wire.numbering import NO_SERVICE
from orbitgate.controller.wire.probe import (
    NO_PIECE,
)
from orbitgate.output.capture.frames import read_frame
from orbitgate.output.folder.reading import StoredRun
from orbitgate.plugins.engine.logic.capture import ENHANCED_PACKET, PACKET_HEAD_BYTES
from orbitgate.plugins.engine.logic.tags import tagged_node


class Sighting(Record):
    """The captured frames of one burst on one link.

    `left` counts the segments still to come, since a route may cross a link twice.
    """

    service: int
    piece: int
    period: int
    source: int
    target: int
    left: int
    frames: int
    first_ns: int
    last_ns: int
    frame_at: int
    """Where the first of them begins in the file. `frame_end` is where it ends."""
    frame_end: int


_KEYS = ["service", "piece", "source", "target", "left"]
_DAMAGED, _ROWS_AT_ONCE = -1, 1 << 19


class Capture(NamedTuple):
    """A run's capture, and its sightings by demand and piece."""

    data: Bytes
    record: StoredRun
    sightings: Records[Sighting]

    def segments_of(self, seen: Sighting) -> list[list[int | None]]:
        """The node, port, cycle and offset of each segment that a sighting's first frame holds."""
        record, data = self.record, self.data[seen.frame_at : seen.frame_end].tobytes()
        frame = read_frame(data, record.encapsulation, int(seen.first_ns) // record.cycle_ns + 1)
        assert frame
        rows: list[list[int | None]] = []
        reached: int | None = frame.target  # a label names no node, and is for the one it is at
        for index, segment in enumerate(frame.segments):
            listed = listed_node(record.encapsulation, data, index)
            node = reached if listed is None else listed
            rows.append([node, *segment])
            reached = record.neighbours.get((node, segment.port))
        return rows


def read_capture(path: Path, record: StoredRun) -> Capture | None:
    """A run's capture, or None if it is not as the run wrote it."""
    try:
        data, at, parts = np.asarray(np.memmap(path, np.uint8, "r")), 0, []
    except (OSError, ValueError):  # it cannot be read, or is empty
        return None
    while at < len(data):
        rows = records(_ROWS_AT_ONCE, Sighting)
        at, count = _scan(data, at, record.encapsulation, rows)
        if at == _DAMAGED:
            return None
        parts.append(_merged(_with_pieces(rows[:count], record)))
    return Capture(data, record, _merged(joined(parts, Sighting)))


def _with_pieces(rows: Records[Sighting], record: StoredRun) -> Records[Sighting]:
    """Give each packet of a program the last piece that was due on its link by then."""
    unknown = np.flatnonzero(rows["piece"] == NO_PIECE)
    keys = np.column_stack([rows[key][unknown] for key in ("service", "source", "target")])
    for key in np.unique(keys, axis=0):
        these = unknown[(keys == key).all(axis=1)]
        service, source, target = key.tolist()
        rows["piece"][these] = record.pieces_leaving(
            service, source, target, rows["first_ns"][these]
        )
    return rows


def _merged(rows: Records[Sighting]) -> Records[Sighting]:
    rows = rows.take(np.lexsort([rows[key] for key in reversed(_KEYS)]))
    firsts = np.flatnonzero(np.any([np.diff(rows[key], prepend=-2) for key in _KEYS], axis=0))
    merged = rows.take(firsts)
    for key, combine in (("frames", np.add), ("first_ns", np.minimum), ("last_ns", np.maximum)):
        merged[key] = combine.reduceat(rows[key], firsts)
    return merged


@kernel
def _scan(
    data: Bytes, at: int, encapsulation: Encapsulation, rows: Records[Sighting]
) -> tuple[int, int]:
    """Fill rows with reserved frames. Returns where to go on, or _DAMAGED, and how many."""
    count = 0
    while at < len(data) and count < len(rows):
        total = read(data, at + 4, 4) if at + 8 <= len(data) else 0
        if total < 12 or at + total > len(data):
            return _DAMAGED, 0
        if read(data, at, 4) == ENHANCED_PACKET and total >= PACKET_HEAD_BYTES + 2 * ETHERNET_BYTES:
            row = rows[count]
            row.frame_at, row.frame_end = at + PACKET_HEAD_BYTES, at + total - 4
            frame = data[row.frame_at : row.frame_end]
            header = read_header(encapsulation, frame, len(frame))
            if header.segments and header.service != NO_SERVICE:
                row.service, row.left, row.frames = header.service, header.left, 1
                row.source, row.target = tagged_node(frame, SRC_MAC), tagged_node(frame, DST_MAC)
                row.piece = scheduled_piece(frame, header.packet_at, len(frame))
                row.first_ns = row.last_ns = read(data, at + 12, 8)
                count += 1
        at += total
    return at, count
