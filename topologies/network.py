"""The network in time: named nodes, and the links between them in each cycle."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints, Records, records, records_from
from orbitgate.base.errors import InputError, suggest
from orbitgate.base.names import normal
from orbitgate.base.units import NS_PER_S
from orbitgate.topologies.impairments import Impairments, clock_offsets_ns, new_impairments
from orbitgate.topologies.links import (
    DOWN,
    Contact,
    ContactRow,
    Links,
    Step,
    contact_at,
    delay_in,
    next_contact,
    step_in,
)
from orbitgate.topologies.quality import Quality
from orbitgate.topologies.space.antennas import Handover
from orbitgate.topologies.space.choosing.failover import StandIn
from orbitgate.topologies.space.shells import ShellSummary
from orbitgate.topologies.space.sky import Sky


class LinkState(NamedTuple):
    """The delay, rate and capacity of a link in a cycle in which it is up."""

    delay_ns: int
    rate_bps: int
    capacity_bits: int


@dataclass(frozen=True, eq=False)
class Network:
    """Named nodes and the links between them, cycle by cycle."""

    nodes: tuple[str, ...]
    links: Links
    impairments: Impairments
    switching_ns: int
    """The part of each link's delay that is spent in the node that it leads to."""
    qualities: tuple[Quality, ...]
    """By link, that of its first contact. All of a link's contacts have the same queue."""
    sky: Sky | None = None
    """The satellites and stations. Any nodes after those have no place, as in a contact plan."""
    ground_qualities: Mapping[int, tuple[Quality, Quality]] = field(default_factory=dict)
    """By station: those of its uplinks and of its downlinks."""
    listed_links: frozenset[tuple[int, int]] = frozenset()
    """Beside a sky: the ends of the links that follow listed contacts in place of its rules."""
    gateways: frozenset[str] = frozenset()
    """The stations that say that they relay."""
    handovers: tuple[Handover, ...] = ()
    """By station and time."""
    stand_ins: frozenset[StandIn] = frozenset()
    """The contacts that exist only because of a failure. Routing sees `outages.as_known`."""
    shells: tuple[ShellSummary, ...] = ()
    groups: Mapping[str, range] = field(default_factory=dict)
    """The satellites that a shell's name stands for, or the word `elements`."""
    left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By reason, the objects in the file of elements that are not in the network."""
    weights: Mapping[str, float] = field(default_factory=dict)
    """For the nodes that are given one: how often random demands draw it. The others have 1."""

    def __repr__(self) -> str:
        size = f"{len(self.nodes):,} nodes and {len(self.links.source):,} one-way links"
        return f"<Network of {size}, for {self.horizon_ns / NS_PER_S:g} s>"

    @property
    def stations(self) -> tuple[str, ...]:
        """The nodes that relay nothing, and the ground stations that say that they do."""
        nodes = zip(self.nodes, self.links.relays.tolist(), strict=True)
        return tuple(name for name, relays in nodes if not relays or name in self.gateways)

    @property
    def endpoints(self) -> tuple[str, ...]:
        """The nodes between which random demands run."""
        return self.stations if len(self.stations) > 1 else self.nodes

    @property
    def endpoint_weights(self) -> list[float]:
        """The weight of each of `endpoints`."""
        return [self.weights.get(name, 1) for name in self.endpoints]

    @property
    def cycle_ns(self) -> int:
        """The length of a cycle, τ."""
        return self.links.cycle_ns

    @property
    def cycles(self) -> int:
        """How many cycles are modelled. Every link is down after the last."""
        return self.links.cycles

    @property
    def horizon_ns(self) -> int:
        """When the modelled time ends."""
        return self.cycles * self.cycle_ns

    def with_seed(self, seed: int) -> "Network":
        """This network with the losses and clock errors of another seed."""
        offsets_ns = clock_offsets_ns(seed, self.nodes, self.links.clock_error_ns)
        return replace(
            self, impairments=self.impairments._replace(seed=seed, clock_offsets_ns=offsets_ns)
        )

    def find(self, node: str, place: str) -> int:
        """The index of a node that a user has named at some place."""
        if (found := normal(node)) not in self.index:
            raise InputError(place, f"unknown node {node!r}", suggest(node, self.nodes))
        return self.index[found]

    def link_state(self, source: str, target: str, cycle: int) -> LinkState | None:
        """The link from one node to another in a cycle, or None if it is down or absent."""
        link = self.link_index.get((self.index[source], self.index[target]))
        return None if link is None else self.state(link, cycle)

    def storage_bits(self, node: str) -> int:
        """How much a node can cache from one cycle to the next."""
        return int(self.links.storage_bits[self.index[node]])

    @cached_property
    def index(self) -> dict[str, int]:
        """Each node's position, by its name."""
        return {name: index for index, name in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[tuple[int, int], int]:
        """Each link's position, by the positions of its source and its target."""
        ends = zip(self.links.source.tolist(), self.links.target.tolist(), strict=True)
        return {pair: link for link, pair in enumerate(ends)}

    def links_from(self, node: int) -> range:
        """The links on which a node sends."""
        return range(self.links.first_out[node], self.links.first_out[node + 1])

    def ends(self, link: int) -> tuple[str, str]:
        """The names of a link's source and target."""
        return self.nodes[self.links.source[link]], self.nodes[self.links.target[link]]

    def state(self, link: int, cycle: int) -> LinkState | None:
        """A link in a cycle, or None if it is down."""
        index = contact_at(self.links, link, cycle)
        if index == DOWN:
            return None
        contact = self.links.contacts[index]
        delay_ns, rate = delay_in(self.links, contact, cycle), step_in(self.links, contact, cycle)
        return LinkState(delay_ns, int(rate.bps), int(rate.capacity_bits))

    def up_ranges(self, link: int, first_cycle: int, last_cycle: int) -> Iterator[tuple[int, int]]:
        """The first and last cycle of each stretch of a range in which a link is up."""
        start = next_contact(self.links, link, first_cycle)
        for contact in self.links.contacts[start : self.links.first_contact[link + 1]]:
            first, last = int(contact.first_cycle), int(contact.last_cycle)
            if first > last_cycle:
                return
            yield max(first, first_cycle), min(last, last_cycle)


class Imperfection(NamedTuple):
    """What a scenario says of its nodes' clocks and switching, and the seed of its impairments."""

    seed: int
    clock_error_ns: int
    switching_ns: int


def build_network(
    nodes: Mapping[str, bool],
    contacts: Iterable[Contact],
    storage_bits: Sequence[int],
    cycle_ns: int,
    cycles: int,
    imperfection: Imperfection,
) -> Network:
    """Lay out contacts for the kernels. Those of one link must not share a cycle.

    `nodes` says of each name whether it relays.
    """
    rows, pairs, first_contact = [], [(-1, -1)], []
    samples: list[Floats] = []
    sample_start: dict[int, int] = {}  # the two directions of a link share one array
    sample_count = step_count = 0
    contacts = sorted(contacts, key=lambda contact: contact[:3])
    seed, clock_error_ns, switching_ns = imperfection
    fall_cycles = _fall_cycles(contacts, cycle_ns)
    for index, contact in enumerate(contacts):
        if contact[:2] != pairs[-1]:
            pairs.append(contact[:2])
            first_contact.append(index)
        if id(contact.delay_samples_ns) not in sample_start:
            sample_start[id(contact.delay_samples_ns)] = sample_count
            samples.append(contact.delay_samples_ns)
            sample_count += len(contact.delay_samples_ns)
        first_step = step_count
        step_count += len(contact.steps.bps) if contact.steps else 1
        rows.append(
            (
                *(contact.first_cycle, contact.last_cycle, first_step, step_count - 1),
                *(sample_start[id(contact.delay_samples_ns)], contact.sample_shift),
                *(contact.quality.full_bps, contact.quality.holds_in_gaps, contact.held_cycles),
                *(contact.steps is not None, fall_cycles.get(contact[:2], 0)),
            )
        )

    table = records_from(rows, ContactRow)
    steps, losses, bursts_ns = _all_steps(contacts, table, cycle_ns)
    source, target = np.array(pairs[1:], np.int64).reshape(-1, 2).T.copy()
    inbound = np.argsort(target, kind="stable")
    node_bounds = np.arange(len(nodes) + 1)
    links = Links(
        cycle_ns=cycle_ns,
        cycles=cycles,
        source=source,
        target=target,
        first_out=np.searchsorted(source, node_bounds),
        inbound=inbound,
        first_in=np.searchsorted(target[inbound], node_bounds),
        first_contact=np.array([*first_contact, len(rows)], np.int64),
        contacts=table,
        steps=steps,
        delay_samples_ns=np.concatenate([np.empty(0), *samples]) + switching_ns,
        storage_bits=np.array(storage_bits, np.int64),
        relays=np.array(list(nodes.values()), bool),
        clock_error_ns=clock_error_ns,
    )
    impairments = new_impairments(seed, losses, bursts_ns, nodes, clock_error_ns)
    qualities = tuple(contacts[index].quality for index in first_contact)
    return Network(tuple(nodes), links, impairments, switching_ns, qualities)


def _all_steps(
    contacts: Sequence[Contact], table: Records[ContactRow], cycle_ns: int
) -> tuple[Records[Step], Floats, Ints]:
    """The steps of all contacts, end to end, with the loss of each and the length of its bursts."""
    counts = table["last_step"] - table["first_step"] + 1
    steps = records(int(counts.sum()), Step)
    steps["first_cycle"] = np.repeat(table["first_cycle"], counts)
    steps["bps"] = np.repeat(table["full_bps"], counts)
    losses = np.repeat(np.array([one.quality.loss.chance for one in contacts], float), counts)
    bursts_ns = np.repeat(np.array([one.quality.loss.burst_ns for one in contacts], int), counts)
    for contact, first in zip(contacts, table["first_step"].tolist(), strict=True):
        if contact.steps:
            own = slice(first, first + len(contact.steps.bps))
            steps["first_cycle"][own], steps["bps"][own], losses[own] = contact.steps
    rates_bps, positions = np.unique(steps["bps"], return_inverse=True)
    bits = [bps * cycle_ns // NS_PER_S for bps in rates_bps.tolist()]  # too large for NumPy
    steps["capacity_bits"] = np.array(bits, np.int64)[positions]
    return steps, losses, bursts_ns


def _fall_cycles(contacts: Sequence[Contact], cycle_ns: int) -> dict[tuple[int, int], int]:
    """By the ends of each link that varies: how far back a frame may be overtaken, in cycles."""
    found = {}
    varying = (contact for contact in contacts if contact.steps)
    for ends, own in groupby(varying, key=lambda contact: contact[:2]):
        cycles, delays_ns = np.concatenate([_delay_changes(one) for one in own], axis=1)
        arrivals_ns = cycles * cycle_ns + delays_ns
        last_ns = np.maximum.accumulate(arrivals_ns)
        last_to_arrive = np.searchsorted(last_ns, last_ns)
        found[ends] = int(np.max(cycles - cycles[last_to_arrive])) + 2
    return found


def _delay_changes(contact: Contact) -> Floats:
    """Cycles and their delays: each of a trace's, or the two ends of one that changes slowly."""
    count = contact.last_cycle - contact.first_cycle + 1
    if contact.sample_shift == 0:
        return np.array([np.arange(count) + contact.first_cycle, contact.delay_samples_ns[:count]])
    samples_ns = contact.delay_samples_ns
    return np.array([contact[2:4], [samples_ns.min(), samples_ns.max()]])
