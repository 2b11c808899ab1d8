"""The link engine's hot loop: moves frames between the hosts, the trunk and the logic."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, records, records_from
from orbitgate.base.clock import Clock
from orbitgate.base.heap import first_key
from orbitgate.base.jit import inline, kernel, subroutine
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.plugins.engine.io.deliveries import send_to_hosts
from orbitgate.plugins.engine.io.hosts import MOST_HOSTS_AT_ONCE, Hosts, no_hosts
from orbitgate.plugins.engine.io.inbox import Inbox, Now, fill, frames_left, pass_to_engine
from orbitgate.plugins.engine.io.sockets import NO_FD
from orbitgate.plugins.engine.io.syscalls import (
    POLLIN,
    Pollfd,
    Timespec,
    epoll_wait,
    monotonic_ns,
    ppoll,
    wall_ns,
)
from orbitgate.plugins.engine.io.trunk.cable import (
    Trunk,
    closed_trunk,
    receive_from_trunk,
    send_to_trunk,
)
from orbitgate.plugins.engine.logic.building import new_engine
from orbitgate.plugins.engine.logic.core import advance, from_switch, logs_have_room
from orbitgate.plugins.engine.logic.state import (
    BATCH,
    WINDOW,
    Engine,
    clear_outgoing,
    next_event_ns,
)
from orbitgate.plugins.engine.logic.tickets import room_for_hosts
from orbitgate.plugins.system.datapaths import Share
from orbitgate.topologies.network import Network

_TRUNK, _HOSTS, _BEST_EFFORT, _CONTROL = range(4)
"""Positions in `Io.polled`. From _CONTROL on are the channels that the caller listens to."""

SPARE_SLOTS = 2 * WINDOW
"""Hosts are not read while fewer slots are free, so frames inside the switches can come back."""

# In a VM, a sleep or a wake-up costs as much as several frames do. So the loop works in turns,
# and while there is traffic it lets nothing wake it in between. These are real times.
EARLY_NS = 6_000_000
"""How long before its arrival a frame may be shown to a switch."""
_TURN_NS = 400_000
_SHORTEST_TURN_NS, _BUSIEST_TURN_NS = 50_000, 300_000
"""While bursts are being delivered, the loop sleeps as long as it has worked, between these."""
_LATE_NS = 1_000_000
"""While the ports are further behind than this, the loop sleeps as little as it can."""
_MOST_BEHIND_NS = 3_000_000
"""Best effort is left unread while the ports are further behind than this."""
_ALONE_AFTER_NS = 2_000_000_000
"""So long after the last reserved packet, best effort gets its larger share."""
_SAVED_UP_NS = 4_000_000
"""Best effort may take this much of its share at once. More than that in a row is a backlog."""


class Tally(Record):
    """What the pump counts from call to call. Its times are real."""

    undeliverable: int
    """Frames for hosts that the kernel would not take."""
    reserved_at: int
    """When a host last sent a reserved packet or a probe."""
    best_effort_at: int
    """The machine's share for best effort is used up until then."""
    unbroken_ns: int
    """The real time spent on best effort since the hosts' sockets were last emptied."""
    backlog_ns: int
    """The real time spent on best effort's backlogs. That measures work, so a stall adds none."""
    slots_ran_out: int
    """Whether best effort has ever filled its half of the engine's slots."""
    due_at: int
    """By when the loop should next be able to read best effort."""
    longest_stall_ns: int
    """The longest that a stall has delayed the reading of best effort, or any delivery."""


class Io(NamedTuple):
    """Everything outside the engine that the pump works with."""

    trunk: Trunk
    hosts: Hosts
    share: Share
    tally: Records[Tally]
    polled: Records[Pollfd]
    slots: Ints
    """Room to list the slots of the frames just received."""
    timespec: Records[Timespec]


def new_io(
    trunk: Trunk, hosts: Hosts, control_fds: Sequence[int], share: Share, tally: Records[Tally]
) -> Io:
    """The pump's surroundings. It returns whenever one of `control_fds` is readable."""
    fds = [trunk.fd, hosts.reserved_epoll_fd, hosts.best_effort_epoll_fd, *control_fds]
    polled = records_from(((fd, POLLIN, 0) for fd in fds), Pollfd)
    return Io(trunk, hosts, share, tally, polled, np.zeros(BATCH, np.int64), records(1, Timespec))


def load_pump(network: Network) -> None:
    """Load or compile the machine code, by a turn of an engine that leads nowhere."""
    engine = new_engine(network, slots=1)
    io = new_io(closed_trunk(engine), no_hosts(engine), [], Share(1, 1), records(1, Tally))
    turn_before_start(engine, io)
    if hasattr(pump, "disable_compile"):  # it is plain Python under NUMBA_DISABLE_JIT
        pump.disable_compile()


def turn_before_start(engine: Engine, io: Io) -> None:
    """Take a turn long before time 0. The first with an engine is slow, and readies its trunk."""
    pump(engine, io, Clock(NEVER, 1.0), 0)


@kernel
def pump(engine: Engine, io: Io, clock: Clock, until_at: int) -> None:
    """Run until the given time, until a log is full, or until a control message waits."""
    status, tally, early_ns = engine.status[0], io.tally[0], int(EARLY_NS / clock.slowdown)
    reserved, best_effort = io.hosts.reserved_inbox, io.hosts.best_effort_inbox
    _poll(io, len(io.polled), 0)
    woken_at = monotonic_ns(io.timespec)
    while True:
        first_ticket, hosts_have_more = status.next_ticket, False
        from_trunk = _read_trunk(engine, io, clock)
        if _is_to_read(io, _HOSTS, reserved) and _hosts_welcome(engine):
            hosts_have_more = _read_hosts(engine, io, clock, io.hosts.reserved_epoll_fd, reserved)
            tally.reserved_at = woken_at
        if _is_to_read(io, _BEST_EFFORT, best_effort) and _hosts_welcome(engine):
            stall_ns, before = monotonic_ns(io.timespec) - tally.due_at, status.from_hosts
            has_more = _read_hosts(engine, io, clock, io.hosts.best_effort_epoll_fd, best_effort)
            _note_best_effort(engine, tally, status.from_hosts - before, has_more, stall_ns)
        now_at = monotonic_ns(io.timespec)
        delivery_at = _monotonic_ns(clock, first_key(engine.to_deliver, status.to_deliver))
        tally.longest_stall_ns = max(tally.longest_stall_ns, now_at - delivery_at)
        advance(engine, _modelled_ns(clock, now_at), now_at, early_ns)
        is_behind = from_trunk == BATCH or hosts_have_more or status.outgoing >= BATCH
        _flush(engine, io)

        if _ports_are_on_time(engine, clock, now_at):
            tally.due_at = now_at + _TURN_NS
        now_at = monotonic_ns(io.timespec)
        if now_at >= until_at or _control_waits(io) or not logs_have_room(engine):
            return
        io.polled[_HOSTS].fd = io.hosts.reserved_epoll_fd if _hosts_welcome(engine) else NO_FD
        has_spare = _has_time_to_spare(engine, io, clock, now_at)
        io.polled[_BEST_EFFORT].fd = io.hosts.best_effort_epoll_fd if has_spare else NO_FD
        wait_ns = min(until_at, _next_work_at(engine, clock, now_at)) - now_at
        is_idle = status.oldest_ticket == status.next_ticket == first_ticket and not from_trunk
        if is_behind:
            _poll(io, len(io.polled), 0)
        elif is_idle and has_spare and not frames_left(best_effort) and wait_ns > _TURN_NS:
            _poll(io, len(io.polled), wait_ns)
            tally.due_at = min(monotonic_ns(io.timespec), now_at + wait_ns)
        else:
            least_ns = max(_SHORTEST_TURN_NS, min(now_at - woken_at, _BUSIEST_TURN_NS))
            is_late = _monotonic_ns(clock, status.settled_ns) < now_at - _LATE_NS
            _poll(io, 0, _SHORTEST_TURN_NS if is_late else max(least_ns, min(wait_ns, _TURN_NS)))
            _poll(io, len(io.polled), 0)
        woken_at = woken_at if is_behind else monotonic_ns(io.timespec)


@inline
def _next_work_at(engine: Engine, clock: Clock, now_at: int) -> int:
    """When to wake up. Only a delivery is urgent: the rest can wait a turn, for larger batches."""
    status = engine.status[0]
    delivery_at = _monotonic_ns(clock, first_key(engine.to_deliver, status.to_deliver))
    port_at = _monotonic_ns(clock, next_event_ns(engine))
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
def _is_to_read(io: Io, position: int, inbox: Inbox) -> bool:
    """Whether hosts that are being polled have frames, in their sockets or left in their inbox."""
    polled = io.polled[position]
    return bool(polled.revents or (polled.fd != NO_FD and frames_left(inbox)))


@inline
def _hosts_welcome(engine: Engine) -> bool:
    return (
        room_for_hosts(engine) >= MOST_HOSTS_AT_ONCE and engine.status[0].free_slots > SPARE_SLOTS
    )


@inline
def _has_time_to_spare(engine: Engine, io: Io, clock: Clock, now_at: int) -> bool:
    """Whether best effort may be read: it gets a share of what reserved traffic leaves."""
    status, tally = engine.status[0], io.tally[0]
    is_alone = now_at > tally.reserved_at + _ALONE_AFTER_NS
    pass_ns = NS_PER_S // (io.share.alone if is_alone else io.share.beside_reserved)
    spent_ns, status.best_effort_passes = status.best_effort_passes * pass_ns, 0
    tally.best_effort_at = max(tally.best_effort_at, now_at - _SAVED_UP_NS) + spent_ns
    tally.unbroken_ns += spent_ns
    if tally.best_effort_at > now_at or tally.unbroken_ns > _SAVED_UP_NS:
        tally.backlog_ns += spent_ns
    return bool(
        tally.best_effort_at <= now_at
        and _ports_are_on_time(engine, clock, now_at)
        and status.from_hosts_out <= engine.window // 8
        and _has_slots_to_spare(engine)
        and _hosts_welcome(engine)
    )


@inline
def _ports_are_on_time(engine: Engine, clock: Clock, now_at: int) -> bool:
    return _monotonic_ns(clock, engine.status[0].settled_ns) > now_at - _MOST_BEHIND_NS


@inline
def _has_slots_to_spare(engine: Engine) -> bool:
    return bool(engine.status[0].free_slots > len(engine.free) // 2)


@inline
def _control_waits(io: Io) -> bool:
    waiting = 0
    for index in range(_CONTROL, len(io.polled)):
        waiting |= io.polled[index].revents
    return waiting != 0


@subroutine
def _read_trunk(engine: Engine, io: Io, clock: Clock) -> int:
    """Take in a batch of frames from the switches. Returns how many."""
    count = receive_from_trunk(engine, io.trunk, io.polled[_TRUNK].revents != 0, io.slots)
    now_at = monotonic_ns(io.timespec)
    for index in range(count):
        from_switch(engine, io.slots[index], _modelled_ns(clock, now_at), now_at)
    _flush(engine, io)
    return count


@inline
def _note_best_effort(
    engine: Engine, tally: Tally, frames: int, has_more: bool, stall_ns: int
) -> None:
    """Count a batch of best effort that has been taken in, and how the machine has held it up."""
    tally.longest_stall_ns = max(tally.longest_stall_ns, stall_ns)
    if not has_more:
        tally.unbroken_ns = 0
    engine.status[0].best_effort_passes += frames
    if not _has_slots_to_spare(engine):
        tally.slots_ran_out = 1


@subroutine
def _read_hosts(engine: Engine, io: Io, clock: Clock, epoll_fd: int, inbox: Inbox) -> bool:
    """Give each host that has frames an equal share, and say whether more may be waiting."""
    hosts, room = io.hosts, room_for_hosts(engine)
    ready = epoll_wait(epoll_fd, hosts.ready.ctypes.data, len(hosts.ready), 0)
    share, may_have_more = max(1, room // max(1, ready)), ready == len(hosts.ready)
    position = 0
    while room and (frames_left(inbox) or position < ready):
        if not frames_left(inbox):
            fd = hosts.ready[position].fd
            may_have_more |= fill(inbox, fd, hosts.node_of_fd[fd], share) == share
            position += 1
        now_at = monotonic_ns(io.timespec)
        now = Now(_modelled_ns(clock, now_at), now_at, wall_ns(io.timespec), clock.slowdown)
        room -= pass_to_engine(engine, inbox, room, now)
        _flush(engine, io)
    return may_have_more or position < ready or frames_left(inbox) > 0


@subroutine
def _flush(engine: Engine, io: Io) -> None:
    """Send all outgoing frames. Those for hosts go first, as only their lateness is measured."""
    io.tally[0].undeliverable += send_to_hosts(engine, io.hosts.deliveries)
    send_to_trunk(engine, io.trunk)
    clear_outgoing(engine)
