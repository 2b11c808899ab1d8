"""The link engine's hot loop: moves batches of frames between the sockets and `core`."""

from typing import NamedTuple

from orbitgate.base.clock import Clock
from orbitgate.base.heap import first_key
from orbitgate.base.jit import Array, inline, kernel, subroutine
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.plugins.engine.io.syscalls import (
    MSG_DONTWAIT,
    MSG_TRUNC,
    epoll_wait,
    monotonic_ns,
    ppoll,
    recvmmsg,
    sendmmsg,
)
from orbitgate.plugins.engine.logic.core import advance, from_host, from_switch, logs_have_room
from orbitgate.plugins.engine.logic.state import (
    BATCH,
    NONE,
    SLOT_BYTES,
    WINDOW,
    Engine,
    free_slot,
    take_slot,
)
from orbitgate.plugins.engine.logic.tickets import room_for_hosts

TRUNK, HOSTS, BEST_EFFORT, CONTROL = range(4)
"""Positions in `Io.polled`. All from CONTROL on are the caller's."""

SPARE_SLOTS = 2 * WINDOW
"""Hosts are not read while fewer slots are free, so frames inside the switches can come back."""
MOST_HOSTS_AT_ONCE = 8

# In a VM, a sleep or a wake-up costs as much as several frames do. So the loop works in turns,
# and while there is traffic it lets nothing wake it in between. These are real times.
EARLY_NS = 6_000_000
"""How long before its arrival a frame may be shown to a switch."""
_TURN_NS = 400_000
_SHORTEST_TURN_NS = 50_000
"""While a burst is being delivered."""
_MOST_BEHIND_NS = 3_000_000
"""Best effort is left unread while the ports are further behind than this."""
_SAVED_UP_NS, _STILL_SENDING_NS = 4_000_000, 20_000_000


class Io(NamedTuple):
    sending_fd: int
    hosts_epoll_fd: int
    best_effort_epoll_fd: int
    best_effort_pass_ns: int
    """Best effort may take a frame through a switch once in this much real time."""
    polled: Array
    ready_hosts: Array
    node_of_fd: Array
    addresses: Array
    """Where to send: by node, then the taps, and last the trunk."""
    incoming: Array
    incoming_vectors: Array
    incoming_slots: Array
    outgoing: Array
    outgoing_vectors: Array
    timespec: Array


def load_pump(engine: Engine, io: Io) -> None:
    """Load or compile the machine code, by a turn long before time 0."""
    pump(engine, io, Clock(NEVER, 1.0), 0)
    if hasattr(pump, "disable_compile"):  # it is plain Python under NUMBA_DISABLE_JIT
        pump.disable_compile()


@kernel
def pump(engine: Engine, io: Io, clock: Clock, until_at: int) -> None:
    """Run until the given time, until a log is full, or until a control message waits."""
    status, early_ns = engine.status[0], int(EARLY_NS / clock.slowdown)
    _poll(io, len(io.polled), 0)
    while True:
        first_ticket, from_trunk, hosts_have_more = status.next_ticket, 0, False
        if io.polled[TRUNK].revents:
            from_trunk = _receive(engine, io, clock, io.polled[TRUNK].fd, NONE, BATCH)
        if io.polled[HOSTS].revents and _hosts_welcome(engine):
            room = room_for_hosts(engine)
            hosts_have_more = _read_hosts(engine, io, clock, io.hosts_epoll_fd, room)
        if io.polled[BEST_EFFORT].revents and _hosts_welcome(engine):
            before = status.from_hosts
            _read_hosts(engine, io, clock, io.best_effort_epoll_fd, room_for_hosts(engine))
            status.best_effort_passes += status.from_hosts - before
            status.best_effort_read_at = monotonic_ns(io.timespec)
        now_at = monotonic_ns(io.timespec)
        advance(engine, _modelled_ns(clock, now_at), now_at, early_ns)
        is_behind = from_trunk == BATCH or hosts_have_more or status.outgoing >= BATCH
        _flush(engine, io)

        now_at = monotonic_ns(io.timespec)
        if now_at >= until_at or _control_waits(io) or not logs_have_room(engine):
            return
        io.polled[HOSTS].fd = io.hosts_epoll_fd if _hosts_welcome(engine) else -1
        has_spare = _has_time_to_spare(engine, io, clock, now_at)
        io.polled[BEST_EFFORT].fd = io.best_effort_epoll_fd if has_spare else -1
        wait_ns = min(until_at, _next_work_at(engine, clock, now_at)) - now_at
        is_idle = status.oldest_ticket == status.next_ticket == first_ticket and not from_trunk
        if is_behind:
            _poll(io, len(io.polled), 0)
        elif is_idle and has_spare and wait_ns > _TURN_NS:
            _poll(io, len(io.polled), wait_ns)
        else:
            _poll(io, 0, max(_SHORTEST_TURN_NS, min(wait_ns, _TURN_NS)))
            _poll(io, len(io.polled), 0)
        if not has_spare and now_at < status.best_effort_read_at + _STILL_SENDING_NS:
            status.best_effort_held_ns += monotonic_ns(io.timespec) - now_at


@inline
def _next_work_at(engine: Engine, clock: Clock, now_at: int) -> int:
    """Only a delivery is urgent. The rest can wait a turn, and be done in larger batches."""
    status = engine.status[0]
    delivery_at = _monotonic_ns(clock, first_key(engine.handovers, status.handovers))
    port_at = _monotonic_ns(clock, first_key(engine.port_events, status.port_events))
    landing_at = _monotonic_ns(clock, first_key(engine.flights, status.flights)) - EARLY_NS
    return min(delivery_at, max(min(port_at, landing_at), now_at + _TURN_NS))


@inline
def _monotonic_ns(clock: Clock, time_ns: int) -> int:
    return int(min(clock.zero_ns + time_ns * clock.slowdown, NEVER))


@inline
def _poll(io: Io, count: int, timeout_ns: int) -> int:
    io.timespec[0].seconds, io.timespec[0].nanoseconds = divmod(timeout_ns, NS_PER_S)
    ready: int = ppoll(io.polled.ctypes.data, count, io.timespec.ctypes.data, 0)
    return ready


@inline
def _modelled_ns(clock: Clock, now_at: int) -> int:
    return int((now_at - clock.zero_ns) / clock.slowdown)


@inline
def _hosts_welcome(engine: Engine) -> bool:
    return (
        room_for_hosts(engine) >= MOST_HOSTS_AT_ONCE and engine.status[0].free_slots > SPARE_SLOTS
    )


@inline
def _has_time_to_spare(engine: Engine, io: Io, clock: Clock, now_at: int) -> bool:
    """Best effort gets only what the reserved traffic leaves of the machine, and not all that."""
    status = engine.status[0]
    spent_ns, status.best_effort_passes = status.best_effort_passes * io.best_effort_pass_ns, 0
    status.best_effort_at = max(status.best_effort_at, now_at - _SAVED_UP_NS) + spent_ns
    return bool(
        status.best_effort_at <= now_at
        and _monotonic_ns(clock, status.settled_ns) > now_at - _MOST_BEHIND_NS
        and status.from_hosts_out <= engine.window // 8
        and status.free_slots > len(engine.free) // 2
        and _hosts_welcome(engine)
    )


@inline
def _control_waits(io: Io) -> bool:
    waiting = 0
    for index in range(CONTROL, len(io.polled)):
        waiting |= io.polled[index].revents
    return waiting != 0


@subroutine
def _read_hosts(engine: Engine, io: Io, clock: Clock, epoll_fd: int, room: int) -> bool:
    """Give each host that has frames an equal share, and say whether more may be waiting."""
    count = epoll_wait(epoll_fd, io.ready_hosts.ctypes.data, len(io.ready_hosts), 0)
    share = room // max(1, count)
    more = count == len(io.ready_hosts)
    for index in range(count):
        fd = io.ready_hosts[index].fd
        more |= _receive(engine, io, clock, fd, io.node_of_fd[fd], share) == share
    return bool(more)


@subroutine
def _receive(engine: Engine, io: Io, clock: Clock, fd: int, node: int, most: int) -> int:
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
    return int(count)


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
            status.undeliverable += 0 <= engine.outgoing[done].host < len(engine.unreturned)
        done += max(sent, 1)
    for index in range(status.outgoing):
        free_slot(engine, engine.outgoing[index].slot)
    status.outgoing = 0
