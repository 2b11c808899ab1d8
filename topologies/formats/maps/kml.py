"""The placemarks of a KML file."""

import re
from xml.parsers import expat

from orbitgate.topologies.formats.maps.points import MapFeature, Point
from orbitgate.topologies.formats.maps.xml import parse_xml

_HEIGHT_FROM = {"absolute": "sea", "relativeToGround": "ground", "relativeToSeaFloor": "ground"}
"""By altitudeMode. The others, and the lack of one, clamp a point to the ground."""


def is_kml(text: str) -> bool:
    """Whether a text is KML."""
    return bool(re.match(r"\s*<", text) and re.search(r"<(\w+:)?(kml|Placemark)\b", text))


def read_kml(name: str, text: str) -> list[MapFeature]:
    """The placemarks, in whatever folders they are."""
    reader = _Reader()
    parse_xml(name, text, reader.parser, "KML")
    return reader.features


class _Reader:
    def __init__(self) -> None:
        self.parser = expat.ParserCreate("utf-8")
        self.features: list[MapFeature] = []
        self.open: list[tuple[str, str]] = [("", "")]  # each tag, and its `name` attribute
        self.content: list[str] = []
        self.properties: dict[str, str] = {}
        self.points: list[Point] = []
        self.point: dict[str, str] = {}  # the elements of the <Point> that is open
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.content.append

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.content.clear()
        self.open.append((tag.rpartition(":")[2], attributes.get("name", "")))
        if self.open[-1][0] == "Placemark":
            self.properties, self.points = {}, []
            line = self.parser.CurrentLineNumber
            self.features.append(MapFeature(line, self.properties, self.points))

    def end(self, _tag: str) -> None:
        (tag, label), (parent, parents_label) = self.open.pop(), self.open[-1]
        text = "".join(self.content).strip()
        self.content.clear()
        if tag == "Placemark":
            self.properties, self.points = {}, []
        elif parent == "Point":
            self.point[tag] = text
        elif tag == "Point":
            point, self.point = self.point, {}
            if point.get("coordinates"):
                numbers = [number.strip() for number in point["coordinates"].split(",")]
                self.points.append(Point(numbers, _HEIGHT_FROM.get(point.get("altitudeMode", ""))))
        elif text and (parent, tag) == ("Placemark", "name"):
            self.properties["name"] = text
        elif text and (tag == "SimpleData" or (parent, tag) == ("Data", "value")):
            self.properties.setdefault(label or parents_label, text)
        elif text and parent == "ExtendedData":  # an element of the author's own
            self.properties.setdefault(label or tag, text)
