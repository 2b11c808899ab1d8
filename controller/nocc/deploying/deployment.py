"""The paper's routing deployment: the rules and forwarding entries needed as time goes on. No I/O.

A change of rules cannot be timed to a cycle, so the cycle travels in the packet and rules are
installed ahead, a block of cycles at a time. A piece's rules go in together with its
forwarding entry: a cached packet meets a rule on arrival, long before the cycle that it names.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools
from orbitgate.base.clock import GRACE_NS
from orbitgate.controller.nocc.deploying.needs import Needs
from orbitgate.controller.nocc.deploying.updates import Progress, Update
from orbitgate.controller.nocc.register import Avoid, Deploy
from orbitgate.controller.planning.forwarding import ForwardingTable, combine, table_for
from orbitgate.controller.planning.services import Service
from orbitgate.controller.routing.best_effort import BestEffort
from orbitgate.controller.routing.paths.asking import Asker
from orbitgate.controller.routing.paths.trees import Trees, no_trees
from orbitgate.controller.routing.paths.views import Loads, no_loads
from orbitgate.controller.wire import rules
from orbitgate.controller.wire.encapsulation import (
    Encapsulation,
    best_effort_rule,
    cycle_rule,
    delivery_rules,
    standing_rules,
    trust_rules,
)
from orbitgate.controller.wire.lans import Lan
from orbitgate.controller.wire.numbering import HOST_PORT, Ports
from orbitgate.controller.wire.rules import Classifier, Rule
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import as_known
from orbitgate.topologies.space.choosing.failover import StandIn

_SHORTEST_BLOCK_NS, _BLOCK_NS = 1_280_000_000, 5_120_000_000
"""Each block holds the link engine up for a moment. A label's few cycles call for short ones."""
_WIDEST_RULE_NS = 40_960_000_000
"""Each new rule costs a miss in the datapath's cache that holds all frames up."""
_MIN_BLOCK_CYCLES = 32
_MOST_BLOCKS_AHEAD = 8
_TREES_AT_ONCE_NS = 3_000_000_000
"""Working out more in one go would keep the NOCC from a failure."""


class PortState(NamedTuple):
    """Whether a node's port is to send packets."""

    node: int
    port: int
    forwards: bool


@dataclass(frozen=True)
class Changes:
    """The rules and port states to change, and the update that follows once they are confirmed."""

    install: list[Rule]
    remove: list[Rule]
    update: Update | None
    ports: Sequence[PortState] = ()
    needed: Collection[int] = ()
    """The nodes whose switches the update is the first to rely on."""
    to_build: Sequence[int] = ()
    """The nodes that are newly found to need a switch, now or soon."""
    on_trees: Sequence[int] = ()
    """The further nodes that the update's trees are the first to rely on."""


_cached_rule = lru_cache(1 << 12)(cycle_rule)
"""A wide rule is asked for again in each of its blocks, and never after them."""


class _LinkBlock(NamedTuple):
    """A link in a block of cycles, for which its switch has rules."""

    link: int
    block: int
    turns_back: bool


class Deployment:
    """Works out each switch's rules and each source's forwarding table, ahead of the clock."""

    def __init__(
        self,
        network: Network,
        encapsulation: Encapsulation,
        lookahead_ns: int,
        best_effort: bool,
        trusts_hosts: bool = False,
        wants_all_switches: bool = True,
        is_own: Bools | None = None,
        has_trees: bool = True,
        asker: Asker | None = None,
        loads: Loads = no_loads,
    ) -> None:
        """`is_own` says which nodes are its NOCC's. One NOCC `has_trees` for all best effort.

        Those follow the routing of `asker`, by default `delay`.
        """
        self._paths_on = partial(BestEffort, asker=asker, loads=loads)
        self.is_own = np.ones(len(network.nodes), bool) if is_own is None else is_own
        self._has_trees = has_trees
        self.network, self.encapsulation, self.ports = network, encapsulation, Ports(network)
        self._lookahead_ns = lookahead_ns
        # A power of two, so that a block in which a link stays up takes a single rule.
        block_ns = min(_BLOCK_NS, (network.cycle_ns << encapsulation.cycle_bits) // 8)
        block_ns = max(block_ns, _SHORTEST_BLOCK_NS, lookahead_ns // _MOST_BLOCKS_AHEAD)
        self._block_shift = max(_MIN_BLOCK_CYCLES, block_ns // network.cycle_ns).bit_length() - 1
        self._block_ns = network.cycle_ns << self._block_shift
        widest_shift = (_WIDEST_RULE_NS // network.cycle_ns).bit_length() - 1
        self._rule_shift = max(self._block_shift, min(widest_shift, encapsulation.cycle_bits - 3))
        self._until_ns = 0
        self._pending: dict[int, tuple[Service, int]] = {}
        """By id: a service, and the first of its pieces still to deploy."""
        self._owners: dict[Classifier, Service] = {}
        self._open: dict[_LinkBlock, list[Rule]] = {}
        self._forwards = np.ones(len(self.ports.sending), bool)
        """By link: the state of the port that sends on it."""
        self._held = defaultdict[int, Counter[Rule]](Counter)
        """One rule may serve several blocks."""
        self._changed: dict[Rule, None] = {}
        self._unreserved: set[tuple[int, int]] = set()
        """The nodes and ports that have been opened for demands without a reservation."""
        self._hosts: set[int] = set()
        self._lans: Sequence[Lan] = ()
        self._failed: Collection[int] = ()
        self._stand_ins: frozenset[StandIn] = frozenset()
        self._paths = self._paths_on(as_known(network)) if best_effort else None
        self._has_update = self.paths_are_stale = False
        self._trusts_hosts, self._needs = trusts_hosts, Needs(network, wants_all_switches)

    def rules_of(self, node: int) -> list[Rule]:
        """All the rules that a switch should have now. `advance` gives the changes to them."""
        encapsulation, ports = self.encapsulation, self.ports.towards[node].values()
        standing = list(standing_rules(encapsulation, node))
        if self._paths:
            standing += [best_effort_rule(encapsulation, node, port) for port in ports]
        if self._trusts_hosts:
            standing += trust_rules(encapsulation, node, ports)
        return [*standing, *self._held[node]]

    def ports_of(self, node: int) -> list[PortState]:
        """The state that each of a switch's link ports should have now."""
        return [self._port_state(link) for link in self.network.links_from(node)]

    def add_host(self, node: int) -> None:
        """Open the way to and from a node's host."""
        if node in self._hosts:
            return
        self._hosts.add(node)
        if self.is_own[node]:
            self._needs.add_node(node)
        self._hold(delivery_rules(self.encapsulation, node, self._paths is not None))
        if self._paths:
            self._hold(rules.best_effort_rules(node, self._lans))
            self.paths_are_stale = True

    def set_lans(self, lans: Sequence[Lan]) -> None:
        """Let these LANs reach all hosts and each other, and let classifiers cover them."""
        before, self._lans = list(self._entry_rules()), lans
        self._hold(self._entry_rules())
        self._release(before)

    def take(self, changes: deque[Deploy | Avoid]) -> None:
        """Take the changes out of a register's list. `advance` says what follows from them."""
        while changes:
            if isinstance(change := changes.popleft(), Deploy):
                self.put(*change)
            else:
                self._failed, self.paths_are_stale = change.links, True
                if self._paths and self._stand_ins != change.stand_ins:
                    self._stand_ins = change.stand_ins
                    self._paths = self._paths_on(as_known(self.network, change.stand_ins))

    def put(self, service: Service, from_piece: int = 0) -> None:
        """Deploy a service that is new, or has changed from a piece on."""
        self.add_host(service.classifier.destination)
        _, undeployed = self._pending.get(service.id, (service, from_piece))
        self._pending[service.id] = service, min(from_piece, undeployed)
        self._has_update = True

    def advance(self, progress: Progress) -> Changes:
        """What to change once the network has reached a modelled time."""
        now_ns, settled_ns, probes_are_late = progress
        first_needed = (settled_ns - GRACE_NS) // self._block_ns
        end_block = (now_ns + self._lookahead_ns) // self._block_ns + 1
        has_update = self._has_update or end_block * self._block_ns > self._until_ns
        self._until_ns, self._has_update = max(self._until_ns, end_block * self._block_ns), False
        table, trees = (
            combine(self._deploy(now_ns) if has_update else []),
            self._extend_paths(now_ns),
        )
        self._needs.follow(trees)
        for used in [used for used in self._open if used.block < first_needed]:
            self._release(self._open.pop(used))
        for classifier, owner in list(self._owners.items()):
            # Without its rule, a probe that the machine has delayed would count as unreserved.
            is_awaited = probes_are_late and owner.demand.port is None
            if owner.ends_ns < settled_ns - GRACE_NS and not is_awaited:
                self._release(self._classify_rules(self._owners.pop(classifier)))
                has_update |= owner.demand.port is not None

        classifiers = {
            classifier: owner.id for classifier, owner in self._owners.items() if owner.demand.port
        }
        changed, self._changed = self._changed, {}
        needed, to_build, on_trees = self._needs.take_new()
        return Changes(
            install=[rule for rule in changed if rule in self._held[rule.node]],
            remove=[rule for rule in changed if rule not in self._held[rule.node]],
            update=Update(table, trees, classifiers, self._until_ns)
            if has_update or len(trees.keys)
            else None,
            ports=self._port_changes(first_needed, end_block),
            needed=needed,
            to_build=to_build,
            on_trees=on_trees,
        )

    def _hold(self, wanted: Iterable[Rule]) -> None:
        for rule in wanted:
            self._held[rule.node][rule] += 1
            if self._held[rule.node][rule] == 1:
                self._flip(rule)

    def _release(self, unwanted: Iterable[Rule]) -> None:
        for rule in unwanted:
            self._held[rule.node][rule] -= 1
            if not self._held[rule.node][rule]:
                del self._held[rule.node][rule]
                self._flip(rule)

    def _flip(self, rule: Rule) -> None:
        if rule in self._changed:
            del self._changed[rule]
        else:
            self._changed[rule] = None

    def _extend_paths(self, now_ns: int) -> Trees:
        if self._paths is None or not self._has_trees:
            return no_trees(len(self.network.nodes))
        if self.paths_are_stale:
            self._paths.start_over(self._hosts, self._failed, now_ns)
        self.paths_are_stale = False
        next_ns = self._paths.planned_until_ns + _TREES_AT_ONCE_NS
        return self._paths.extend(min(self._until_ns, next_ns))

    def _port_changes(self, first_block: int, end_block: int) -> list[PortState]:
        """A port forwards for as long as its link could have a rule.

        It cannot follow the link more closely, for a packet may meet it early, to be cached, or
        late, held up by the machine.
        """
        links, contacts = self.network.links, self.network.links.contacts
        is_near = contacts["last_cycle"] >> self._block_shift >= first_block
        is_near &= contacts["first_cycle"] >> self._block_shift <= end_block
        forwards = np.diff(np.append(0, np.cumsum(is_near))[links.first_contact]) > 0
        forwards[[used.link for used in self._open]] = True
        changed, self._forwards = np.flatnonzero(forwards != self._forwards), forwards
        return [self._port_state(link) for link in changed.tolist()]

    def _port_state(self, link: int) -> PortState:
        node, port = self.network.links.source[link], self.ports.sending[link]
        return PortState(int(node), int(port), bool(self._forwards[link]))

    def _deploy(self, now_ns: int) -> list[ForwardingTable]:
        tables = []
        for service, first in list(self._pending.values()):
            self._needs.foresee(service, first, now_ns)
            pieces = range(first, self._pieces_needed(service))
            if pieces:
                self._add_rules(service, pieces)
                if self.is_own[service.classifier.source]:
                    self._classify(service)
                    tables.append(table_for(service, self.ports, pieces))
                self._pending[service.id] = service, pieces.stop
            if pieces.stop >= service.pieces:
                del self._pending[service.id]
        return tables

    def _pieces_needed(self, service: Service) -> int:
        """How many pieces to deploy by now: those due, and the next, for which programs wait."""
        demand, stream = service.demand, service.stream
        due, per_burst = stream.first_piece_from(self._until_ns), stream.cut.pieces
        if demand.port:  # a program may fill all the pieces of its next burst at once
            return min(stream.pieces, (-(-due // per_burst) + 1) * per_burst)
        return min(stream.pieces, due + 1) if demand.period_ns else due

    def _classify(self, service: Service) -> None:
        """Give a service its classifier's packets, unless one that outlasts it has them."""
        owner = self._owners.get(service.classifier)
        if owner and owner.id != service.id:
            outlasts = owner.withdrawn_from is None and owner.ends_ns > service.ends_ns
            if outlasts or service.withdrawn_from is not None:
                return
        self._hold(self._classify_rules(service))
        if owner:
            self._release(self._classify_rules(owner))
        self._owners[service.classifier] = service

    def _classify_rules(self, service: Service) -> Iterator[Rule]:
        lans = self._lans if service.demand.port else ()
        return rules.classify_rules(service.classifier, service.id, lans)

    def _entry_rules(self) -> Iterator[Rule]:
        """All the rules by which hosts' packets now enter the network."""
        for node in self._hosts if self._paths else ():
            yield from rules.best_effort_rules(node, self._lans)
        for owner in self._owners.values():
            yield from self._classify_rules(owner)

    def _add_rules(self, service: Service, pieces: range) -> None:
        """Add this domain's rules. A source waits for all its route's switches, in any domain."""
        links = self.network.links
        is_from_here = self.is_own[service.classifier.source]
        hops = service.schedule.hops_of(pieces)
        if not service.demand.is_reserved:
            return self._open_for_best_effort(service, np.unique(hops["link"]).tolist())
        link, route = hops["link"], service.schedule.routes_of_hops(pieces)
        turns = (links.target[link[1:]] == links.source[link[:-1]]) & (route[1:] == route[:-1])
        keys = zip(
            link.tolist(),
            (hops["cycle"] >> self._block_shift).tolist(),
            np.append(False, turns).tolist()[: len(link)],
            strict=True,
        )
        for used in map(_LinkBlock._make, sorted(set(keys))):
            if is_from_here:
                self._needs.add_link(used.link)
            if used not in self._open and self.is_own[links.source[used.link]]:
                self._open[used] = self._rules(used)
                self._hold(self._open[used])
        return None

    def _open_for_best_effort(self, service: Service, links: list[int]) -> None:
        """Open some links, and the way to the host, for good: best effort may wait for any time."""
        for link in links if self.is_own[service.classifier.source] else ():
            self._needs.add_link(link)
        if self._paths:  # then all are open
            return
        ports = {self._port_state(link)[:2] for link in links}
        if self.encapsulation.label_bits:  # under SRv6, a host's rule is for any cycle
            ports.add((service.classifier.destination, HOST_PORT))
        new = [(node, port) for node, port in sorted(ports - self._unreserved) if self.is_own[node]]
        self._hold(best_effort_rule(self.encapsulation, node, port) for node, port in new)
        self._unreserved |= ports

    def _rules(self, used: _LinkBlock) -> list[Rule]:
        """The widest rules that open a link in a block. Each covers only cycles in which it is up.

        A link that is up when the modelled time begins or ends counts as up beyond, too.
        """
        node, port, _ = self._port_state(used.link)
        first, end = used.block << self._block_shift, (used.block + 1) << self._block_shift
        low = first >> self._rule_shift << self._rule_shift
        high, found = low + (1 << self._rule_shift) - 1, []
        for up_from, up_to in self.network.up_ranges(used.link, low, high):
            up_to = high if up_to == self.network.links.cycles else up_to
            for cycle, free_bits in aligned_ranges(0 if up_from == 1 else up_from, up_to):
                if cycle < end and first < cycle + (1 << free_bits):
                    found.append(_cached_rule(self.encapsulation, node, port, cycle, free_bits))
        return [rules.u_turn(rule) for rule in found] if used.turns_back else found


def aligned_ranges(first: int, last: int) -> Iterator[tuple[int, int]]:
    """The fewest prefixes that make up some cycles: the first of each, and its free bits."""
    while first <= last:
        free_bits = (last - first + 1).bit_length() - 1
        if first:
            free_bits = min(free_bits, (first & -first).bit_length() - 1)
        yield first, free_bits
        first += 1 << free_bits
