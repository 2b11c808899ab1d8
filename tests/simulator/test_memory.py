"""The simulator's memory follows the packets that move at once, and batches change no result."""

import tracemalloc

import pytest

from orbitgate.base.errors import OrbitgateError
from orbitgate.controller import plan
from orbitgate.controller.planning.services import services_of
from orbitgate.controller.wire.encapsulation import SRV6
from orbitgate.simulator import bursts, flying, spool
from orbitgate.simulator.simulator import Simulator, Stretch
from orbitgate.topologies.outages import Outage
from tests.simulator.test_against_reference import simulated
from tests.support.scenarios import MS, chain, contact, demand, load, scenario

BATCH_PACKETS = 1 << 14


def peak_bytes(routes, to_ms=10**9):
    """What a simulation allocates at most, and how many packets it has delivered."""
    demands = [one.demand for one in routes.admissions]
    simulated(plan("relay"), "srv6")  # loads the kernels, which is not to count
    with Simulator(routes.network, SRV6, demands, Stretch(0, to_ms * MS)) as simulator:
        for service in services_of(routes):
            simulator.add(service)
        tracemalloc.start()
        try:
            received = (
                simulator.run(batch_packets=BATCH_PACKETS, cores=1).services["received"].sum()
            )
            return tracemalloc.get_traced_memory()[1], received
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("loss", [0, 1])
def test_two_copies_take_no_more_memory_in_a_longer_stretch(loss):
    twice = demand("f", "a", "d", start_ms=0, period_ms=10, size_mbit=4, copies=2)
    contacts = [*chain("abd", 2, loss=loss), *chain("acd", 2, loss=loss)]
    routes = plan(load(scenario(contacts, [twice], 21)))
    (short, few), (long, many) = (peak_bytes(routes, to_ms) for to_ms in (2000, 20_000))
    assert many == 10 * few and bool(many) == (loss == 0)
    assert long < 1.5 * short


@pytest.mark.parametrize("waits_at", ["sat", "relay"])
def test_packets_that_wait_take_no_memory(waits_at, monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 1000)

    def images(count):
        image = {"size_mbit": None, "payload_bytes": 200_000_000, "deadline_ms": 900_000}
        demands = [demand(f"{at}", "sat", "ground", **image) for at in range(count)]
        first = contact("sat", "relay", 5, start_ms=500_000 * (waits_at == "sat"), rate_mbps=333)
        contacts = [first, contact("relay", "ground", 5, start_ms=500_000)]
        return plan(load(scenario(contacts, demands, 1000, storage_mbit=100_000)), "pipelined")

    (short, few), (long, many) = (peak_bytes(images(count)) for count in (1, 8))
    assert many == 8 * few > 1_000_000
    assert long - short < 2 * (many - few)  # a packet in memory takes 40 bytes


@pytest.mark.parametrize("strategy", ["detr", "pipelined"])
@pytest.mark.parametrize("from_ms", [0, 700])
def test_copies_fare_the_same_in_batches_of_any_size(strategy, from_ms, monkeypatch):
    """Both routes lose packets, and one is so crowded that its copies come too late."""
    twice = demand("f", "a", "d", period_ms=2, size_mbit=0.05, deadline_ms=30, copies=2)
    rival = demand("g", "c", "d", period_ms=5, size_mbit=0.1, deadline_ms=90)
    contacts = [*chain("abd", 2, loss=0.3), *chain("acd", 9, loss=0.1)]
    routes = plan(load(scenario(contacts, [twice, rival], 1.5)), strategy)
    routes.network.links.contacts["full_bps"][:] = 40_000_000
    outages = [Outage((node,), 600 * MS, 760 * MS) for node in "bc"]
    case = routes, "srv6", outages, Stretch(from_ms * MS)
    arrivals, drops = whole = simulated(*case)
    assert len(arrivals) > 500 and drops["link_loss"] > 100 and drops["out_of_sequence"] > 10

    monkeypatch.setattr(spool, "_BLOCK_PACKETS", 4)
    monkeypatch.setattr(bursts, "_PIECES_AT_ONCE", 50)
    assert simulated(*case, batch_packets=4) == whole


def test_out_of_memory_blames_the_packets_that_move_at_once(monkeypatch):
    def no_room(*_):
        raise MemoryError

    routes = plan(load(scenario(chain("ab"), [demand("f", "a", "b", size_mbit=0.03)])))
    monkeypatch.setattr(flying, "flight_of", no_room)
    with pytest.raises(OrbitgateError, match="out of memory for 3 packets that move at once"):
        simulated(routes, "srv6")
