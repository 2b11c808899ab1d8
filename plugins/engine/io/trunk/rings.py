"""The rings of a memif trunk, through which frames pass to and from the switches uncopied.

A descriptor points at one of the link engine's slots. The engine advances each ring's head, and
Open vSwitch its tail. Both count on for ever, in 16 bits. The switches are offered room as they
need it, in slots that they have just read, so that few slots are ever touched.
"""

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.memory import acquire, fetch_ahead, release
from orbitgate.plugins.engine.io.trunk.memif import (
    FIRST_ROW,
    FROM_MAIN_THREAD,
    FROM_POLLING_THREAD,
    HEAD,
    RING_ROWS,
    RING_WORDS,
    SIZE,
    TAIL,
    TO_SWITCHES,
    Descriptor,
    Rings,
)
from orbitgate.plugins.engine.logic.state import (
    NONE,
    SLOT_BYTES,
    TRUNK,
    Engine,
    free_slot,
    take_slot,
)

SPARE_ROOM = 768
"""Room for frames that the engine does not expect, such as the copies that a rule makes."""
_FETCHED_BYTES = 256
"""How much of a frame is fetched ahead: the headers of a usual route."""


def slots_lent(rings: Rings) -> int:
    """How many of the engine's slots the rings have."""
    heads = rings.words[HEAD::RING_WORDS]
    return int(np.sum((heads - rings.taken[: len(heads)]) & 0xFFFF))


@inline
def _descriptor(rings: Rings, ring: int, position: int) -> Descriptor:
    return rings.descriptors[ring * RING_ROWS + FIRST_ROW + position % SIZE]


@inline
def _finished(rings: Rings, ring: int) -> int:
    """How many descriptors the switches are done with, whose slots are still to be taken back."""
    return int(acquire(rings.words, ring * RING_WORDS + TAIL) - rings.taken[ring]) & 0xFFFF


@subroutine
def receive_from_ring(engine: Engine, rings: Rings, ring: int, slots: Ints) -> int:
    """List the slots of as many frames as wait and as `slots` has room for. Returns how many."""
    count = min(_finished(rings, ring), len(slots))
    for index in range(count):
        descriptor = _descriptor(rings, ring, rings.taken[ring] + index)
        slots[index] = descriptor.offset // SLOT_BYTES
        engine.frames[slots[index]].length = descriptor.length
        fetch_ahead(engine.data[slots[index]], _FETCHED_BYTES)
    rings.taken[ring] += count
    return count


@subroutine
def send_on_ring(engine: Engine, rings: Rings) -> None:
    """Lend the switches the outgoing frames' slots, and room for all that may come back."""
    for _ in range(_finished(rings, TO_SWITCHES)):
        descriptor = _descriptor(rings, TO_SWITCHES, rings.taken[TO_SWITCHES])
        free_slot(engine, descriptor.offset // SLOT_BYTES)
        rings.taken[TO_SWITCHES] += 1
    inside = engine.status[0].next_ticket - engine.status[0].oldest_ticket
    _offer_room(engine, rings, FROM_POLLING_THREAD, min(SIZE, inside + SPARE_ROOM))
    _offer_room(engine, rings, FROM_MAIN_THREAD, SPARE_ROOM)
    first = head = int(rings.words[HEAD])
    end = head + SIZE - ((head - rings.taken[TO_SWITCHES]) & 0xFFFF)
    for index in range(engine.status[0].outgoing):
        entry = engine.outgoing[index]
        if entry.outlet == TRUNK and head < end:
            descriptor = _descriptor(rings, TO_SWITCHES, head)
            descriptor.offset = entry.slot * SLOT_BYTES
            descriptor.length = engine.frames[entry.slot].length
            entry.slot, head = NONE, head + 1
    if head > first:
        release(rings.words, HEAD, head & 0xFFFF)


@inline
def _offer_room(engine: Engine, rings: Rings, ring: int, wanted: int) -> None:
    head = int(rings.words[ring * RING_WORDS + HEAD])
    count = min(wanted - ((head - rings.taken[ring]) & 0xFFFF), engine.status[0].free_slots - 1)
    for index in range(count):
        descriptor = _descriptor(rings, ring, head + index)
        descriptor.offset, descriptor.length = take_slot(engine) * SLOT_BYTES, SLOT_BYTES
    if count > 0:
        release(rings.words, ring * RING_WORDS + HEAD, (head + count) & 0xFFFF)
