"""Builds the network that a scenario's `network` and `stations` keys describe."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError, suggest
from orbitgate.base.names import normal
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, NS_PER_S, NS_PER_US, spoken_ms
from orbitgate.topologies.formats.contact_plan import BY_GEOMETRY, ListedContact, whole_cycles
from orbitgate.topologies.formats.contacts import directions, read_contacts
from orbitgate.topologies.links import Contact
from orbitgate.topologies.network import Imperfection, Network, build_network
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.quality import Discipline
from orbitgate.topologies.reading.doubts import Doubts
from orbitgate.topologies.reading.ground.pointing import Pointing, read_choices
from orbitgate.topologies.reading.listed import (
    by_geometry,
    check_delays,
    check_fibres,
    ways_back,
    with_antennas_taken,
    with_members,
)
from orbitgate.topologies.reading.qualities import Qualities
from orbitgate.topologies.reading.satellites import nodes_meant
from orbitgate.topologies.reading.sky import read_sky
from orbitgate.topologies.reading.source import Source, check_node_count
from orbitgate.topologies.schema.keys import ScenarioSpec
from orbitgate.topologies.schema.network_keys import NodeSpec
from orbitgate.topologies.shaping import shaped
from orbitgate.topologies.space.choosing.failover import StandIn
from orbitgate.topologies.space.geometry import Survey
from orbitgate.topologies.space.sky import Sky

MAX_CYCLES = 100_000_000
MAX_LINK_CYCLES = 250_000_000_000
MAX_SIGHTINGS = 20_000_000_000
MAX_PASS_SECONDS = 20_000_000
MAX_LISTED_SECONDS = 100_000_000
MAX_TOWARD_SECONDS = 200_000_000
MAX_TRACED_CYCLES = 10_000_000
MAX_FLOW_QUEUED_LINKS = 50_000

_NEEDS_ORBITS = ["isls", "max_isl_latitude_deg", "max_isl_range_km"]


class NetworkReader:
    """Builds one scenario's network, and gathers the warnings about it."""

    def __init__(self, spec: ScenarioSpec, source: Source, failures: Sequence[Outage] = ()) -> None:
        self.scenario, self.spec, self.source = spec, spec.network, source
        self.place, self.warnings = source.document.place, source.warnings
        self.cycle_ns = round(spec.cycle_ms * NS_PER_MS)
        self.cycles = round(spec.duration_s * NS_PER_S) // self.cycle_ns
        self._qualities = Qualities(spec, source)
        self._doubts = Doubts(self.spec, source, self.cycle_ns)
        self._failures = failures
        self.abandoned: list[Outage] = []
        """Once it has read: when a ground link is repaired, but its antenna has left."""

    def read(self) -> Network:
        """Build the network. Raises InputError if it is faulty or too large."""
        spec = self.spec
        if not 1 <= self.cycles <= MAX_CYCLES:
            raise InputError(
                self.place("duration_s"),
                f"this is {self.cycles:,} whole cycles of {spoken_ms(self.cycle_ns)}",
                f"Change duration_s or cycle_ms to give between 1 and {MAX_CYCLES:,}.",
            )
        self._check_keys()
        if spec.has_orbits or self.scenario.stations:
            network = self._with_places()
        else:
            listed = self._listed(has_places=False)
            check_delays(listed, ())
            nodes = _further_nodes(listed, ())
            self._check_node_count(len(nodes))
            contacts = self._shaped(self._in_cycles(listed, nodes), None)
            network = self._build(dict.fromkeys(nodes, True), contacts, {})
            self._doubts.of_plan(network, listed)
        self._check_link_cycles(len(network.links.source) + len(network.nodes))
        self._doubts.of_names(network.nodes)
        return network

    def _check_keys(self) -> None:
        spec = self.spec
        if not (spec.has_orbits or spec.contacts):
            remedy = "Give walker, elements, geo or contacts, or several of them."
            raise InputError(self.place("network"), "it has no source of links", remedy)
        unusable = ([] if spec.has_orbits else _NEEDS_ORBITS) + ([] if spec.elements else ["shell"])
        for key in (key for key in unusable if key in spec.model_fields_set):
            source = "walker" if spec.walker else "geo" if spec.geo else "contacts"
            raise InputError(
                self.place("network", key), f"this has no meaning with {source}", "Remove it."
            )
        if 2 * spec.clock_error_us * NS_PER_US >= self.cycle_ns:
            cause = f"it is half a cycle of {spoken_ms(self.cycle_ns)} or more"
            raise InputError(
                self.place("network", "clock_error_us"), cause, "Lower it, or raise cycle_ms."
            )

    def _with_places(self) -> Network:
        """The network of a scenario with satellites or stations, and perhaps listed contacts."""
        sky, fleet, written = read_sky(self.scenario, self.source)
        self._qualities.add_sky(sky, written)
        stations = [station for station, _ in written]
        placed = dict.fromkeys(fleet.names, True) | {one.name: one.relay for one in stations}
        listed = with_members(
            self._listed(has_places=True), list(placed), fleet.groups, self.warnings
        )
        check_delays(listed, placed)
        nodes = placed | dict.fromkeys(_further_nodes(listed, placed), True)
        self._check_node_count(len(nodes))
        index = {name: node for node, name in enumerate(nodes)}
        check_fibres(listed, sky, index)
        listed += ways_back(listed, sky, index)
        listed_links = frozenset((index[one.source], index[one.target]) for one in listed)
        self._check(
            sum(one.delay_ns == BY_GEOMETRY for one in listed) * float(self.scenario.duration_s),
            MAX_LISTED_SECONDS,
            "contacts without a delay times seconds",
        )
        whole_sky = sky
        sky, survey = (
            with_antennas_taken(sky, listed, index),
            Survey(sky.locate, self.cycle_ns, self.cycles),
        )
        choices = read_choices(sky, written, index, self.source)
        self._check(
            len(set(choices.targets.values())) * len(nodes) * float(self.scenario.duration_s),
            MAX_TOWARD_SECONDS,
            "the targets of `toward` times nodes times seconds",
        )
        passes = self._passes(sky, len(nodes))
        in_sight = sky.contacts_in_sight(survey, passes)
        as_listed = list(by_geometry(self._in_cycles(listed, nodes), sky, survey))

        def network_with(chosen: list[Contact]) -> Network:
            contacts = [
                one._replace(quality=self._qualities.of_link(one.source, one.target))
                for one in (*in_sight, *chosen)
                if one[:2] not in listed_links
            ]
            contacts = self._shaped(contacts + as_listed, survey, pointing.stand_ins)
            return self._build(nodes, contacts, fleet.groups)

        pointing = Pointing(sky, survey, index, choices, self._failures)
        pointing.plan(passes, self._build(nodes, [], fleet.groups).links.relays, network_with)
        network, self.abandoned = network_with(pointing.contacts), pointing.abandoned
        replaced = [one for one in (*in_sight, *pointing.contacts) if one[:2] in listed_links]
        weights = {one.name: one.weight for one in stations if one.weight is not None}
        network = replace(
            network,
            weights={**weights, **network.weights},
            sky=sky,
            ground_qualities=self._qualities.of_stations,
            listed_links=listed_links,
            gateways=frozenset(one.name for one in stations if one.relay),
            handovers=tuple(pointing.handovers),
            stand_ins=frozenset(pointing.stand_ins),
            shells=tuple(fleet.shells),
            groups=fleet.groups,
            left_out=dict(fleet.left_out),
        )
        if sky.satellites:
            self._doubts.of_sky(network, sky, fleet, listed)
            self._doubts.of_replaced(network, listed, replaced, whole_sky)
        else:
            self._doubts.of_plan(network, listed)
        return network

    def _passes(self, sky: Sky, nodes: int) -> Ints:
        """The passes over all stations. A limit is refused as soon as it is sure to be exceeded."""
        duration_s = float(self.scenario.duration_s)
        sightings = len(sky.rules) * sky.satellites * duration_s
        self._check(sightings, MAX_SIGHTINGS, "stations times satellites times seconds")
        links_and_nodes = 2 * sky.isls_seen(duration_s) + nodes
        self._check_link_cycles(links_and_nodes)
        found: list[Ints] = [np.empty((0, 4), np.int64)]
        pass_seconds = 0
        for passes in sky.passes(duration_s):
            found.append(passes)
            pass_seconds += np.diff(passes[:, 2:].clip(0, duration_s)).sum()
            self._check(pass_seconds, MAX_PASS_SECONDS, "the seconds of all passes over stations")
            links_and_nodes += 2 * sky.satellites_seen(passes, duration_s)
            self._check_link_cycles(links_and_nodes)
        return np.concatenate(found)

    def _listed(self, has_places: bool) -> list[ListedContact]:
        spec, given = self.spec, self.spec.contacts
        if isinstance(given, str):
            file = self.source.file(given, "network", "contacts")
            listed = read_contacts(*file, spec, has_places, self.warnings)
        else:
            places = (self.place("network", "contacts", at) for at in range(len(given)))
            specs = zip(given, places, strict=True)
            listed = [way for one, at in specs for way in directions(one, at)]
        return list(map(self._qualities.with_traced_delay, listed))

    def _in_cycles(self, listed: list[ListedContact], nodes: Iterable[str]) -> list[Contact]:
        index = {name: node for node, name in enumerate(nodes)}
        quality_of = partial(self._qualities.of_listed, index=index)
        return list(whole_cycles(listed, index, self.cycle_ns, self.cycles, quality_of))

    def _shaped(
        self, contacts: list[Contact], survey: Survey | None, stand_ins: Iterable[StandIn] = ()
    ) -> list[Contact]:
        traced = sum(one.last_cycle - one.first_cycle + 1 for one in contacts if one.quality.trace)
        self._check(traced, MAX_TRACED_CYCLES, "the cycles of all contacts that follow a trace")
        by_flow = {
            one[:2] for one in contacts if one.quality.queue.discipline == Discipline.FQ_CODEL
        }
        if len(by_flow) > MAX_FLOW_QUEUED_LINKS:
            cause = (
                f"{len(by_flow):,} links have fq_codel, over the limit of {MAX_FLOW_QUEUED_LINKS:,}"
            )
            raise InputError(self.place("network", "queue"), cause, "Give it to fewer links.")
        return shaped(contacts, self.cycle_ns, survey, stand_ins)

    def _build(
        self, nodes: dict[str, bool], contacts: list[Contact], groups: Mapping[str, range]
    ) -> Network:
        """`nodes` says of each name whether it relays, unless `network.nodes` says otherwise."""
        relaying, exceptions = dict(nodes), self._exceptions(list(nodes), groups)
        storage_bits, no_exception = [], NodeSpec()
        for name in relaying:
            node = exceptions.get(name, no_exception)
            mbit = self.spec.storage_mbit if node.storage_mbit is None else node.storage_mbit
            storage_bits.append(round(mbit * BITS_PER_MBIT))
            relaying[name] = relaying[name] if node.relay is None else node.relay
        times_us = self.spec.clock_error_us, self.spec.switching_us
        imperfection = Imperfection(self.scenario.seed, *(round(us * NS_PER_US) for us in times_us))
        network = build_network(
            relaying, contacts, storage_bits, self.cycle_ns, self.cycles, imperfection
        )
        weights = {name: one.weight for name, one in exceptions.items() if one.weight is not None}
        return replace(network, weights=weights)

    def _exceptions(self, names: list[str], groups: Mapping[str, range]) -> dict[str, NodeSpec]:
        """By node, what `network.nodes` says of it. Of two entries, that for fewer nodes counts."""
        known, meant = set(names), {}
        for word in self.spec.nodes:
            name = normal(word)
            found = (
                [name] if name in known else [names[at] for at in nodes_meant(name, names, groups)]
            )
            if not found:
                place = self.place("network", "nodes", word)
                raise InputError(place, f"unknown node {word!r}", suggest(word, [*groups, *names]))
            meant[word] = found
        exceptions: dict[str, NodeSpec] = {}
        for word in sorted(meant, key=lambda word: -len(meant[word])):
            given = self.spec.nodes[word].model_dump(exclude_none=True)
            for name in meant[word]:
                exceptions[name] = exceptions.get(name, NodeSpec()).model_copy(update=given)
        return exceptions

    def _check_node_count(self, count: int) -> None:
        keys = ["network", "contacts"] if self.spec.contacts else ["network"]
        check_node_count(count, self.place(*keys))

    def _check_link_cycles(self, links_and_nodes: int) -> None:
        self._check(self.cycles * links_and_nodes, MAX_LINK_CYCLES, "cycles times links and nodes")

    def _check(self, amount: float, limit: int, what: str) -> None:
        if amount > limit:
            cause = f"{what} is at least {amount:,.0f}, over the limit of {limit:,}"
            raise InputError(self.place("duration_s"), cause, "Model a shorter time, or less.")


def _further_nodes(listed: list[ListedContact], placed: Container[str]) -> list[str]:
    """The nodes that only the contacts name, in the order in which they appear."""
    ends = (name for one in listed for name in (one.source, one.target))
    return list(dict.fromkeys(name for name in ends if name not in placed))
