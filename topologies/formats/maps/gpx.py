"""The points of a GPX file, as rows of the table of a track."""

import re
from xml.parsers import expat

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.maps.xml import parse_xml
from orbitgate.topologies.schema.document import Document

_KINDS = ("trkpt", "rtept", "wpt")
"""The points of tracks, those of routes, and waypoints. The first kind that has times is read."""
_KEYS = {"time": "timestamp", "ele": "alt_m"}


def is_gpx(text: str) -> bool:
    """Whether a text is GPX."""
    return bool(re.match(r"\s*<", text) and re.search(r"<(\w+:)?gpx\b", text))


def read_gpx(name: str, text: str) -> list[list[Document]]:
    """The points of each track with all its segments, or else of each route, or the waypoints."""
    reader = _Reader(name)
    parse_xml(name, text, reader.parser, "GPX")
    for groups in reader.groups.values():
        if any("timestamp" in point.data for group in groups for point in group):
            return [group for group in groups if group]
    raise InputError(name, "no point in it has a time", "Export it with a <time> in each point.")


class _Reader:
    def __init__(self, name: str) -> None:
        self.name, self.parser = name, expat.ParserCreate("utf-8")
        self.groups: dict[str, list[list[Document]]] = {kind: [[]] for kind in _KINDS}
        self.open = [""]
        self.content: list[str] = []
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.content.append

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.content.clear()
        self.open.append(tag := tag.rpartition(":")[2])
        if tag in ("trk", "rte"):
            self.groups[f"{tag}pt"].append([])
        elif tag in _KINDS:
            data = {f"{key}_deg": attributes[key] for key in ("lat", "lon") if key in attributes}
            point = Document(self.name, data, {(): self.parser.CurrentLineNumber})
            self.groups[tag][-1].append(point)

    def end(self, _tag: str) -> None:
        tag, parent = self.open.pop(), self.open[-1]
        points = self.groups[parent][-1] if parent in _KINDS else []
        if points and tag in _KEYS and (text := "".join(self.content).strip()):
            points[-1].data[_KEYS[tag]] = text
        self.content.clear()
