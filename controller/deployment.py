"""Which rules and forwarding entries the network needs, as time goes on. No I/O, no clock.

A change of rules cannot be timed to a cycle, so the cycle travels in the packet and gates are
opened ahead, a block of cycles at a time. A period's gates are opened together with its
forwarding entry: a cached packet meets a rule on arrival, long before the cycle that it names.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitgate.controller.admission import Plan
from orbitgate.controller.forwarding import (
    ForwardingTable,
    Service,
    combine,
    services_of,
    table_for,
)
from orbitgate.controller.rules import (
    Rule,
    classify_rule,
    delivery_rule,
    drop_rules,
    gate_rules,
    u_turn,
)
from orbitgate.controller.segments import Ports
from orbitgate.topologies.network import NEVER

GRACE_NS = 2_000_000_000
"""Gates outlast their cycles by this much, for packets that spilled or that the machine held up."""
_BLOCK_NS = 1_280_000_000
_MIN_BLOCK_CYCLES = 32


class Update(NamedTuple):
    """For the source satellites, once the switches have confirmed the rules that go with it."""

    table: ForwardingTable
    complete_until_ns: int
    """Everything due before this time has now been deployed."""


class PortState(NamedTuple):
    node: int
    port: int
    forwards: bool


class Progress(NamedTuple):
    """From the network. The two differ when the machine lags."""

    now_ns: int
    settled_ns: int
    """Every packet has come at least this far."""


@dataclass(frozen=True)
class Changes:
    install: list[Rule]
    remove: list[Rule]
    update: Update | None
    ports: Sequence[PortState] = ()


class _Gate(NamedTuple):
    link: int
    block: int
    turns_back: bool


class Deployment:
    def __init__(self, plan: Plan, lookahead_ns: int) -> None:
        self.network, self.ports = plan.network, Ports(plan.network)
        self.services = services_of(plan)
        self._lookahead_ns = lookahead_ns
        # A power of two, so that a block in which a link stays up takes a single rule.
        block_cycles = max(_MIN_BLOCK_CYCLES, _BLOCK_NS // self.network.cycle_ns)
        self._block_shift = block_cycles.bit_length() - 1
        self._block_ns = self.network.cycle_ns << self._block_shift
        self._until_ns = 0
        self._next_period = dict.fromkeys(self.services, 0)
        self._open: dict[_Gate, list[Rule]] = {}
        self._forwards = np.ones(len(self.ports.sending), bool)
        """By link: the state of the port that sends on it."""

    def standing_rules(self) -> list[Rule]:
        """The rules that last for the whole run."""
        rules = [rule for node in range(len(self.network.nodes)) for rule in drop_rules(node)]
        rules += map(delivery_rule, sorted({service.destination for service in self.services}))
        rules += [classify_rule(s.source, s.destination, s.udp_port, s.id) for s in self.services]
        return rules

    def advance(self, progress: Progress) -> Changes:
        """What to change once the network has reached a modelled time."""
        now_ns, settled_ns = progress
        first_needed = (settled_ns - GRACE_NS) // self._block_ns
        over = [gate for gate in self._open if gate.block < first_needed]
        remove = [rule for gate in over for rule in self._open.pop(gate)]
        end_block = (now_ns + self._lookahead_ns) // self._block_ns + 1
        install: list[Rule] = []
        update = None
        if end_block * self._block_ns > self._until_ns:
            self._until_ns = end_block * self._block_ns
            install, update = self._deploy()
        return Changes(install, remove, update, self._port_changes(first_needed, end_block))

    def _port_changes(self, first_block: int, end_block: int) -> list[PortState]:
        """A port forwards for as long as its link could have a gate.

        It cannot follow the link more closely, for a packet may meet it early, to be cached, or
        late, held up by the machine.
        """
        links, contacts = self.network.links, self.network.links.contacts
        is_near = contacts["last_cycle"] >> self._block_shift >= first_block
        is_near &= contacts["first_cycle"] >> self._block_shift <= end_block
        forwards = np.diff(np.append(0, np.cumsum(is_near))[links.first_contact]) > 0
        forwards[[gate.link for gate in self._open]] = True
        changed, self._forwards = np.flatnonzero(forwards != self._forwards), forwards
        return [
            PortState(int(links.source[link]), int(self.ports.sending[link]), bool(forwards[link]))
            for link in changed
        ]

    def _deploy(self) -> tuple[list[Rule], Update]:
        install, tables = [], []
        for service, first in list(self._next_period.items()):
            periods = range(first, self._periods_needed(service))
            if periods:
                install += self._open_gates(service, periods)
                tables.append(table_for(service, self.ports, periods))
                self._next_period[service] = periods.stop
            if periods.stop == service.admission.demand.periods:
                del self._next_period[service]
        if not self._next_period:
            self._until_ns = NEVER
        return install, Update(combine(tables), self._until_ns)

    def _periods_needed(self, service: Service) -> int:
        """Those that are due in time, and the next: a program's packets wait for that one."""
        demand = service.admission.demand
        if not demand.period_ns:
            return demand.periods * (demand.start_ns < self._until_ns or demand.port is not None)
        due = -((demand.start_ns - self._until_ns) // demand.period_ns)
        return max(0, min(demand.periods, due + 1))

    def _open_gates(self, service: Service, periods: range) -> list[Rule]:
        links = self.network.links
        hops = service.admission.period_hops(periods.start, periods.stop)
        link, period = hops["link"], hops["period"]
        turns = (links.target[link[1:]] == links.source[link[:-1]]) & (period[1:] == period[:-1])
        keys = zip(
            link.tolist(),
            (hops["cycle"] >> self._block_shift).tolist(),
            np.append(False, turns).tolist(),
            strict=True,
        )
        rules = []
        for gate in map(_Gate._make, sorted(set(keys))):
            if gate not in self._open:
                self._open[gate] = self._rules(gate)
                rules += self._open[gate]
        return rules

    def _rules(self, gate: _Gate) -> list[Rule]:
        node, port = int(self.network.links.source[gate.link]), int(self.ports.sending[gate.link])
        first, end = gate.block << self._block_shift, (gate.block + 1) << self._block_shift
        up = self.network.up_ranges(gate.link, first, end - 1)
        rules = [rule for cycles in up for rule in gate_rules(node, port, *cycles)]
        return [u_turn(rule) for rule in rules] if gate.turns_back else rules
