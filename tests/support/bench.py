"""The real link engine and the NOCC's rules, with tables in memory as switches. Needs no root."""

import heapq
from collections import Counter
from itertools import count

import numpy as np
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from orbitgate.base.arrays import joined, records
from orbitgate.base.jit import kernel
from orbitgate.controller.nocc.deploying.deployment import Deployment
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.planning.services import services_of
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.controller.routing.paths.trees import merge_trees
from orbitgate.controller.wire.encapsulation import encapsulation_for
from orbitgate.controller.wire.numbering import host_addresses
from orbitgate.controller.wire.probe import payload_sizes
from orbitgate.plugins.engine.logic import core, state, tags
from orbitgate.plugins.engine.logic.building import new_engine, with_classifiers, with_outages
from orbitgate.plugins.engine.logic.logs import ClassifiedPacket
from orbitgate.plugins.scapy import Probe
from orbitgate.results.drops import DROP_CAUSES
from tests.support.flow_table import FlowTables, fields_of, output_of

from_host, from_switch, advance = map(kernel, (core.from_host, core.from_switch, core.advance))

_STEP_NS = 1_000_000


def host_frame(source, destination, payload, version=6):
    src, dst = (str(host_addresses(node)[version == 4]) for node in (source, destination))
    ethernet = Ether(src="02:00:7e:7e:00:00", dst="02:00:7e:7e:00:00")
    return bytes(ethernet / (IP if version == 4 else IPv6)(src=src, dst=dst) / payload)


def deployment_of(
    routes, lookahead_ns, encap="srv6", best_effort=False, trust=False, services=None
):
    demands = [admission.demand for admission in routes.admissions if admission.demand.is_reserved]
    encapsulation = encapsulation_for(encap, routes.network, demands)
    deployment = Deployment(routes.network, encapsulation, lookahead_ns, best_effort, trust)
    services = [service for service in services or services_of(routes) if service.pieces]
    for service in services:
        deployment.put(service)
    for node in range(len(routes.network.nodes) * best_effort):
        deployment.add_host(node)
    return deployment, services


class Bench:
    def __init__(self, routes, switch_time_ns=lambda: 0, outages=(), early_ns=0, **options):
        network = routes.network
        self.routes, self.switch_time_ns = routes, switch_time_ns
        self.horizon_ns, self.early_ns = network.horizon_ns, early_ns
        deployment, self.services = deployment_of(routes, self.horizon_ns, **options)
        update = deployment.advance(Progress(0, 0)).update
        self.tables = FlowTables(deployment)
        engine = new_engine(network, 1 << 15, encapsulation=deployment.encapsulation)
        engine = engine._replace(
            table=update.table, trees=merge_trees(engine.trees, update.trees, 0)
        )
        self.engine = with_outages(with_classifiers(engine, update.classifiers), network, outages)
        self.now_ns = -20 * _STEP_NS
        self.sent, self.received, self.switch_drops = 0, [], Counter()
        self.classified = records(0, ClassifiedPacket)
        self._log, self._in_switches, self._numbers = [], [], count()

    @property
    def drops(self):
        counts = zip(DROP_CAUSES, self.engine.drops.tolist(), strict=True)
        return {cause: count for cause, count in counts if count}

    @property
    def deliveries(self):
        return np.sort(np.concatenate(self._log), order=["service", "piece", "seq"])

    def meter(self, name):
        """The rows of one of the meters' logs."""
        return getattr(self.engine.meters, name)[: self.engine.status[0][name]]

    def probes(self, service, piece, scheduled=True):
        traffic, classifier = Traffic(service, self.engine.encapsulation), service.classifier
        sizes = payload_sizes(traffic.piece_bytes, int(traffic.overhead_bytes[piece]))
        below = host_frame(
            classifier.source, classifier.destination, UDP(sport=9, dport=classifier.port)
        )
        for seq, size in enumerate(sizes):
            probe = Probe(flags=int(scheduled), demand=service.id, period=piece, seq=seq)
            yield below + bytes(probe).ljust(size, bytes([seq % 256]))

    def send_all_probes(self):
        for service in self.services:
            for piece in range(service.pieces):
                self.send(service.classifier.source, self.probes(service, piece))
        return self

    def send(self, node, frames):
        for frame in frames:
            from_host(self.engine, self._load(frame), node, self.now_ns, self.now_ns, self._now_at)
            self.sent += 1
            self._carry()

    def run(self, until_ns=None):
        while self.now_ns < (until_ns or self.horizon_ns + 100 * _STEP_NS):
            self.now_ns += _STEP_NS
            busy = True
            while busy:
                settled_ns = int(self.engine.status[0].settled_ns)
                advance(self.engine, self.now_ns, self._now_at, self.early_ns)
                busy = self._carry() or settled_ns != self.engine.status[0].settled_ns
        return self

    @property
    def _now_at(self):
        return self.now_ns + 10**9

    def _load(self, frame):
        slot = state.take_slot(self.engine)
        self.engine.data[slot, : len(frame)] = np.frombuffer(frame, np.uint8)
        self.engine.frames[slot].length = len(frame)
        return slot

    def _carry(self):
        engine, status, moved = self.engine, self.engine.status[0], 0
        while True:
            for slot, host in engine.outgoing[: status.outgoing].tolist():
                frame = engine.data[slot, : engine.frames[slot].length].tobytes()
                state.free_slot(engine, slot)
                if host != state.TRUNK:
                    self.received.append((host, frame))
                elif frame := self._switch(frame):
                    back_ns = self.now_ns + self.switch_time_ns()
                    heapq.heappush(self._in_switches, (back_ns, next(self._numbers), frame))
            self._log.append(engine.deliveries[: status.deliveries].copy())
            moved, status.outgoing, status.deliveries = moved + status.outgoing, 0, 0
            if status.classified:
                rows = engine.classified[: status.classified]
                self.classified, status.classified = (
                    joined([self.classified, rows], ClassifiedPacket),
                    0,
                )
            if not self._in_switches or self._in_switches[0][0] > self.now_ns:
                return moved
            slot = self._load(heapq.heappop(self._in_switches)[2])
            from_switch(engine, slot, self.now_ns, self._now_at)

    def _switch(self, frame):
        if frame[0] == tags.FENCE_TAG:
            return frame
        switch, in_port = int.from_bytes(frame[1:4]), int.from_bytes(frame[4:6])
        rule = self.tables.lookup(switch - 1, in_port, **fields_of(frame))
        port = output_of(rule, in_port)
        if port is None:
            self.switch_drops[self.routes.network.nodes[switch - 1]] += 1
            return None
        if rule.set_eth_dst:
            return bytes.fromhex(rule.set_eth_dst.replace(":", "")) + frame[6:]
        return tags.port_mac(switch, port).to_bytes(6) + frame[6:]
