"""The source satellite's work on a demand's packet: finds its piece, polices and replicates it."""

from orbitgate.base.arrays import Bytes, Records
from orbitgate.base.clock import GRACE_NS
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.planning.forwarding import ForwardingEntry
from orbitgate.controller.wire.encapsulation import (
    header_bytes,
)
from orbitgate.controller.wire.frames import (
    DST_MAC,
    ETHERNET_BYTES,
    TRUNK_MTU,
    copy,
    probe_seq,
    read,
    scheduled_piece,
)
from orbitgate.controller.wire.ip.headers import (
    NO_FRAGMENT,
    fingerprint,
    fragment_of,
)
from orbitgate.controller.wire.lans import destination_node
from orbitgate.controller.wire.numbering import NO_SERVICE, OWN_HEADER
from orbitgate.controller.wire.probe import (
    NO_PIECE,
)
from orbitgate.plugins.engine.logic.drops import count_drop, drop
from orbitgate.plugins.engine.logic.edge.headend import (
    BY_COUNT,
    admit_best_effort,
    admit_own_header,
    follow_tree,
    set_out,
    take_turn,
)
from orbitgate.plugins.engine.logic.logs import AS_SENT
from orbitgate.plugins.engine.logic.meters import identify_flow
from orbitgate.plugins.engine.logic.state import (
    NONE,
    Engine,
    Kind,
    fly,
    take_slot,
)
from orbitgate.results.drops import Cause
from orbitgate.topologies.impairments import SECOND_COPY, draw_of

_MOST_PERIODS_WAITED = 8
"""How many periods of a rate a program's packet may find full before it is policed."""


@inline
def is_classified(engine: Engine, slot: int) -> bool:
    """Whether a packet that its source switch has classified is a program's, under a classifier."""
    frame, data = engine.frames[slot], engine.data[slot]
    has_service = read(data, DST_MAC + 1, 5) < OWN_HEADER or frame.demand != NONE
    return has_service and scheduled_piece(data, ETHERNET_BYTES, frame.length) == NO_PIECE


@inline
def admit(engine: Engine, slot: int, now_at: int) -> None:
    """Take a packet that its source switch has classified.

    A scheduled probe names its piece, and keeps to it though the machine delivers it late,
    until its rules may be gone. Any other packet joins the next period to begin, and waits
    for it among the flights. If there is none, it goes as plain best effort. A probe never does.
    A demand without a reservation is not policed, and its program's packets do not wait.
    """
    frame, data = engine.frames[slot], engine.data[slot]
    service = read(data, DST_MAC + 1, 5)
    if service == OWN_HEADER:
        return admit_own_header(engine, slot, now_at)
    if service == NO_SERVICE and frame.demand != NONE:  # a fragment, in which a switch sees no port
        service = frame.demand
    piece = scheduled_piece(data, ETHERNET_BYTES, frame.length)
    is_probe = piece != NO_PIECE
    entries = engine.table.entries
    index = _entry_from(entries, service, piece, frame.time_ns)
    if not is_probe:
        index = _entry_with_room(engine, index, service, frame.length)
    is_served = _serves(entries, index, service)
    if not is_probe and (not is_served or entries[index].is_withdrawn):
        return admit_best_effort(engine, slot, now_at)
    frame.kind, frame.demand = Kind.DEMAND, NONE if service == NO_SERVICE else service
    is_entered = is_served and (not is_probe or entries[index].piece == piece)
    if not is_entered or entries[index].due_ns < frame.time_ns:
        engine.status[0].late_probe_at = now_at
    if not is_entered:
        is_forgotten = service != NO_SERVICE and not _serves(entries, index - 1, service)
        return drop(engine, slot, Cause.HOST_OVERLOAD if is_forgotten else Cause.NO_RESERVATION)
    entry = entries[index]
    entry.has_begun |= is_probe
    if not entry.is_reserved:
        identify_flow(engine, slot, ETHERNET_BYTES)
    if is_probe and entry.segment_count == 0:
        return _drop_unrouted(engine, slot, entry)
    if entry.due_ns < engine.status[0].settled_ns - GRACE_NS:
        return drop(engine, slot, Cause.HOST_OVERLOAD)
    bits, second_bits = _bits_of_copies(engine, entry, frame.length)
    is_policed = not _fits(engine, entry, frame.length)
    if not is_probe:
        _log_classified(engine, slot, entry, max(bits, second_bits), is_policed)
    if is_policed:
        return drop(engine, slot, Cause.POLICED)

    entry.bits_spent += bits
    entry.second_bits_spent += second_bits
    frame.service, frame.piece = service, entry.piece
    frame.seq = probe_seq(data, ETHERNET_BYTES) if is_probe else frame.ticket
    take_turn(engine, frame, entry.rank)
    if is_probe or entry.is_reserved:
        frame.time_ns = frame.sent_ns = entry.due_ns
    if is_probe or not entry.is_reserved:
        return _leave_source(engine, slot, entry, is_probe, now_at)
    return fly(engine, slot)


@subroutine
def begin_piece(engine: Engine, slot: int, now_at: int) -> None:
    """Send off a program's packet that has waited for its period, on its present route."""
    frame, entries = engine.frames[slot], engine.table.entries
    index = _entry_from(entries, frame.service, frame.piece, 0)
    if not (_serves(entries, index, frame.service) and entries[index].piece == frame.piece):
        return drop(engine, slot, Cause.HOST_OVERLOAD)
    entries[index].has_begun = True
    return _leave_source(engine, slot, entries[index], False, now_at)


@inline
def _drop_unrouted(engine: Engine, slot: int, entry: ForwardingEntry) -> None:
    """Drop a packet that has no route. Without a reservation, the log has it as best effort."""
    if not entry.is_reserved:
        engine.frames[slot].kind = Kind.BEST_EFFORT
    drop(engine, slot, Cause.NO_ROUTE)


@inline
def _leave_source(
    engine: Engine, slot: int, entry: ForwardingEntry, is_probe: bool, now_at: int
) -> None:
    """Number a demand's packet, and send it on each of its piece's routes.

    A program's packet that does not wait for its period takes the path that holds just now.
    """
    frame, service, first = engine.frames[slot], entry.service, entry.first_segment
    end = first + entry.segment_count
    segments = engine.table.segments[first:end]
    if not (is_probe or entry.is_reserved or entry.is_pinned):
        destination = destination_node(engine.lans, engine.data[slot])
        segments = engine.path[: follow_tree(engine, frame, destination)]
    if len(segments) == 0:
        return _drop_unrouted(engine, slot, entry)
    if max(_bits_of_copies(engine, entry, frame.length)) > 8 * (ETHERNET_BYTES + TRUNK_MTU):
        return drop(engine, slot, Cause.TOO_BIG)
    frame.number = engine.sequences[service % len(engine.sequences)]
    engine.sequences[service % len(engine.sequences)] += 1
    frame.give_up_ns = entry.give_up_ns
    piece, position = (entry.piece, frame.seq) if is_probe else (BY_COUNT, frame.number)
    frame.draw = draw_of(engine.impairments.seed, entry.rank, piece, position)
    if entry.second_count:
        draw = draw_of(engine.impairments.seed, entry.rank + SECOND_COPY, piece, position)
        _replicate(
            engine, slot, engine.table.segments[end : end + entry.second_count], draw, now_at
        )
    return set_out(engine, slot, segments, service if entry.is_reserved else NO_SERVICE, now_at)


@inline
def _bits_of_copies(engine: Engine, entry: ForwardingEntry, length: int) -> tuple[int, int]:
    """What a host's frame takes on each of an entry's routes. On one that it lacks, that is 0."""
    first = 8 * (length + header_bytes(engine.encapsulation, entry.segment_count))
    second = 8 * (length + header_bytes(engine.encapsulation, entry.second_count))
    return first, second if entry.second_count else 0


@inline
def _fits(engine: Engine, entry: ForwardingEntry, length: int) -> bool:
    """Whether an entry's budget has room for a host's frame, on each of its routes."""
    bits, second_bits = _bits_of_copies(engine, entry, length)
    has_second = second_bits == 0 or entry.second_bits_spent + second_bits <= entry.second_bits
    return bool(not entry.is_reserved or (entry.bits_spent + bits <= entry.bits and has_second))


@subroutine
def _replicate(engine: Engine, slot: int, segments: Bytes, draw: int, now_at: int) -> None:
    """Send a second copy of a packet along other segments. It counts as a frame sent."""
    engine.status[0].from_hosts += 1
    if engine.status[0].free_slots <= 1:
        return count_drop(engine, slot, Cause.HOST_OVERLOAD)
    second = take_slot(engine)
    engine.frames[second] = engine.frames[slot]
    engine.frames[second].draw = draw
    copy(engine.data[second], 0, engine.data[slot], 0, engine.frames[slot].length)
    return set_out(engine, second, segments, engine.frames[slot].service, now_at)


@inline
def _entry_with_room(engine: Engine, index: int, service: int, length: int) -> int:
    """The entry for a program's packet: of the next burst, the first piece that is not full.

    Under a rate, that may be in one of the next few bursts.
    """
    entries, waited = engine.table.entries, 0
    while _serves(entries, index, service) and entries[index].place:
        index += 1
    while _serves(entries, index + 1, service):
        entry = entries[index]
        if entry.is_withdrawn or _fits(engine, entry, length):
            break
        if not entries[index + 1].place:
            waited += 1
            if not (entry.is_rate and waited < _MOST_PERIODS_WAITED):
                break
        entry.bits_spent = entry.bits  # or a smaller packet would overtake this one
        index += 1
    return index


@subroutine
def classify_fragment(engine: Engine, slot: int) -> None:
    """Note the demand of a host's packet, if it is a fragment of a datagram that is classified."""
    frame, data = engine.frames[slot], engine.data[slot]
    fragment = fragment_of(data, ETHERNET_BYTES)
    if fragment.datagram == NO_FRAGMENT:
        return
    destination = destination_node(engine.lans, data)
    latest = engine.datagrams[fragment.datagram % len(engine.datagrams)]
    for classifier in engine.classifiers:
        has_its_ends = classifier.source == frame.node and classifier.destination == destination
        if has_its_ends and classifier.protocol == fragment.protocol:
            is_known = latest.number == fragment.datagram and latest.service == classifier.service
            if classifier.port == fragment.port:
                latest.number, latest.service = fragment.datagram, classifier.service
                frame.demand = classifier.service
            elif is_known and fragment.port == NO_FRAGMENT:
                frame.demand = classifier.service
            elif is_known:  # its id has come round again, in a datagram to another port
                latest.service = NONE


@inline
def _log_classified(
    engine: Engine, slot: int, entry: ForwardingEntry, bits: int, is_policed: bool
) -> None:
    frame, row = engine.frames[slot], engine.classified[engine.status[0].classified]
    row.service, row.piece, row.number = entry.service, entry.piece, frame.ticket
    row.taken_ns, row.bits, row.is_policed = frame.time_ns, bits, is_policed
    row.fingerprint = fingerprint(engine.data[slot], ETHERNET_BYTES, frame.length)
    row.origin = frame.origin
    row.sent_fingerprint = row.fingerprint if frame.origin == AS_SENT else frame.sent_fingerprint
    engine.status[0].classified += 1


@inline
def _serves(entries: Records[ForwardingEntry], index: int, service: int) -> bool:
    return bool(0 <= index < len(entries) and entries[index].service == service)


@inline
def _entry_from(entries: Records[ForwardingEntry], service: int, piece: int, time_ns: int) -> int:
    """Where a service's entries begin: from a piece on or, with NO_PIECE, from a time on."""
    low, high = 0, len(entries)
    while low < high:
        middle = (low + high) >> 1
        entry = entries[middle]
        earlier = entry.due_ns < time_ns if piece == NO_PIECE else entry.piece < piece
        if entry.service < service or (entry.service == service and earlier):
            low = middle + 1
        else:
            high = middle
    return low
