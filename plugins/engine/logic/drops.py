"""Counts each frame that is dropped, and logs what is known of it."""

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import copy
from orbitgate.plugins.engine.logic.logs import HEAD_BYTES, Cause
from orbitgate.plugins.engine.logic.state import NONE, Engine, Frame, free_slot


@inline
def drop(engine: Engine, slot: int, cause: Cause) -> None:
    """Drop the frame in a slot."""
    count_drop(engine, slot, cause)
    free_slot(engine, slot)


@inline
def count_drop(engine: Engine, slot: int, cause: Cause) -> None:
    """Count a frame as dropped, but keep its slot."""
    engine.drops[cause.value] += 1
    log_drop(engine, engine.frames[slot], engine.data[slot], cause.value)


@subroutine
def log_drop(engine: Engine, frame: Frame, data: Bytes, cause: int) -> int:
    """Add a row to the log, and return its position. NONE if the log is full."""
    at: int = engine.status[0].drop_rows
    if at == len(engine.drop_log):
        return NONE
    row = engine.drop_log[at]
    row.cause, row.time_ns, row.node, row.link = cause, frame.time_ns, frame.node, frame.link
    row.in_port, row.out_port, row.service = frame.in_port, frame.out_port, frame.demand
    row.kind, row.length, row.left_ns = frame.kind, frame.length, frame.left_ns
    copy(engine.drop_heads[at], 0, data, 0, HEAD_BYTES)
    engine.status[0].drop_rows += 1
    return at
