"""Builds the network that a scenario's `network` key describes."""

from collections.abc import Iterator

from orbitgate.topologies.contact_plan import ListedContact, whole_cycles
from orbitgate.topologies.document import Document
from orbitgate.topologies.errors import InputError, suggest
from orbitgate.topologies.geometry import Survey, clears_the_earth
from orbitgate.topologies.network import Contact, Network, build_network
from orbitgate.topologies.schema import MAX_NODES, ContactSpec, ScenarioSpec, WalkerSpec
from orbitgate.topologies.units import BITS_PER_MBIT, NS_PER_MS, NS_PER_S, spoken_ms
from orbitgate.topologies.walker import Walker

MAX_CYCLES = 100_000_000
MAX_SATELLITE_SECONDS = 50_000_000


class NetworkReader:
    def __init__(self, spec: ScenarioSpec, document: Document, warnings: list[str]) -> None:
        self.spec, self.place, self.warnings = spec.network, document.place, warnings
        self.cycle_ns = round(spec.cycle_ms * NS_PER_MS)
        self.duration_ns = round(spec.duration_s * NS_PER_S)
        self.cycles = self.duration_ns // self.cycle_ns
        self.rate_bps = round(self.spec.rate_mbps * BITS_PER_MBIT)

    def read(self) -> Network:
        if not 1 <= self.cycles <= MAX_CYCLES:
            raise InputError(
                self.place("duration_s"),
                f"this is {self.cycles:,} whole cycles of {spoken_ms(self.cycle_ns)}",
                f"Change duration_s or cycle_ms to give between 1 and {MAX_CYCLES:,}.",
            )
        if self.spec.walker and not self.spec.contacts:
            nodes, contacts = self._walker(self.spec.walker)
        elif self.spec.contacts and not self.spec.walker:
            nodes, contacts = self._listed(self.spec.contacts)
        else:
            cause = "it needs exactly one source of links"
            raise InputError(self.place("network"), cause, "Give either walker or contacts.")
        return build_network(nodes, contacts, self._storage(nodes), self.cycle_ns, self.cycles)

    def _walker(self, spec: WalkerSpec) -> tuple[list[str], list[Contact]]:
        place = self.place("network", "walker")
        count = spec.planes * spec.per_plane
        _check_node_count(count, place)
        if count * self.duration_ns > MAX_SATELLITE_SECONDS * NS_PER_S:
            cause = f"satellites times seconds is over the limit of {MAX_SATELLITE_SECONDS:,}"
            raise InputError(self.place("duration_s"), cause, "Model a shorter time.")
        if spec.phasing >= spec.planes:
            raise InputError(
                self.place("network", "walker", "phasing"),
                f"{spec.phasing} is not below the number of planes",
                f"Give a whole number from 0 to {spec.planes - 1}.",
            )
        walker = Walker(**spec.model_dump(exclude={"pattern"}), star=spec.pattern == "star")
        pairs = walker.grid()
        survey = Survey(walker.locate, self.cycle_ns, self.cycles)
        contacts = list(survey.contacts(pairs, clears_the_earth, self.rate_bps))
        if blocked := len(pairs) - len({contact[:2] for contact in contacts}) // 2:
            self.warnings.append(
                f"{place}: the Earth blocks {blocked} of the grid's {len(pairs)} links for the "
                "whole duration. More satellites or a higher orbit would clear it."
            )
        return walker.names, contacts

    def _listed(self, specs: list[ContactSpec]) -> tuple[list[str], list[Contact]]:
        listed = [one for at, spec in enumerate(specs) for one in self._directions(spec, at)]
        nodes = list(dict.fromkeys(name for one in listed for name in (one.source, one.target)))
        _check_node_count(len(nodes), self.place("network", "contacts"))
        index = {name: node for node, name in enumerate(nodes)}
        return nodes, list(whole_cycles(listed, index, self.cycle_ns, self.cycles))

    def _directions(self, spec: ContactSpec, at: int) -> Iterator[ListedContact]:
        place = self.place("network", "contacts", at)
        if spec.source == spec.target:
            raise InputError(place, f"it links {spec.source} to itself", "Name two nodes.")
        if spec.end_ms is not None and spec.end_ms <= spec.start_ms:
            raise InputError(place, "it ends before it starts", "Put end_ms after start_ms.")
        start_ns = round(spec.start_ms * NS_PER_MS)
        end_ns = self.duration_ns if spec.end_ms is None else round(spec.end_ms * NS_PER_MS)
        rate_bps = round((spec.rate_mbps or self.spec.rate_mbps) * BITS_PER_MBIT)
        values = start_ns, max(start_ns, end_ns), round(spec.delay_ms * NS_PER_MS), rate_bps, place
        yield ListedContact(spec.source, spec.target, *values)
        if spec.both_ways:
            yield ListedContact(spec.target, spec.source, *values)

    def _storage(self, nodes: list[str]) -> list[int]:
        storage_mbit = dict.fromkeys(nodes, self.spec.storage_mbit)
        for name, node in self.spec.nodes.items():
            if name not in storage_mbit:
                place = self.place("network", "nodes", name)
                raise InputError(place, f"unknown node {name!r}", suggest(name, nodes))
            storage_mbit[name] = node.storage_mbit
        return [round(mbit * BITS_PER_MBIT) for mbit in storage_mbit.values()]


def _check_node_count(count: int, place: str) -> None:
    if not 2 <= count <= MAX_NODES:
        raise InputError(place, f"the node count is {count:,}", f"Give 2 to {MAX_NODES:,} nodes.")
