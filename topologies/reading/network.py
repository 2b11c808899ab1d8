"""Builds the network that a scenario's `network` and `stations` keys describe."""

from dataclasses import replace

from orbitgate.base.errors import InputError, suggest
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, NS_PER_S, exact_s, spoken_ms
from orbitgate.topologies.formats.contact_plan import ListedContact, whole_cycles
from orbitgate.topologies.formats.contacts import directions, read_contacts
from orbitgate.topologies.links import Contact
from orbitgate.topologies.network import Network, build_network
from orbitgate.topologies.reading.pieces import find_pieces, spoken_pieces
from orbitgate.topologies.reading.sky import SkyReader
from orbitgate.topologies.reading.source import Source, check_node_count
from orbitgate.topologies.schema.keys import ContactSpec, NodeSpec, ScenarioSpec
from orbitgate.topologies.space.sky import Sky

MAX_CYCLES = 100_000_000
MAX_LINK_CYCLES = 250_000_000_000
MAX_SIGHTINGS = 20_000_000_000
MAX_PASS_SECONDS = 20_000_000

_NEEDS_ORBITS = ["isls", "max_isl_latitude_deg", "max_isl_range_km", "shell"]
_JOIN_PLANES = (
    " If planes of one shell differ in height, join them with "
    "`shell: {altitude_km: ..., within_km: ...}`."
)


class NetworkReader:
    """Builds one scenario's network, and gathers the warnings about it."""

    def __init__(self, spec: ScenarioSpec, source: Source) -> None:
        self.scenario, self.spec, self.source = spec, spec.network, source
        self.place, self.warnings = source.document.place, source.warnings
        self.cycle_ns = round(spec.cycle_ms * NS_PER_MS)
        self.cycles = round(spec.duration_s * NS_PER_S) // self.cycle_ns

    def read(self) -> Network:
        """Build the network. Raises InputError if it is faulty or too large."""
        spec = self.spec
        if not 1 <= self.cycles <= MAX_CYCLES:
            raise InputError(
                self.place("duration_s"),
                f"this is {self.cycles:,} whole cycles of {spoken_ms(self.cycle_ns)}",
                f"Change duration_s or cycle_ms to give between 1 and {MAX_CYCLES:,}.",
            )
        if sum(map(bool, (spec.walker, spec.elements, spec.contacts))) != 1:
            cause = "it needs exactly one source of links"
            raise InputError(self.place("network"), cause, "Give walker, elements or contacts.")
        unusable = _NEEDS_ORBITS if spec.contacts else ["shell"] if spec.walker else []
        for key in (key for key in unusable if key in spec.model_fields_set):
            cause = f"this has no meaning with {'contacts' if spec.contacts else 'walker'}"
            raise InputError(self.place("network", key), cause, "Remove it.")
        network = self._planned(spec.contacts) if spec.contacts else self._in_orbit()
        link_cycles = self.cycles * (len(network.links.source) + len(network.nodes))
        self._check(link_cycles, MAX_LINK_CYCLES, "cycles times links and nodes")
        return network

    def _in_orbit(self) -> Network:
        sky, fleet, stations = SkyReader(self.scenario, self.source).read()
        duration_s = float(self.scenario.duration_s)
        sightings = len(stations) * sky.satellites * duration_s
        self._check(sightings, MAX_SIGHTINGS, "stations times satellites times seconds")
        passes = sky.passes(duration_s)
        pass_seconds = (passes[:, 3].clip(0, duration_s) - passes[:, 2]).sum()
        self._check(pass_seconds, MAX_PASS_SECONDS, "the seconds of all passes over stations")
        rates_mbps = (
            self.spec.rate_mbps,
            self.scenario.ground_links.rate_mbps or self.spec.rate_mbps,
        )
        rate_bps, ground_rate_bps = (round(rate * BITS_PER_MBIT) for rate in rates_mbps)
        contacts = list(sky.contacts(self.cycle_ns, self.cycles, passes, rate_bps, ground_rate_bps))
        network = self._build(fleet.names, stations, contacts)
        is_all_blocked = self._warn_of_blocked(sky, contacts)
        self._warn_of_unseen(sky, stations, contacts)
        if not is_all_blocked:
            self._warn_of_split_sky(sky, network)
        return replace(network, sky=sky, shells=tuple(fleet.shells), left_out=dict(fleet.left_out))

    def _warn_of_blocked(self, sky: Sky, contacts: list[Contact]) -> bool:
        """Returns whether the warning says that no link between satellites works."""
        pairs = sum(len(pairs) for pairs, _ in sky.isls)
        working = {one[:2] for one in contacts if one.source < one.target < sky.satellites}
        if len(working) < pairs and self.spec.max_isl_latitude_deg == 90:
            cause = "the Earth or the range" if self.spec.max_isl_range_km else "the Earth"
            self.warnings.append(
                f"{self.place('network')}: {cause} blocks {pairs - len(working)} of the {pairs} "
                "links between satellites for the whole duration."
            )
            return not working
        return False

    def _warn_of_unseen(self, sky: Sky, stations: list[str], contacts: list[Contact]) -> None:
        linked = {one.source for one in contacts}
        if alone := [
            name for node, name in enumerate(stations, sky.satellites) if node not in linked
        ]:
            self.warnings.append(
                f"{self.place('stations')}: no satellite is ever in view of {', '.join(alone)}."
            )

    def _warn_of_split_sky(self, sky: Sky, network: Network) -> None:
        """Only the nodes that are meant to be joined count, and a station relays nothing."""
        links = list(network.link_index)
        if self.spec.isls == "none":
            nodes = sorted({node for node, _ in links if node >= sky.satellites})
        else:
            relays = network.links.relays.tolist()
            links = [(a, b) for a, b in links if max(a, b) < sky.satellites or relays[max(a, b)]]
            listed = {node for pairs, _ in sky.isls for node in pairs.ravel().tolist()}
            nodes = sorted(range(sky.satellites) if self.spec.isls == "grid" else listed)
        has_shells = bool(self.spec.elements) and self.spec.isls == "grid"
        self._warn_of_pieces(network, find_pieces(nodes, links), _JOIN_PLANES if has_shells else "")

    def _warn_of_pieces(self, network: Network, pieces: list[list[int]], advice: str = "") -> None:
        if len(pieces) > 1:
            news = spoken_pieces(pieces, network.nodes)
            self.warnings.append(f"{self.place('network')}: {news}{advice}")

    def _planned(self, given: str | list[ContactSpec]) -> Network:
        if self.scenario.stations:
            cause = "a contact plan has no positions, so stations cannot be placed in it"
            remedy = "List their contacts, and set `relay: false` for them under network.nodes."
            raise InputError(self.place("stations"), cause, remedy)
        if isinstance(given, str):
            file = self.source.file(given, "network", "contacts")
            listed = read_contacts(*file, self.spec.epoch, self.spec.rate_mbps, self.warnings)
        else:
            places = (self.place("network", "contacts", at) for at in range(len(given)))
            specs = zip(given, places, strict=True)
            listed = [
                one for spec, at in specs for one in directions(spec, at, self.spec.rate_mbps)
            ]
        nodes = list(dict.fromkeys(name for one in listed for name in (one.source, one.target)))
        check_node_count(len(nodes), self.place("network", "contacts"))
        self._warn_of_brief(listed)
        index = {name: node for node, name in enumerate(nodes)}
        contacts = list(whole_cycles(listed, index, self.cycle_ns, self.cycles))
        network = self._build(nodes, [], contacts)
        if contacts:
            self._warn_of_pieces(network, find_pieces(index.values(), network.link_index))
        else:
            self._warn_of_idle(listed, network.horizon_ns)
        return network

    def _warn_of_idle(self, listed: list[ListedContact], horizon_ns: int) -> None:
        """Says why no link is ever up, unless it is that the contacts are too brief."""
        news = f"no contact lies in the modelled {exact_s(horizon_ns)} s"
        to_come = [one for one in listed if one.end_ns >= self.cycle_ns]
        if to_come:
            first = min(to_come, key=lambda one: one.start_ns)
            if first.start_ns > horizon_ns - self.cycle_ns:
                self.warnings.append(
                    f"{first.place}: {news}. The first begins at {exact_s(first.start_ns)} s: "
                    "raise duration_s, or for dates set network.epoch."
                )
        elif (last := max(listed, key=lambda one: one.end_ns)).end_ns <= 0:
            first_ns = min(one.start_ns for one in listed)
            self.warnings.append(
                f"{last.place}: {news}. The first begins {exact_s(-first_ns)} s before time 0, and "
                f"the last ends {exact_s(-last.end_ns)} s before it: set an earlier network.epoch."
            )

    def _warn_of_brief(self, listed: list[ListedContact]) -> None:
        cycle_ns = self.cycle_ns
        brief = [one for one in listed if -(-one.start_ns // cycle_ns) >= one.end_ns // cycle_ns]
        if brief:
            self.warnings.append(
                f"{brief[0].place}: {len(brief)} contacts span no whole cycle of "
                f"{spoken_ms(cycle_ns)}, so by themselves they carry nothing."
            )

    def _build(self, relays: list[str], stations: list[str], contacts: list[Contact]) -> Network:
        relaying = dict.fromkeys(relays, True) | dict.fromkeys(stations, False)
        for name in (name for name in self.spec.nodes if name not in relaying):
            place = self.place("network", "nodes", name)
            raise InputError(place, f"unknown node {name!r}", suggest(name, relaying))
        storage_bits, no_exception = [], NodeSpec()
        for name in relaying:
            node = self.spec.nodes.get(name, no_exception)
            mbit = self.spec.storage_mbit if node.storage_mbit is None else node.storage_mbit
            storage_bits.append(round(mbit * BITS_PER_MBIT))
            relaying[name] = relaying[name] if node.relay is None else node.relay
        return build_network(relaying, contacts, storage_bits, self.cycle_ns, self.cycles)

    def _check(self, amount: float, limit: int, what: str) -> None:
        if amount > limit:
            cause = f"{what} is {amount:,.0f}, over the limit of {limit:,}"
            raise InputError(self.place("duration_s"), cause, "Model a shorter time, or less.")
