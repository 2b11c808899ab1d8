"""Works one lane's queues for one step of time: each merges the few trains that wait there."""

from orbitgate.base.arrays import Records
from orbitgate.base.heap import HeapEntry, first_key, pop, push, unsigned
from orbitgate.base.jit import inline, kernel, subroutine
from orbitgate.base.memory import fetch_ahead
from orbitgate.base.units import NEVER
from orbitgate.controller.wire.segments import ANY_CYCLE
from orbitgate.results.drops import Cause
from orbitgate.simulator.bursts import Segment
from orbitgate.simulator.queues import (
    join_queue,
    leave_queue,
    lose,
    next_step,
    note_arrival,
    send,
    store,
)
from orbitgate.simulator.state import (
    FOLLOWS,
    IDLE,
    NONE,
    TO_SEND,
    Flight,
    Lane,
    Lanes,
    Model,
    Train,
    is_under_way,
    lane_of,
)
from orbitgate.topologies.port.storage import stored_until_ns
from orbitgate.topologies.port.transmitter import best_effort_sent_ns
from orbitgate.topologies.port.waiting import EMPTY

_MUCH_OF_A_HEAP = 16
"""One entry in so many."""
_TRAINS_AHEAD, _FETCHED_PACKETS = 12, 64
"""The first packets of a train are fetched into the cache some trains before its turn."""
_HAS_LEFT = -2
"""In place of the next packet in a queue: this one has just left link `_HAS_LEFT - next`."""


@kernel
def work_lane(model: Model, flight: Flight, lanes: Lanes, number: int, end_ns: int) -> None:
    """Work every packet of a lane that is ready before the end of the present step."""
    lane, links = lane_of(lanes, number), len(model.transmitters)
    begun = 0
    for queue in lane.busy_queues[: _gather(model, flight, lane, end_ns)]:
        trains = begun, model.trains_end[queue]
        begun, model.trains_end[queue] = trains[1], IDLE
        first = _sort_trains(model, flight, lane, trains, end_ns)
        if queue >= links:
            _work_storage(model, flight, lane, queue - links, first)
        elif _is_plain(model, lane, queue, first):
            _work_plain_link(model, flight, lane, queue, first)
        else:
            _work_any_link(model, flight, lane, queue, first, end_ns)


@inline
def push_head(
    model: Model, flight: Flight, lane: Lane, at: int, hop: int, segment: Segment, fate: int
) -> None:
    """Make a packet a train's head. Storage is asked for on arrival, and a link at the gate."""
    packet, counters = flight.packets[at], lane.counters[0]
    packet.hop, packet.fate = hop, fate
    if fate == TO_SEND:
        ready_ns, queue = max(packet.time_ns, segment.gate_ns), int(segment.link)
    else:
        ready_ns, queue = packet.time_ns, len(model.transmitters) + segment.node
    if model.lanes[queue] == lane.number:
        counters.heads = push(lane.heads, counters.heads, ready_ns, queue, at)
    else:
        entry, counters.outbox = lane.outbox[counters.outbox], counters.outbox + 1
        entry.key, entry.tie, entry.index = ready_ns, queue, at


@inline
def _form_trains(
    model: Model,
    flight: Flight,
    lane: Lane,
    span: tuple[int, int],
    hop: int,
    segment: Segment,
    may_store: bool,
) -> None:
    """Pass on a span of one burst's packets to the segment that they follow after so many hops.

    A train ends where a packet was lost, or has overtaken the one before.
    """
    fate_before, before_ns = FOLLOWS, 0
    for at in range(span[0], span[1]):
        packet = flight.packets[unsigned(at)]
        fate = int(packet.fate)
        if is_under_way(fate):
            fate = next_step(model, segment, packet.time_ns, may_store)
        if not is_under_way(fate):
            packet.fate, packet.time_ns = fate, max(packet.time_ns, segment.gate_ns)
        elif fate == fate_before and packet.time_ns >= before_ns:
            packet.fate = FOLLOWS
        else:
            push_head(model, flight, lane, at, hop, segment, fate)
        fate_before, before_ns = fate, packet.time_ns


@inline
def remind(model: Model, lane: Lane, link: int) -> None:
    """See to it that a link is worked in the step in which its queue's head may have been sent."""
    transmitter, queue = model.transmitters[link], model.best_effort[link]
    if queue.head != EMPTY and not model.has_reminder[link]:
        model.has_reminder[link], last_bit_ns = True, best_effort_sent_ns(transmitter) - 1
        lane.counters[0].heads = push(lane.heads, lane.counters[0].heads, last_bit_ns, link, NONE)


@inline
def _gather(model: Model, flight: Flight, lane: Lane, end_ns: int) -> int:
    """List the trains that are ready before a time, queue by queue. Returns how many queues.

    What is known of a train lies all over memory. Short loops let the processor fetch it for many
    trains at once.
    """
    due, ends, count, busy = lane.turns[: _take_due(lane, end_ns)], model.trains_end, 0, 0
    for entry in due:
        if ends[entry.tie] == IDLE:
            ends[entry.tie], lane.busy_queues[busy], busy = 0, entry.tie, busy + 1
        if entry.index == NONE:
            model.has_reminder[entry.tie] = False
        else:
            ends[entry.tie] += 1
    for queue in lane.busy_queues[:busy]:
        ends[queue], count = count, count + ends[queue]
    for entry in due:
        if entry.index != NONE:
            lane.trains[ends[entry.tie]].first = entry.index
            ends[entry.tie] += 1
    trains = lane.trains[:count]
    for train in trains:
        head = flight.packets[train.first]
        train.burst, train.hop, train.step = head.burst, head.hop, head.fate
    for train in trains:
        burst, place = flight.bursts[train.burst], flight.places[train.burst]
        train.order = burst.order + train.first - place.first_packet
        train.end = place.first_packet + burst.packets
        train.longer_end = place.first_packet + burst.longer
        train.frame_bytes, train.segment = burst.frame_bytes, place.first_segment + train.hop
        train.rank, train.is_background = burst.rank, burst.is_background
    for index, train in enumerate(trains):
        segment, is_sent = flight.segments[train.segment], train.step == TO_SEND
        train.cycle, train.gate_ns = segment.cycle, segment.gate_ns if is_sent else 0
        train.frame_bytes -= model.label_bytes * (train.hop + is_sent)
        lane.onward[index] = flight.segments[train.segment + is_sent]
    return busy


@inline
def _take_due(lane: Lane, end_ns: int) -> int:
    """Move the heads that are ready before a time to the start of `turns`. Returns how many.

    Where steps take much of the heap, making it anew from the rest is quicker than popping each.
    """
    counters, heads, count = lane.counters[0], lane.heads, 0
    if counters.last_taken * _MUCH_OF_A_HEAP > counters.heads:
        size, counters.heads = counters.heads, 0
        for head in heads[:size]:
            if head.key < end_ns:
                lane.turns[count], count = head, count + 1
            else:
                counters.heads = push(heads, counters.heads, head.key, head.tie, head.index)
    while first_key(heads, counters.heads) < end_ns:
        lane.turns[count], count = heads[0], count + 1
        counters.heads = pop(heads, counters.heads)
    counters.last_taken = count
    return count


@inline
def _sort_trains(
    model: Model, flight: Flight, lane: Lane, trains: tuple[int, int], end_ns: int
) -> int:
    """Put a span of trains in `turns`, by their first packets. Returns where they begin there."""
    for train in lane.trains[trains[0] + _TRAINS_AHEAD : trains[1] + _TRAINS_AHEAD]:
        packets = flight.packets[train.first : min(train.end, train.first + _FETCHED_PACKETS)]
        fetch_ahead(packets, packets.nbytes)
    first = len(lane.turns)
    for index in range(trains[1] - 1, trains[0] - 1, -1):
        train, first = lane.trains[index], first - 1
        _cut(model, flight, lane, train, end_ns)
        ready_ns = max(flight.packets[train.first].time_ns, train.gate_ns)
        _take_turn(lane.turns, first, ready_ns, train.order, index)
    return first


@inline
def _cut(model: Model, flight: Flight, lane: Lane, train: Train, end_ns: int) -> None:
    """Find a train's end. What is ready only after the step becomes a train of its own."""
    end = train.first + 1
    while end < train.end and flight.packets[unsigned(end)].fate == FOLLOWS:
        if flight.packets[unsigned(end)].time_ns >= end_ns:
            segment = flight.segments[train.segment]
            push_head(model, flight, lane, end, train.hop, segment, train.step)
            break
        end += 1
    train.at, train.end = train.first, end


@inline
def _is_through(flight: Flight, lane: Lane, first: int) -> bool:
    """Go on from the packet whose turn it was, and say whether that was its train's last.

    First ready is first served, and ties go by the packets' order.
    """
    turn = lane.turns[first]
    train = lane.trains[turn.index]
    train.at += 1
    if train.at == train.end:
        return True
    ready_ns = max(flight.packets[train.at].time_ns, train.gate_ns)
    _take_turn(lane.turns, first, ready_ns, turn.tie + 1, turn.index)
    return False


@inline
def _work_storage(model: Model, flight: Flight, lane: Lane, node: int, first: int) -> None:
    """Store a node's packets of one step, and let them wait for their gates."""
    while first < len(lane.turns):
        index = lane.turns[first].index
        train, onward = lane.trains[index], lane.onward[index]
        store(model, node, flight.packets[train.at], _bits_of(train, train.at))
        if _is_through(flight, lane, first):
            first, bits, counters = first + 1, 0, lane.counters[0]
            for at in range(train.first, train.end):
                if flight.packets[at].fate != Cause.STORAGE_FULL:
                    bits += _bits_of(train, at)
            if bits:
                free_ns = stored_until_ns(model.links, onward.cycle, onward.gate_ns)
                counters.releases = push(lane.releases, counters.releases, free_ns, node, bits)
            _form_trains(model, flight, lane, (train.first, train.end), train.hop, onward, False)


@inline
def _is_plain(model: Model, lane: Lane, link: int, first: int) -> bool:
    """Whether a link has only reserved packets in this step, and can lose none that it sends."""
    may_lose = model.has_loss or model.outages.first[link] < model.outages.first[link + 1]
    is_plain = not may_lose and model.best_effort[link].head == EMPTY
    for turn in lane.turns[first:]:
        is_plain &= lane.trains[turn.index].cycle != ANY_CYCLE
    return is_plain


@subroutine
def _work_plain_link(model: Model, flight: Flight, lane: Lane, link: int, first: int) -> None:
    """Send the packets of a link that `_is_plain`. A train goes on until another's turn comes."""
    turns, packets, transmitter = lane.turns, flight.packets, model.transmitters[link]
    is_noted = model.cursors[link].next < model.cursors[link].end
    while first < len(turns):
        ready_ns, order, index = turns[first].key, turns[first].tie, turns[first].index
        train, rival_ns = (
            lane.trains[index],
            turns[first + 1].key if first + 1 < len(turns) else NEVER,
        )
        at, end, gate_ns, cycle = train.at, train.end, train.gate_ns, train.cycle
        while True:
            packet, bits = packets[unsigned(at)], _bits_of(train, at)
            if is_noted:
                note_arrival(model, link, train, bits, ready_ns)
            send(model, link, transmitter, packet, bits, ready_ns, cycle)
            at += 1
            if at == end:
                first += 1
                _pass_on(model, flight, lane, index)
                break
            ready_ns = max(packets[unsigned(at)].time_ns, gate_ns)
            if ready_ns >= rival_ns:
                _take_turn(turns, first, ready_ns, order + at - train.at, index)
                train.at = at
                break


@subroutine
def _work_any_link(
    model: Model, flight: Flight, lane: Lane, link: int, first: int, end_ns: int
) -> None:
    """Send a link's packets of one step, where some may be best effort or be lost."""
    departed = 0
    while first < len(lane.turns):
        ready_ns, index = lane.turns[first].key, lane.turns[first].index
        train = lane.trains[index]
        departed = leave_queue(model, flight, link, ready_ns, lane.departed, departed)
        if train.cycle == ANY_CYCLE:
            join_queue(model, flight, link, train, train.at, _bits_of(train, train.at))
        else:
            _send_reserved(model, flight, link, train, ready_ns)
        if _is_through(flight, lane, first):
            first += 1
            if train.cycle == ANY_CYCLE:
                lane.counters[0].packet_hops += train.end - train.first
            else:
                _pass_on(model, flight, lane, index)
    departed = leave_queue(model, flight, link, end_ns, lane.departed, departed)
    _pass_on_departed(model, flight, lane, link, departed)
    remind(model, lane, link)


@inline
def _send_reserved(model: Model, flight: Flight, link: int, train: Train, ready_ns: int) -> None:
    bits = _bits_of(train, train.at)
    note_arrival(model, link, train, bits, ready_ns)
    packet, came_ns = flight.packets[train.at], flight.packets[train.at].time_ns
    sent = send(model, link, model.transmitters[link], packet, bits, ready_ns, train.cycle)
    lose(model, flight, link, train.at, train.hop, came_ns, sent)


@inline
def _pass_on(model: Model, flight: Flight, lane: Lane, index: int) -> None:
    """Let a train go on that a link has sent."""
    train = lane.trains[index]
    lane.counters[0].packet_hops += train.end - train.first
    span = train.first, train.end
    _form_trains(model, flight, lane, span, train.hop + 1, lane.onward[index], True)


@inline
def _pass_on_departed(model: Model, flight: Flight, lane: Lane, link: int, count: int) -> None:
    """Let the best effort go on that has left a link's queue, in trains as long as can be."""
    queued, mark = flight.queued, _HAS_LEFT - link
    for at in lane.departed[:count]:
        queued[at].next = mark
    for first in lane.departed[:count]:
        packet, end = flight.packets[first], first
        place = flight.places[packet.burst]
        burst_end = place.first_packet + flight.bursts[packet.burst].packets
        while end < burst_end and queued[end].next == mark:
            queued[end].next, end = EMPTY, end + 1
        if end > first:
            hop = int(packet.hop) + 1
            segment = flight.segments[place.first_segment + hop]
            _form_trains(model, flight, lane, (first, end), hop, segment, False)


@inline
def _bits_of(train: Train, at: int) -> int:
    return 8 * (train.frame_bytes + (at < train.longer_end))


@inline
def _take_turn(turns: Records[HeapEntry], hole: int, ready_ns: int, order: int, index: int) -> None:
    """Put a train among the sorted turns after a hole. It passes only those it mingles with."""
    while hole + 1 < len(turns):
        other, turn = turns[unsigned(hole + 1)], turns[unsigned(hole)]
        if ready_ns < other.key or (ready_ns == other.key and order < other.tie):
            break
        turn.key, turn.tie, turn.index = other.key, other.tie, other.index
        hole += 1
    turn = turns[unsigned(hole)]
    turn.key, turn.tie, turn.index = ready_ns, order, index
