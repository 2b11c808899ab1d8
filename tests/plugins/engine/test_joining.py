"""TCP segments that reach their host as one."""

import ctypes

import numpy as np
import pytest
from scapy.layers.inet import IP, TCP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from orbitgate.base.jit import kernel
from orbitgate.controller.wire.ip.cutting import cut_segment
from orbitgate.plugins.engine.io import deliveries
from orbitgate.plugins.engine.logic import state
from orbitgate.plugins.engine.logic.building import new_engine
from tests.support.scenarios import chain, load, scenario

describe, cut = kernel(deliveries.describe_outgoing), kernel(cut_segment)


def segment(number, version=4, size=1000, ip=(), **tcp):
    ip = dict(ip)
    network = (
        IP(src="10.0.0.1", dst="10.0.0.2", id=number, **ip)
        if version == 4
        else IPv6(src="fd00::1", dst="fd00::2", **ip)
    )
    keys = {"seq": (2**32 - 2500 + 1000 * number) % 2**32, "flags": "A"}
    keys |= {"options": [("Timestamp", (1, 2))]} | tcp
    ethernet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    return bytes(ethernet / network / TCP(**keys) / (bytes([number]) * size))


def messages_for(frames, kind=state.Kind.BEST_EFFORT):
    """Each message's frames, as its receiver would cut it up."""
    engine = new_engine(load(scenario(chain("ab"))).network, 128)
    for frame in frames:
        outlet, frame = frame if isinstance(frame, tuple) else (0, frame)
        slot = state.take_slot(engine)
        engine.data[slot, : len(frame)] = np.frombuffer(frame, np.uint8)
        engine.frames[slot].length, engine.frames[slot].kind = len(frame), kind
        state.send(engine, slot, outlet)
    sending, found, vector = deliveries.new_deliveries(engine, -1), [], 0
    for message, offloads in zip(
        sending.messages[: describe(engine, sending)], sending.offloads, strict=False
    ):
        parts = sending.vectors[vector + 1 : (vector := vector + message.iov_length)].tolist()
        whole = b"".join(ctypes.string_at(*part) for part in parts)
        found.append(list(pieces(whole, int(offloads.gso_size))) if offloads.gso_type else [whole])
    assert not sending.is_sent.any()
    return found


def pieces(whole, size):
    source, target, done = np.frombuffer(bytearray(whole), np.uint8), np.zeros(2000, np.uint8), 0
    while True:
        length, done = cut(target, source, len(whole), done, size)
        yield target[:length].tobytes()
        if not done:
            return


@pytest.mark.parametrize("version", [4, 6])
def test_what_is_joined_is_cut_up_into_just_what_it_was(version):
    frames = [*(segment(at, version) for at in range(69)), segment(69, version, 333, flags="PA")]
    assert messages_for(frames) == [frames[:65], frames[65:]]


def test_frames_for_other_hosts_do_not_come_between():
    frames, other = [segment(at) for at in range(4)], segment(9)
    assert messages_for([*frames[:2], (1, other), *frames[2:]]) == [frames, [other]]


@pytest.mark.parametrize(
    "odd",
    [
        segment(5),
        segment(4, sport=1),
        segment(4, ack=1),
        segment(4, window=1),
        segment(4, flags="AC"),
        segment(4, flags="FA"),
        segment(4, size=1001),
        segment(4, size=0),
        segment(4, options=[("Timestamp", (2, 2))]),
        segment(4, ip={"tos": 3}),
        segment(4, ip={"ttl": 3}),
        segment(4, ip={"flags": "MF"}),
        segment(4, 6),
    ],
    ids=range(13),
)
def test_a_segment_that_differs_stays_apart(odd):
    frames = [segment(at) for at in range(4)]
    assert messages_for([*frames, odd]) == [frames, [odd]]


def test_few_segments_a_wrong_checksum_and_a_demands_packets_are_not_joined():
    frames = [segment(at) for at in range(4)]
    for some, kind in (
        (frames[:3], state.Kind.BEST_EFFORT),
        ([*frames[:3], segment(3, chksum=1)], state.Kind.BEST_EFFORT),
        (frames, state.Kind.DEMAND),
    ):
        assert messages_for(some, kind) == [[frame] for frame in some]
