"""Tells which records of a file are one satellite, and gives each satellite a name of its own."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbitgate.topologies.space.geometry import length_km
from orbitgate.topologies.space.orbits import Elements, Orbits

_PLACEHOLDERS = (0, 99_999)
_SAME_TIME, _SAME_PLACE_KM = timedelta(minutes=10), 20
"""One satellite's elements, if they are this near in time, agree this well on where it is."""


class Catalogue(NamedTuple):
    """The satellites of a file, each once."""

    satellites: list[Elements]
    """In the order in which they first appear, under names that differ."""
    repeated: list[str]
    """The names of the records that another of the same satellite has displaced."""
    file_order: list[str]
    """Each record's name, as it stands in `satellites` or in `repeated`."""
    shared_numbers: dict[int, int]
    """The catalogue numbers that several satellites have, and how many have each."""


def catalogue_of(listed: Sequence[Elements], epoch: datetime) -> Catalogue:
    """Of each satellite's records, keep the one whose epoch is nearest to this one."""
    identities = _identities(listed)
    nearest: dict[Hashable, int] = {}
    for at, identity in enumerate(identities):
        rivals = nearest.get(identity, at), at
        nearest[identity] = min(rivals, key=lambda rival: abs(listed[rival].epoch - epoch))
    counts = Counter(listed[at].number for at in nearest.values())
    shared = {number: n for number, n in counts.items() if n > 1 and number is not None}
    marks = {
        identity: place if listed[at].number in shared else listed[at].number or place
        for place, (identity, at) in enumerate(nearest.items(), 1)
    }
    names = _own_names([one.name for one in listed], identities, marks)
    kept = set(nearest.values())
    return Catalogue(
        satellites=[listed[at]._replace(name=names[at]) for at in nearest.values()],
        repeated=[name for at, name in enumerate(names) if at not in kept],
        file_order=names,
        shared_numbers=shared,
    )


def _identities(listed: Sequence[Elements]) -> list[Hashable]:
    """For each record, a value that is equal for the records of one satellite.

    That is its number. Where a number is a placeholder it is the name, and failing that the orbit.
    """
    by_number: dict[int | None, list[Elements]] = defaultdict(list)
    by_name: dict[tuple[int | None, str], list[Elements]] = defaultdict(list)
    for one in listed:
        by_number[one.number].append(one)
        by_name[one.number, one.name].append(one)
    placeholders = {number for number, records in by_number.items() if _disagree(records)}
    placeholders.update(_PLACEHOLDERS)
    if by_number.keys() == {1}:
        placeholders.add(1)
    nameless = {
        (number, name)
        for (number, name), records in by_name.items()
        if number in placeholders and (name == str(number) or _disagree(records))
    }

    def identity(at: int, one: Elements) -> Hashable:
        if one.number is None:
            return None, at
        if one.number not in placeholders:
            return one.number
        return one if (one.number, one.name) in nameless else (one.number, one.name)

    return [identity(at, one) for at, one in enumerate(listed)]


def _disagree(records: list[Elements]) -> bool:
    """Whether these records put a satellite in two places at once."""
    for pair in pairwise(sorted(records, key=lambda one: one.epoch)):
        if pair[1].epoch - pair[0].epoch <= _SAME_TIME:
            # Orbits may cross at one instant, but hardly at two.
            one, other = Orbits(pair, pair[1].epoch).locate(np.c_[0:2], np.array([0.0, 600.0]))
            if np.any(length_km(one - other) > _SAME_PLACE_KM):
                return True
    return False


def _own_names(
    written: list[str], identities: list[Hashable], marks: dict[Hashable, int]
) -> list[str]:
    """The records' names, with its satellite's mark in brackets after a name that several have."""
    claims = dict.fromkeys(zip(written, identities, strict=True), "")
    counts = Counter(name for name, _ in claims)
    taken = {name for name, count in counts.items() if count == 1}
    for name, identity in claims:
        own = name
        while counts[name] > 1 and (own == name or own in taken):
            own += f" ({marks[identity]})"
        taken.add(own)
        claims[name, identity] = own
    return [claims[claim] for claim in zip(written, identities, strict=True)]
