"""Counts each frame that is dropped, and logs what is known of it."""

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.faults import Finding
from orbitgate.controller.wire.frames import copy
from orbitgate.plugins.engine.logic.logs import CAME_BACK, HEAD_BYTES
from orbitgate.plugins.engine.logic.meters import count_lost, link_count
from orbitgate.plugins.engine.logic.state import Engine, Frame, free_slot
from orbitgate.results.drops import Cause

_ON_LINKS = (
    Cause.QUEUE_FULL,
    Cause.CONGESTION,
    Cause.LINK_LOSS,
    Cause.LINK_FAILED,
    Cause.LINK_DOWN,
    Cause.SPILLED_PAST_CONTACT,
)


@inline
def drop(engine: Engine, slot: int, cause: Cause) -> None:
    """Drop the frame in a slot."""
    count_drop(engine, slot, cause)
    free_slot(engine, slot)


@inline
def note_finding(frame: Frame, finding: Finding) -> None:
    """Keep what is wrong with a frame for its row in the log."""
    frame.fault, frame.found, frame.limit = finding.fault.value, finding.found, finding.limit


@subroutine
def count_drop(engine: Engine, slot: int, cause: Cause) -> None:
    """Count a frame as dropped, but keep its slot."""
    engine.drops[cause.value] += 1
    frame = engine.frames[slot]
    count_lost(engine, frame, 1)
    if frame.link >= 0 and cause in _ON_LINKS:
        link_count(engine, frame.link, frame.time_ns).dropped += 1
    log_drop(engine, frame, engine.data[slot], cause.value)


@subroutine
def log_drop(engine: Engine, frame: Frame, data: Bytes, cause: int) -> int:
    """Add a row to the log, and return the drop's number."""
    number: int = engine.status[0].drop_rows
    at = row_of_drop(number, len(engine.drop_log))
    row = engine.drop_log[at]
    row.cause, row.time_ns, row.node, row.link = cause, frame.time_ns, frame.node, frame.link
    row.in_port, row.out_port, row.service = frame.in_port, frame.out_port, frame.demand
    row.kind, row.length, row.left_ns = frame.kind, frame.length, frame.left_ns
    row.fault, row.found, row.limit = frame.fault, frame.found, frame.limit
    copy(engine.drop_heads[at], 0, data, 0, HEAD_BYTES)
    engine.status[0].drop_rows += 1
    return number


@inline
def retract_drop(engine: Engine, number: int) -> None:
    """Note in the log that a frame has come out of its switch after all."""
    at = row_of_drop(number, len(engine.drop_log))
    half = len(engine.drop_log) // 2
    if number < half or number + half >= engine.status[0].drop_rows:  # or its row is another's
        engine.drop_log[at].cause = CAME_BACK


@inline
def row_of_drop(number: int, rows: int) -> int:
    """Where a drop is in a log of so many rows: half keep the first drops, and half are a ring."""
    half = rows // 2
    return number if number < half else half + number % half
