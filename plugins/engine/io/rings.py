"""The rings of a memif trunk, through which frames pass to and from the switches uncopied.

A descriptor points at one of the link engine's slots. Every descriptor always has one, so a frame
is sent or received by swapping slots. The engine advances each ring's head, and Open vSwitch its
tail. Both count on for ever, in 16 bits.
"""

from typing import Annotated, NamedTuple

import numpy as np

from orbitgate.base.arrays import Bytes, Ints, Record, Records
from orbitgate.base.jit import subroutine
from orbitgate.plugins.engine.logic.memory import acquire, fetch_ahead, release
from orbitgate.plugins.engine.logic.state import SLOT_BYTES, TRUNK, Engine, take_slot

TO_SWITCHES, FROM_MAIN_THREAD, FROM_POLLING_THREAD = RINGS = range(3)
"""Each of Open vSwitch's threads sends on a ring of its own. The main one sends packet-outs."""
LOG2_SIZE = 11
SIZE = 1 << LOG2_SIZE
_FETCHED_BYTES, _CACHE_LINE_BYTES = 192, 64
_COOKIE, _NO_INTERRUPTS = 0x3E31F20, 1
_FLAGS, _HEAD, _TAIL, _HEADER_WORDS = 2, 3, 32, 64
"""Places in a ring, in words of 16 bits."""


class Descriptor(Record):
    """A place in a ring: where a frame is in the shared memory, and its length."""

    flags: Annotated[int, "u2"]
    region: Annotated[int, "u2"]
    length: Annotated[int, "u4"]
    offset: Annotated[int, "u4"]
    metadata: Annotated[int, "u4"]


RING_BYTES = 2 * _HEADER_WORDS + SIZE * Descriptor.dtype.itemsize
_RING_WORDS, _RING_ROWS = RING_BYTES // 2, RING_BYTES // Descriptor.dtype.itemsize
_FIRST_ROW = _RING_ROWS - SIZE


class Rings(NamedTuple):
    """The rings' memory, seen in two ways. It is empty on a trunk that is not shared memory."""

    words: Ints
    descriptors: Records[Descriptor]


def rings_in(memory: Bytes) -> Rings:
    """The rings that some memory holds."""
    return Rings(memory.view(np.uint16), memory.view(Descriptor.dtype))  # type: ignore[arg-type]


def stock(engine: Engine, rings: Rings) -> None:
    """Give each descriptor a slot, and offer the switches all the room for their frames."""
    for ring in RINGS:
        words = rings.words[ring * _RING_WORDS :]
        words[:_FLAGS].view(np.uint32)[0] = _COOKIE
        words[_FLAGS] = 0 if ring == FROM_MAIN_THREAD else _NO_INTERRUPTS
        descriptors = rings.descriptors[ring * _RING_ROWS + _FIRST_ROW :][:SIZE]
        descriptors["offset"] = [take_slot(engine) * SLOT_BYTES for _ in range(SIZE)]
        descriptors["length"] = SLOT_BYTES


def offer_room(rings: Rings) -> None:
    """Let the switches send. They set the rings' counters back as they connect."""
    for ring in (FROM_MAIN_THREAD, FROM_POLLING_THREAD):
        rings.words[ring * _RING_WORDS + _HEAD] = SIZE


@subroutine
def receive_from_ring(engine: Engine, rings: Rings, ring: int, slots: Ints) -> int:
    """List the slots of as many frames as wait and as `slots` has room for. Returns how many."""
    header = ring * _RING_WORDS
    head = int(rings.words[header + _HEAD])
    waiting = (int(acquire(rings.words, header + _TAIL)) - head + SIZE) & 0xFFFF
    count = max(0, min(waiting, len(slots), engine.status[0].free_slots - 1))
    for index in range(count):
        descriptor = rings.descriptors[ring * _RING_ROWS + _FIRST_ROW + (head + index) % SIZE]
        slots[index] = descriptor.offset // SLOT_BYTES
        engine.frames[slots[index]].length = descriptor.length
        for at in range(0, _FETCHED_BYTES, _CACHE_LINE_BYTES):
            fetch_ahead(engine.data[slots[index]], at)
        descriptor.offset, descriptor.length = take_slot(engine) * SLOT_BYTES, SLOT_BYTES
    if count:
        release(rings.words, header + _HEAD, (head + count) & 0xFFFF)
    return count


@subroutine
def send_on_ring(engine: Engine, rings: Rings) -> None:
    """Send the outgoing frames for the switches. Each leaves a used slot in its place."""
    first = head = int(rings.words[_HEAD])
    end = head + SIZE - ((head - int(acquire(rings.words, _TAIL))) & 0xFFFF)
    for index in range(engine.status[0].outgoing):
        entry = engine.outgoing[index]
        if entry.outlet == TRUNK and head < end:
            descriptor, slot = rings.descriptors[_FIRST_ROW + head % SIZE], entry.slot
            entry.slot = descriptor.offset // SLOT_BYTES
            descriptor.offset, descriptor.length = slot * SLOT_BYTES, engine.frames[slot].length
            head += 1
    if head > first:
        release(rings.words, _HEAD, head & 0xFFFF)
