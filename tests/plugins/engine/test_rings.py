"""The memif rings, against a switch that is a few lines of Python."""

import numpy as np

from orbitgate.plugins.engine.io import rings
from orbitgate.plugins.engine.logic import state
from orbitgate.topologies import load_scenario

WORDS, ROWS = rings.RING_BYTES // 2, rings.RING_BYTES // 16
HEAD, TAIL = 3, 32


def echo(engine, shared):
    """Take every frame that waits, and send it back as the polling thread does."""
    back, memory = rings.FROM_POLLING_THREAD, engine.data.reshape(-1)
    taken, put = int(shared.words[TAIL]), int(shared.words[back * WORDS + TAIL])
    while taken % 65536 != shared.words[HEAD]:
        assert put % 65536 != shared.words[back * WORDS + HEAD]
        source = shared.descriptors[8 + taken % rings.SIZE]
        target = shared.descriptors[back * ROWS + 8 + put % rings.SIZE]
        length = target.length = source.length
        memory[target.offset :][:length] = memory[source.offset :][:length]
        taken, put = taken + 1, put + 1
    shared.words[TAIL], shared.words[back * WORDS + TAIL] = taken % 65536, put % 65536


def ready():
    engine = state.new_engine(load_scenario("relay").network, 3 * rings.SIZE + 100)
    shared = rings.rings_in(np.zeros(3 * rings.RING_BYTES, np.uint8))
    rings.stock(engine, shared)
    rings.offer_room(shared)
    return engine, shared


def send(engine, shared, numbers):
    for number in numbers:
        slot = state.take_slot(engine)
        engine.data[slot, :4] = list(number.to_bytes(4))
        engine.frames[slot].length = 60 + number % 7
        state.send(engine, slot, state.TRUNK)
    rings.send_on_ring(engine, shared)
    state.clear_outgoing(engine)


def test_frames_come_back_in_order_across_the_wrap_and_no_slot_is_lost():
    (engine, shared), slots = ready(), np.zeros(64, int)
    for ring in rings.RINGS:
        for word in (HEAD, TAIL):
            shared.words[ring * WORDS + word] = (
                int(shared.words[ring * WORDS + word]) - 3000
            ) % 65536
    for first in range(0, 6000, 50):
        send(engine, shared, range(first, first + 50))
        echo(engine, shared)
        assert rings.receive_from_ring(engine, shared, rings.FROM_POLLING_THREAD, slots) == 50
        for number, slot in enumerate(slots[:50].tolist(), first):
            assert int.from_bytes(engine.data[slot, :4]) == number
            assert engine.frames[slot].length == 60 + number % 7
            state.free_slot(engine, slot)
    in_rings = shared.descriptors.reshape(3, -1)[:, 8:]["offset"].ravel() // state.SLOT_BYTES
    free = engine.free[: engine.status[0].free_slots]
    assert sorted([*in_rings, *free]) == list(range(len(engine.free)))


def test_a_full_ring_overwrites_nothing():
    engine, shared = ready()
    for first in range(0, 2100, 50):
        send(engine, shared, range(first, first + 50))
    assert (shared.words[HEAD], engine.status[0].free_slots) == (rings.SIZE, 100)
    assert int.from_bytes(engine.data.reshape(-1)[shared.descriptors[8].offset :][:4]) == 0
