"""The memif rings, against a switch that is a few lines of Python."""

import numpy as np
import pytest

from orbitgate.plugins.engine.io.trunk import memif, rings
from orbitgate.plugins.engine.logic import state
from orbitgate.plugins.engine.logic.building import new_engine
from orbitgate.topologies import load_scenario

WORDS, ROWS = memif.RING_BYTES // 2, memif.RING_BYTES // 16
HEAD, TAIL, FIRST = memif.HEAD, memif.TAIL, memif.FIRST_ROW


def echo(engine, shared, copies=1):
    """Take every frame that waits, and send it back as the polling thread does."""
    back, memory = memif.FROM_POLLING_THREAD, engine.data.reshape(-1)
    taken, put = int(shared.words[TAIL]), int(shared.words[back * WORDS + TAIL])
    while taken % 65536 != shared.words[HEAD]:
        source, taken = shared.descriptors[FIRST + taken % memif.SIZE], taken + 1
        for _ in range(copies):
            assert put % 65536 != shared.words[back * WORDS + HEAD], "there is no room"
            target, put = shared.descriptors[back * ROWS + FIRST + put % memif.SIZE], put + 1
            length = target.length = source.length
            memory[target.offset :][:length] = memory[source.offset :][:length]
    shared.words[TAIL], shared.words[back * WORDS + TAIL] = taken % 65536, put % 65536


def ready():
    engine = new_engine(load_scenario("relay").network, 3 * memif.SIZE)
    return engine, memif.rings_in(np.zeros(3 * memif.RING_BYTES, np.uint8))


def send(engine, shared, numbers):
    for number in numbers:
        slot = state.take_slot(engine)
        engine.data[slot, :4] = list(number.to_bytes(4))
        engine.frames[slot].length = 60 + number % 7
        state.send(engine, slot, state.TRUNK)
        engine.status[0].next_ticket += 1
    rings.send_on_ring(engine, shared)
    state.clear_outgoing(engine)


def test_frames_come_back_in_order_across_the_wrap_and_no_slot_is_lost():
    (engine, shared), slots = ready(), np.zeros(64, int)
    shared.taken[:] = shared.words[HEAD::WORDS] = shared.words[TAIL::WORDS] = 65536 - 3000
    for first in range(0, 6000, 50):
        send(engine, shared, range(first, first + 50))
        echo(engine, shared)
        assert rings.receive_from_ring(engine, shared, memif.FROM_POLLING_THREAD, slots) == 50
        for number, slot in enumerate(slots[:50].tolist(), first):
            assert int.from_bytes(engine.data[slot, :4]) == number
            assert engine.frames[slot].length == 60 + number % 7
            state.free_slot(engine, slot)
        engine.status[0].oldest_ticket += 50
    free = engine.free[: engine.status[0].free_slots].tolist()
    assert len(set(free)) == len(free) == len(engine.free) - rings.slots_lent(shared)
    assert rings.slots_lent(shared) == 2 * rings.SPARE_ROOM + 50


@pytest.mark.parametrize(("frames", "copies"), [(50, 16), (750, 2), (2000, 1)])
def test_the_switches_have_room_for_all_frames_and_for_a_rules_copies(frames, copies):
    (engine, shared), slots = ready(), np.zeros(memif.SIZE, int)
    for first in range(0, frames, 50):
        send(engine, shared, range(first, first + 50))
    echo(engine, shared, copies)
    count = rings.receive_from_ring(engine, shared, memif.FROM_POLLING_THREAD, slots)
    assert len(set(slots[:count].tolist())) == frames * copies


def test_a_full_ring_overwrites_nothing():
    engine, shared = ready()
    for first in range(0, 2100, 50):
        send(engine, shared, range(first, first + 50))
    assert shared.words[HEAD] == memif.SIZE
    assert engine.status[0].free_slots == len(engine.free) - rings.slots_lent(shared)
    assert int.from_bytes(engine.data.reshape(-1)[shared.descriptors[FIRST].offset :][:4]) == 0
