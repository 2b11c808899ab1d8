"""What one link does with packets, worked out with exact fractions and the RFCs' own steps.

It checks queues and traces, and shares no code with `topologies.port` or `topologies.varying`.
"""

import math
from collections import Counter, defaultdict, deque
from fractions import Fraction
from typing import NamedTuple

MS, MTU_BITS = 10**6, 8 * 1514


class Packet(NamedTuple):
    ready_ns: int
    flow: int
    key: tuple
    bits: int


class Link:
    """A link with a rate and a delay for each cycle. The last of each hold on."""

    def __init__(self, rates_bps, delays_ns, cycle_ns, queue):
        self.rates_bps, self.delays_ns, self.cycle_ns = rates_bps, delays_ns, cycle_ns
        self.queue, self.busy = queue, []
        self.arrivals, self.drops, self._reserved_arrivals = {}, Counter(), []

    def send_reserved(self, packets):
        free_ns = arrival_ns = 0
        for packet in sorted(packets):
            start_ns = max(free_ns, packet.ready_ns)
            free_ns = self._sent_ns(start_ns, packet.bits)
            self.busy.append((start_ns, free_ns, packet.bits))
            arrival_ns = self.arrivals[packet.key] = max(arrival_ns, self._across_ns(free_ns))
            self._reserved_arrivals.append((free_ns, arrival_ns))

    def send_best_effort(self, packets):
        """In the time that the reserved packets leave."""
        coming, waiting = deque(sorted(packets)), _Waiting(self.queue, self.drops)
        head, end_ns, arrival_ns = None, 0, 0
        while coming or head:
            if head and (not coming or math.ceil(end_ns) <= coming[0].ready_ns):
                ahead = (ns for left_ns, ns in self._reserved_arrivals if left_ns <= end_ns)
                arrival_ns = self.arrivals[head.key] = max(
                    arrival_ns, self._across_ns(end_ns), *ahead
                )
                head = waiting.take(math.ceil(end_ns))
            else:
                packet = coming.popleft()
                waiting.put(packet, is_sending=head is not None)
                if head:
                    continue
                head = waiting.take(packet.ready_ns)
            if head:
                end_ns = self._sent_in_idle_time_ns(max(end_ns, head.ready_ns), head.bits)

    def _across_ns(self, end_ns):
        cycle = (math.ceil(end_ns) - 1) // self.cycle_ns
        return math.ceil(end_ns) + self.delays_ns[min(cycle, len(self.delays_ns) - 1)]

    def _sent_ns(self, time_ns, bits):
        while True:
            cycle = time_ns // self.cycle_ns
            rate = Fraction(self.rates_bps[min(cycle, len(self.rates_bps) - 1)], 10**9)
            room = rate * ((cycle + 1) * self.cycle_ns - time_ns)
            if bits <= room:
                return time_ns + bits / rate
            time_ns, bits = (cycle + 1) * self.cycle_ns, bits - room

    def _sent_in_idle_time_ns(self, start_ns, bits):
        for begins_ns, ends_ns, _ in self.busy:
            if begins_ns <= start_ns < ends_ns:
                start_ns = ends_ns
        end_ns = self._sent_ns(start_ns, bits)
        for begins_ns, _, reserved_bits in self.busy:
            if start_ns <= begins_ns < end_ns:
                end_ns = self._sent_ns(end_ns, reserved_bits)
        return end_ns


class _Waiting:
    """The packets behind the one that is being sent, under a scenario's `queue`."""

    def __init__(self, keys, drops):
        self.keys, self.drops, self.discipline = keys, drops, keys["discipline"]
        self.flows, self.new, self.old = defaultdict(lambda: _CoDel(self)), deque(), deque()

    @property
    def bits(self):
        return sum(one.bits for flow in self.flows.values() for one in flow.packets)

    def put(self, packet, is_sending):
        flow = self.flows[packet.flow if self.discipline == "fq_codel" else 0]
        flow.packets.append(packet)
        if flow not in (*self.new, *self.old):
            flow.deficit = MTU_BITS
            self.new.append(flow)
        while is_sending and self._is_over():
            self.drops["queue_full"] += 1
            if self.discipline in ("droptail", "codel"):
                flow.packets.pop()
            else:
                listed = (*self.new, *self.old)
                max(listed, key=lambda one: sum(p.bits for p in one.packets)).packets.popleft()

    def _is_over(self):
        if "limit_packets" in self.keys:
            return sum(len(one.packets) for one in self.flows.values()) > self.keys["limit_packets"]
        return self.bits > 8 * self.keys["limit_bytes"]

    def take(self, now_ns):
        if self.discipline == "codel":
            return self.flows[0].take(now_ns)
        if self.discipline != "fq_codel":
            return self.flows[0].packets.popleft() if self.flows[0].packets else None
        while listed := self.new or self.old:
            flow = listed[0]
            if flow.deficit <= 0:
                flow.deficit += MTU_BITS
                self.old.append(listed.popleft())
            elif packet := flow.take(now_ns):
                flow.deficit -= packet.bits
                return packet
            elif listed is self.new:
                self.old.append(listed.popleft())
            else:
                listed.popleft()
        return None


class _CoDel:
    def __init__(self, port):
        self.port, self.packets, self.deficit = port, deque(), 0
        self.target_ns, self.interval_ns = (
            port.keys.get(key, 0) * MS for key in ("target_ms", "interval_ms")
        )
        self.first_above_ns = self.drop_next_ns = self.count = self.last_count = 0
        self.is_dropping = False

    def _pop(self, now_ns):
        packet = self.packets.popleft() if self.packets else None
        is_short = not packet or now_ns - packet.ready_ns < self.target_ns
        if is_short or self.port.bits <= max(MTU_BITS, packet.bits):
            self.first_above_ns = 0
        elif not self.first_above_ns:
            self.first_above_ns = now_ns + self.interval_ns
        return packet, 0 < self.first_above_ns <= now_ns

    def _later_ns(self, time_ns):
        return time_ns + int(self.interval_ns / math.sqrt(self.count))

    def take(self, now_ns):
        packet, may_drop = self._pop(now_ns)
        if self.is_dropping:
            self.is_dropping = may_drop
            while self.is_dropping and now_ns >= self.drop_next_ns:
                self.port.drops["congestion"] += 1
                self.count += 1
                packet, self.is_dropping = self._pop(now_ns)
                if self.is_dropping:
                    self.drop_next_ns = self._later_ns(self.drop_next_ns)
        elif may_drop:
            self.port.drops["congestion"] += 1
            packet, _ = self._pop(now_ns)
            delta, is_recent = (
                self.count - self.last_count,
                now_ns - self.drop_next_ns < 16 * self.interval_ns,
            )
            self.count = self.last_count = delta if delta > 1 and is_recent else 1
            self.is_dropping, self.drop_next_ns = True, self._later_ns(now_ns)
        return packet
