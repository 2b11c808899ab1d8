"""Warns of a network that is sound, but is probably not what its author meant."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from orbitgate.base.names import visible
from orbitgate.base.units import exact_s, spoken_ms
from orbitgate.topologies.formats.contact_plan import BY_GEOMETRY, ListedContact
from orbitgate.topologies.links import Contact
from orbitgate.topologies.network import Network
from orbitgate.topologies.reading.listed import has_antenna
from orbitgate.topologies.reading.pieces import find_pieces, spoken_pieces
from orbitgate.topologies.reading.source import Source
from orbitgate.topologies.schema.network_keys import NetworkSpec
from orbitgate.topologies.space.fleet import Fleet
from orbitgate.topologies.space.sky import Sky

_JOIN_PLANES = (
    " If planes of one shell differ in height, join them with "
    "`shell: {altitude_km: ..., within_km: ...}`."
)
_JOIN_SHELLS = " To join shells, list a contact between them, or let a station relay."


class Doubts:
    """Adds the warnings about one scenario's network to those of its source."""

    def __init__(self, spec: NetworkSpec, source: Source, cycle_ns: int) -> None:
        self.spec, self.cycle_ns = spec, cycle_ns
        self.place, self.warnings = source.document.place, source.warnings

    def of_plan(self, network: Network, listed: list[ListedContact]) -> None:
        """Warn of a network that has only listed contacts."""
        self._warn_of_brief(listed)
        if network.link_index:
            self._warn_of_pieces(
                network, find_pieces(range(len(network.nodes)), network.link_index)
            )
        else:
            self._warn_of_idle(listed, network.horizon_ns)

    def of_sky(self, network: Network, sky: Sky, fleet: Fleet, listed: list[ListedContact]) -> None:
        """Warn of a network with satellites."""
        self._warn_of_brief(listed)
        is_all_blocked = self._warn_of_blocked(sky, network)
        if alone := [
            network.nodes[at]
            for at in range(sky.satellites, sky.nodes)
            if not network.links_from(at) and at not in network.links.target
        ]:
            self.warnings.append(
                f"{self.place('stations')}: no satellite is ever in view of {', '.join(alone)}."
            )
        self._warn_of_hidden(network, listed)
        if not is_all_blocked:
            self._warn_of_split_sky(sky, fleet, network)

    def of_names(self, nodes: Iterable[str]) -> None:
        """Warn of two nodes whose names look the same."""
        seen: dict[str, str] = {}
        for name in nodes:
            look = unicodedata.normalize("NFKC", visible(name)).casefold().rstrip(".")
            if (other := seen.setdefault(look, name)) != name:
                self.warnings.append(
                    f"{self.place('network')}: {other!r} and {name!r} are two nodes, though they "
                    "are spelt almost the same."
                )
                return

    def of_replaced(
        self, network: Network, listed: list[ListedContact], own: list[Contact], sky: Sky
    ) -> None:
        """Warn of a link that is listed for part of the time, and that the sky would keep up.

        `own` are the sky's contacts on the links that are listed.
        """
        times, wanted = defaultdict(list), defaultdict(list)
        for one in listed:
            times[network.index[one.source], network.index[one.target]].append(one)
        for contact in own:
            wanted[contact[:2]].append((contact.first_cycle, contact.last_cycle))
        for ends, contacts in times.items():
            loss = "it is gone at other times, though its ends are in sight"
            if has_antenna(sky, *ends):
                loss = "it is gone at other times, and its antenna serves no other satellite"
                wanted[ends] = [(1, network.cycles)]
            if not all(_is_covered(contacts, *span, self.cycle_ns) for span in wanted[ends]):
                first = contacts[0]
                self.warnings.append(
                    f"{first.place}: this takes the place of the link from {first.source} to "
                    f"{first.target}, so {loss}. To keep it, list those times without delay_ms."
                )
                return

    def _warn_of_blocked(self, sky: Sky, network: Network) -> bool:
        """Returns whether the warning says that no link between satellites works."""
        pairs = [(a, b) for some, _ in sky.isls for a, b in some.tolist()]
        blocked = sum(pair not in network.link_index for pair in pairs)
        if blocked and self.spec.max_isl_latitude_deg == 90:
            cause = "the Earth or the range" if self.spec.max_isl_range_km else "the Earth"
            self.warnings.append(
                f"{self.place('network')}: {cause} blocks {blocked} of the {len(pairs)} "
                "links between satellites for the whole duration."
            )
            return blocked == len(pairs)
        return False

    def _warn_of_hidden(self, network: Network, listed: list[ListedContact]) -> None:
        """Warn of contacts that the Earth hides. Of one to a shell, any pair in sight is enough."""
        is_up = defaultdict[str, bool](bool)
        for one in (one for one in listed if one.delay_ns == BY_GEOMETRY):
            is_up[one.place] |= (
                network.index[one.source],
                network.index[one.target],
            ) in network.link_index
        for place in [place for place, ever in is_up.items() if not ever][:1]:
            self.warnings.append(
                f"{place}: its ends are never in sight of each other while it lasts."
            )

    def _warn_of_split_sky(self, sky: Sky, fleet: Fleet, network: Network) -> None:
        """Warn if nodes that are meant to be joined are not. Only a relay joins others."""
        links, spec = list(network.link_index), self.spec
        if spec.isls == "none":
            nodes = sorted({node for node, _ in links if node >= sky.satellites})
        else:
            joins = network.links.relays | (np.arange(len(network.nodes)) < sky.satellites)
            links = [(a, b) for a, b in links if joins[a] and joins[b]]
            listed = {node for pairs, _ in sky.isls for node in pairs.ravel().tolist()}
            nodes = sorted(
                range(sky.satellites - fleet.geostationary) if spec.isls == "grid" else listed
            )
        advice = _JOIN_SHELLS if len(fleet.groups) > 1 else _JOIN_PLANES if spec.elements else ""
        self._warn_of_pieces(
            network, find_pieces(nodes, links), advice if spec.isls == "grid" else ""
        )

    def _warn_of_pieces(self, network: Network, pieces: list[list[int]], advice: str = "") -> None:
        if len(pieces) > 1:
            fact = spoken_pieces(pieces, network.nodes)
            self.warnings.append(f"{self.place('network')}: {fact}{advice}")

    def _warn_of_idle(self, listed: list[ListedContact], horizon_ns: int) -> None:
        """Says why no link is ever up, unless it is that the contacts are too brief."""
        fact = f"no contact lies in the modelled {exact_s(horizon_ns)} s"
        to_come = [one for one in listed if one.end_ns >= self.cycle_ns]
        if to_come:
            first = min(to_come, key=lambda one: one.start_ns)
            if first.start_ns > horizon_ns - self.cycle_ns:
                self.warnings.append(
                    f"{first.place}: {fact}. The first begins at {exact_s(first.start_ns)} s: "
                    "raise duration_s, or for dates set network.epoch."
                )
        elif (last := max(listed, key=lambda one: one.end_ns)).end_ns <= 0:
            first_ns = min(one.start_ns for one in listed)
            self.warnings.append(
                f"{last.place}: {fact}. The first begins {exact_s(-first_ns)} s before time 0, and "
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


def _is_covered(contacts: list[ListedContact], first: int, last: int, cycle_ns: int) -> bool:
    """Whether some contacts together last from the start of one cycle to the end of another."""
    until_ns = (first - 1) * cycle_ns
    for one in sorted(contacts, key=lambda one: one.start_ns):
        if one.start_ns <= until_ns:
            until_ns = max(until_ns, one.end_ns)
    return until_ns >= last * cycle_ns
