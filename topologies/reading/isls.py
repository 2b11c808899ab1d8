"""Builds the links between satellites that a scenario lists in a file."""

import math

from orbitgate.base.errors import InputError, suggest
from orbitgate.topologies.formats.lists import LINKS
from orbitgate.topologies.formats.table import read_table
from orbitgate.topologies.reading.source import Source
from orbitgate.topologies.space.fleet import Fleet
from orbitgate.topologies.space.shells import Pair, orbit_normals

_SAME_PLANE_DEG = 1


def read_isls(written: str, fleet: Fleet, source: Source) -> tuple[list[Pair], list[Pair]]:
    """The links within planes and between them, as the orbits at time 0 tell."""
    index = {name: node for node, name in enumerate(fleet.names)}
    absent = {name for names in fleet.left_out.values() for name in names} - set(index)
    normals = orbit_normals(fleet.locate, len(index))
    along: list[Pair] = []
    across: list[Pair] = []
    file = source.file(written, "network", "isls")
    for row in read_table(*file, LINKS, source.warnings):
        ends = [row.data.get(key, "") for key in "ab"]
        for name in (end for end in ends if end not in index and end not in absent):
            raise InputError(row.place(), f"unknown satellite {name!r}", suggest(name, index))
        if ends[0] == ends[1]:
            raise InputError(row.place(), f"it links {ends[0]} to itself", "Name two.")
        if absent.isdisjoint(ends):
            a, b = index[ends[0]], index[ends[1]]
            is_along = normals[a] @ normals[b] > math.cos(math.radians(_SAME_PLANE_DEG))
            (along if is_along else across).append((a, b))
    return along, across
