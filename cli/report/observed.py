"""When each burst crossed each link, from a run's own capture. It may have millions of frames."""

from pathlib import Path

import numpy as np

from orbitgate.base.jit import Array, inline, kernel, record_type, records
from orbitgate.base.jit import Record as Row
from orbitgate.cli.results.reading import Record
from orbitgate.controller.wire import mpls, srv6
from orbitgate.controller.wire.encapsulation import FIRST_SERVICE_LABEL
from orbitgate.controller.wire.frames import DST_MAC, ETHERNET_BYTES, IP_VERSION, SRC_MAC, read
from orbitgate.controller.wire.probe import (
    FLAGS_AT,
    HEADER,
    IPV6_AND_UDP_BYTES,
    MAGIC,
    PERIOD_AT,
    SCHEDULED,
)
from orbitgate.plugins.engine.logic.capture import ENHANCED_PACKET, PACKET_HEAD_BYTES

SEEN = record_type("service", "period", "source", "target", "left", "frames", "first_ns", "last_ns")
"""`left` counts the segments still to come, as a route may cross a link twice."""
_KEYS = ["service", "period", "source", "target", "left"]
_UNKNOWN, _ROWS_AT_ONCE = -1, 1 << 19


def crossings(path: Path, record: Record) -> Array | None:
    """SEEN records by demand and period. None if the file is not as the run wrote it."""
    if not path.stat().st_size:
        return None
    data, at, parts = np.asarray(np.memmap(path, np.uint8, "r")), 0, []
    while at < len(data):
        rows = records(_ROWS_AT_ONCE, SEEN)
        at, count = _scan(data, at, record.labels.is_mpls, rows)
        if at < 0:
            return None
        parts.append(_merged(_with_periods(rows[:count], record)))
    return _merged(np.concatenate(parts, dtype=SEEN))


def _with_periods(rows: Array, record: Record) -> Array:
    """A program's packet names none. It has the last to be due on its link by then."""
    unknown = np.flatnonzero(rows["period"] == _UNKNOWN)
    keys = np.column_stack([rows[key][unknown] for key in ("service", "source", "target")])
    for key in np.unique(keys, axis=0):
        these = unknown[(keys == key).all(axis=1)]
        service, source, target = key.tolist()
        rows["period"][these] = record.periods_leaving(
            service, source, target, rows["first_ns"][these]
        )
    return rows


def _merged(rows: Array) -> Array:
    rows = rows.take(np.lexsort([rows[key] for key in reversed(_KEYS)]))
    firsts = np.flatnonzero(np.any([np.diff(rows[key], prepend=-2) for key in _KEYS], axis=0))
    merged = rows.take(firsts)
    for key, combine in (("frames", np.add), ("first_ns", np.minimum), ("last_ns", np.maximum)):
        merged[key] = combine.reduceat(rows[key], firsts)
    return merged


@kernel
def _scan(data: Array, at: int, is_mpls: bool, rows: Array) -> tuple[int, int]:
    """Fill rows with reserved frames. Returns where to go on, or -1, and how many."""
    count = 0
    while at < len(data) and count < len(rows):
        total = read(data, at + 4, 4) if at + 8 <= len(data) else 0
        if total < 12 or at + total > len(data):
            return -1, 0
        if read(data, at, 4) == ENHANCED_PACKET and total >= PACKET_HEAD_BYTES + 2 * ETHERNET_BYTES:
            frame, row = data[at + PACKET_HEAD_BYTES : at + total - 4], rows[count]
            inner_at = _read_labels(frame, row) if is_mpls else _read_segments(frame, row)
            row.source, row.target = (
                read(frame, SRC_MAC + 1, 3) - 1,
                read(frame, DST_MAC + 1, 3) - 1,
            )
            row.frames, row.period = 1, _period_of(frame, inner_at + IPV6_AND_UDP_BYTES)
            row.first_ns = row.last_ns = read(data, at + 12, 8)
            count += row.service >= 0
        at += total
    return at, count


@inline
def _read_segments(frame: Array, row: Row) -> int:
    row.service = _UNKNOWN
    if not srv6.is_segment_routed(frame, len(frame)):
        return len(frame)
    row.service = (read(frame, IP_VERSION, 4) & 0xF_FFFF) - 1
    row.left = read(frame, srv6.SEGMENTS_LEFT, 1) + 1
    return srv6.inner_packet_at(frame)


@inline
def _read_labels(frame: Array, row: Row) -> int:
    row.service, row.left = _UNKNOWN, 0
    for at in range(ETHERNET_BYTES, len(frame) - mpls.ENTRY_BYTES, mpls.ENTRY_BYTES):
        if frame[at + 2] & 1:  # the bottom of the stack
            if mpls.is_reserved(frame):
                row.service = (read(frame, at, 3) >> 4) - FIRST_SERVICE_LABEL
            return at + 2 * mpls.ENTRY_BYTES + ETHERNET_BYTES
        row.left += 1
    return len(frame)


_PROBE_BYTES = HEADER.size


@inline
def _period_of(frame: Array, at: int) -> int:
    if at + _PROBE_BYTES > len(frame) or read(frame, at, 4) != MAGIC:
        return _UNKNOWN
    return read(frame, at + PERIOD_AT, 4) if read(frame, at + FLAGS_AT, 4) & SCHEDULED else _UNKNOWN
