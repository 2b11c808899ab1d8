"""Listed contacts beside satellites and stations: shells as their ends, and delays by geometry."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import product

import numpy as np

from orbitgate.base.errors import InputError, nearest_word, suggest
from orbitgate.topologies.formats.contact_plan import BY_GEOMETRY, ListedContact
from orbitgate.topologies.links import Contact
from orbitgate.topologies.reading.satellites import nodes_meant
from orbitgate.topologies.space.geometry import Survey, Usable, clears_the_earth
from orbitgate.topologies.space.sky import Sky

MAX_LISTED_PAIRS = 200_000


def with_members(
    listed: Iterable[ListedContact],
    names: Sequence[str],
    groups: Mapping[str, range],
    warnings: list[str],
) -> list[ListedContact]:
    """The contacts, with one for each pair where an end is a shell or a pattern.

    A name that fits no node is a further node, which has no place.
    """
    found: dict[str, list[str]] = {}
    pairs, expanded = 0, []
    for contact in listed:
        for word in (contact.source, contact.target):
            if word not in found:
                found[word] = [names[node] for node in nodes_meant(word, names, groups)]
                if not found[word]:
                    _check_new_node(word, contact, [*groups, *names], warnings)
        sources, targets = (found[word] or [word] for word in (contact.source, contact.target))
        if (count := len(sources) * len(targets)) > 1 and (
            pairs := pairs + count
        ) > MAX_LISTED_PAIRS:
            cause = (
                f"shells and patterns make {pairs:,} links, over the limit of {MAX_LISTED_PAIRS:,}"
            )
            raise InputError(contact.place, cause, 'Link a part of a shell, such as "leo-*-0".')
        expanded += [
            replace(contact, source=a, target=b) for a, b in product(sources, targets) if a != b
        ]
    return expanded


def _check_new_node(
    word: str, contact: ListedContact, known: list[str], warnings: list[str]
) -> None:
    if "*" in word or "?" in word:
        raise InputError(contact.place, f"no node fits {word!r}", suggest(word, known))
    if contact.delay_ns == BY_GEOMETRY:
        remedy = f"{suggest(word, known)} For a node without a place, give delay_ms."
        raise InputError(contact.place, f"unknown node {word!r}", remedy)
    if near := nearest_word(word, known, 0.8):
        warnings.append(f"{contact.place}: {word} is taken as a further node. Did you mean {near}?")
    elif get_close_matches(word.lower(), map(str.lower, known), n=1, cutoff=0.8):
        warnings.append(f"{contact.place}: {word} is taken as a further node, without a place.")


def check_delays(listed: Iterable[ListedContact], placed: Container[str]) -> None:
    """Raise InputError for a contact without a delay that has an end without a place."""
    for contact in (one for one in listed if one.delay_ns == BY_GEOMETRY):
        for name in (end for end in (contact.source, contact.target) if end not in placed):
            cause = f"delay_ms: this is required but missing, as {name} has no place"
            raise InputError(contact.place, cause, "Add it.")


def check_fibres(listed: Iterable[ListedContact], sky: Sky, index: Mapping[str, int]) -> None:
    """Raise InputError for a fibre to a station that moves."""
    for contact in (one for one in listed if one.delay_ns == BY_GEOMETRY):
        stations = {name: index[name] - sky.satellites for name in (contact.source, contact.target)}
        for name, station in stations.items():
            if station in sky.stations.tracks and min(stations.values()) >= 0:
                cause = f"between stations this is a fibre, but {name} moves along a track"
                raise InputError(contact.place, cause, "Give the link's delay_ms, or a trace.")


def ways_back(
    listed: Sequence[ListedContact], sky: Sky, index: Mapping[str, int]
) -> list[ListedContact]:
    """The other direction of each one-way contact that keeps an antenna on a satellite.

    The antenna is no longer the station's to choose with, yet that link is there while it is used.
    """
    links, found = {(one.source, one.target) for one in listed}, []
    for one in (one for one in listed if (one.target, one.source) not in links):
        if has_antenna(sky, index[one.source], index[one.target]):
            back = replace(one, source=one.target, target=one.source, delay_ns=BY_GEOMETRY)
            found.append(replace(back, rate_bps=None, loss=None, queue=None, trace=None))
    return found


def has_antenna(sky: Sky, *ends: int) -> bool:
    """Whether a link joins a station and a satellite that its antennas could have chosen."""
    satellite, station = sorted(ends)
    if not satellite < sky.satellites <= station < sky.nodes:
        return False
    rule = sky.rules[station - sky.satellites]
    return bool(rule.antennas) and (rule.satellites is None or satellite in rule.satellites)


def with_antennas_taken(sky: Sky, listed: Iterable[ListedContact], index: Mapping[str, int]) -> Sky:
    """The sky in which each station has set antennas aside for its listed links to satellites."""
    own = defaultdict[int, list[tuple[int, ListedContact]]](list)
    for contact in listed:
        satellite, station = sorted((index[contact.source], index[contact.target]))
        if satellite < sky.satellites <= station < sky.nodes:
            own[station - sky.satellites].append((satellite, contact))
    rules = list(sky.rules)
    for station, contacts in own.items():
        if (rule := rules[station]).antennas is None:
            continue
        if (needed := _most_at_once(contacts)) > rule.antennas:
            cause = f"the station needs {needed} antennas for its contacts, and has {rule.antennas}"
            remedy = "Raise that or, to let it choose among some satellites, give it `satellites`."
            raise InputError(contacts[-1][1].place, cause, remedy)
        usable = frozenset(range(sky.satellites)) if rule.satellites is None else rule.satellites
        left = usable - {satellite for satellite, _ in contacts}
        rules[station] = replace(rule, antennas=rule.antennas - needed, satellites=left)
    return replace(sky, rules=rules)


def _most_at_once(contacts: Sequence[tuple[int, ListedContact]]) -> int:
    """The most satellites that have one of these contacts at one instant."""
    edges = [(one.start_ns, 1, satellite) for satellite, one in contacts]
    edges += [(one.end_ns, -1, satellite) for satellite, one in contacts]
    open_, most = Counter[int](), 0
    for _, change, satellite in sorted(edges):
        open_[satellite] += change
        if not open_[satellite]:
            del open_[satellite]
        most = max(most, len(open_))
    return most


def by_geometry(contacts: Iterable[Contact], sky: Sky, survey: Survey) -> Iterator[Contact]:
    """The contacts, of which those without a delay have become fibre or a line of sight."""
    in_sight = defaultdict[tuple[int, int], list[Contact]](list)
    for contact in contacts:
        low, high = sorted(contact[:2])
        if contact.delay_samples_ns[0] != BY_GEOMETRY:
            yield contact
        elif low >= sky.satellites:
            delay_ns = sky.stations.fibre_ns(low - sky.satellites, high - sky.satellites)
            yield contact._replace(delay_samples_ns=np.full(2, delay_ns))
        else:
            in_sight[contact.source, contact.target].append(contact)
    pairs = defaultdict[Usable, set[tuple[int, int]]](set)
    for low, high in map(sorted, in_sight):
        is_aloft = high < sky.satellites
        pairs[clears_the_earth if is_aloft else sky.rules[high - sky.satellites].in_view].add(
            (high, low)
        )
    for usable, some in pairs.items():
        for seen in survey.contacts(np.array(sorted(some)), usable):
            yield from filter(None, map(seen.within, in_sight.get((seen.source, seen.target), ())))
