"""The link engine's hot loop: moves batches of frames between the sockets and `core`."""

from typing import NamedTuple

from orbitgate.plugins.clock import Clock
from orbitgate.plugins.engine.core import advance, from_host, from_switch, logs_have_room
from orbitgate.plugins.engine.state import (
    BATCH,
    NONE,
    SLOT_BYTES,
    WINDOW,
    Engine,
    free_slot,
    take_slot,
)
from orbitgate.plugins.engine.syscalls import (
    MSG_DONTWAIT,
    MSG_TRUNC,
    epoll_wait,
    monotonic_ns,
    ppoll,
    recvmmsg,
    sendmmsg,
)
from orbitgate.plugins.engine.trunk import PATIENCE_NS, room_for_hosts
from orbitgate.topologies.jit import Array, inline, kernel, subroutine
from orbitgate.topologies.network import NEVER
from orbitgate.topologies.units import NS_PER_S

TRUNK, HOSTS, CONTROL = range(3)
"""Positions in `Io.polled`. All from CONTROL on are the caller's."""

SPARE_SLOTS = 2 * WINDOW
"""Hosts are not read while fewer slots are free, so frames inside the switches can come back."""
MOST_HOSTS_AT_ONCE = 8
_GATHER_NS = 40_000
"""The shortest sleep. Frames of a burst are 12 µs apart, and one system call can carry several."""


class Io(NamedTuple):
    sending_fd: int
    hosts_epoll_fd: int
    polled: Array
    ready_hosts: Array
    node_of_fd: Array
    addresses: Array
    """Where to send: by node, and last the trunk."""
    incoming: Array
    incoming_vectors: Array
    incoming_slots: Array
    outgoing: Array
    outgoing_vectors: Array
    timespec: Array


@kernel
def pump(engine: Engine, io: Io, clock: Clock, until_at: int) -> None:
    """Run until the given time, until a log is full, or until a control message waits."""
    status, wait_ns = engine.status[0], 0
    while True:
        io.polled[HOSTS].fd = io.hosts_epoll_fd if _hosts_welcome(engine) else -1
        io.timespec[0].seconds, io.timespec[0].nanoseconds = divmod(wait_ns, NS_PER_S)
        ppoll(io.polled.ctypes.data, len(io.polled), io.timespec.ctypes.data, 0)
        if io.polled[TRUNK].revents:
            _receive(engine, io, clock, io.polled[TRUNK].fd, NONE, BATCH)
        if io.polled[HOSTS].revents and _hosts_welcome(engine):
            _read_hosts(engine, io, clock)
        if not logs_have_room(engine):
            return
        now_at = monotonic_ns(io.timespec)
        next_ns = advance(engine, _modelled_ns(clock, now_at), now_at)
        _flush(engine, io)

        now_at = monotonic_ns(io.timespec)
        if now_at >= until_at or _control_waits(io) or not logs_have_room(engine):
            return
        wait_ns = until_at - now_at
        if next_ns != NEVER:
            wait_ns = int(min(wait_ns, clock.zero_ns - now_at + next_ns * clock.slowdown))
        if status.oldest_ticket < status.next_ticket:
            wait_ns = min(wait_ns, PATIENCE_NS)
        wait_ns = 0 if wait_ns < -_GATHER_NS else max(wait_ns, _GATHER_NS)


@inline
def _modelled_ns(clock: Clock, now_at: int) -> int:
    return int((now_at - clock.zero_ns) / clock.slowdown)


@inline
def _hosts_welcome(engine: Engine) -> bool:
    return room_for_hosts(engine) >= MOST_HOSTS_AT_ONCE and engine.status[0].free_slots > SPARE_SLOTS


@inline
def _control_waits(io: Io) -> bool:
    waiting = 0
    for index in range(CONTROL, len(io.polled)):
        waiting |= io.polled[index].revents
    return waiting != 0


@inline
def _read_hosts(engine: Engine, io: Io, clock: Clock) -> None:
    """Each host that has frames gets an equal share. epoll hands them out in turn."""
    count = epoll_wait(io.hosts_epoll_fd, io.ready_hosts.ctypes.data, len(io.ready_hosts), 0)
    share = room_for_hosts(engine) // max(1, count)
    for index in range(count):
        fd = io.ready_hosts[index].fd
        _receive(engine, io, clock, fd, io.node_of_fd[fd], share)


@subroutine
def _receive(engine: Engine, io: Io, clock: Clock, fd: int, node: int, most: int) -> None:
    """Read frames from a node's host or, if that is NONE, from the trunk."""
    most = min(most, engine.status[0].free_slots - 1)
    for index in range(most):
        io.incoming_slots[index] = take_slot(engine)
        io.incoming_vectors[index].address = engine.data[io.incoming_slots[index]].ctypes.data
    count = max(0, recvmmsg(fd, io.incoming.ctypes.data, most, MSG_DONTWAIT | MSG_TRUNC, 0))
    for index in range(most - 1, count - 1, -1):
        free_slot(engine, io.incoming_slots[index])
    now_at = monotonic_ns(io.timespec)
    for index in range(count):
        slot = io.incoming_slots[index]
        engine.frames[slot].length = min(io.incoming[index].length, SLOT_BYTES)
        if node == NONE:
            from_switch(engine, slot, _modelled_ns(clock, now_at), now_at)
        else:
            from_host(engine, slot, node, _modelled_ns(clock, now_at), now_at)
    _flush(engine, io)


@subroutine
def _flush(engine: Engine, io: Io) -> None:
    status = engine.status[0]
    for index in range(status.outgoing):
        slot, host = engine.outgoing[index].slot, engine.outgoing[index].host
        io.outgoing[index].name = io.addresses[host:].ctypes.data
        io.outgoing_vectors[index].address = engine.data[slot].ctypes.data
        io.outgoing_vectors[index].length = engine.frames[slot].length
    done = 0
    while done < status.outgoing:
        rest = io.outgoing[done:].ctypes.data
        sent = sendmmsg(io.sending_fd, rest, status.outgoing - done, MSG_DONTWAIT)
        if sent <= 0:  # one for the trunk shows up later, as a ticket that never came back
            status.undeliverable += engine.outgoing[done].host != NONE
        done += max(sent, 1)
    for index in range(status.outgoing):
        free_slot(engine, engine.outgoing[index].slot)
    status.outgoing = 0
