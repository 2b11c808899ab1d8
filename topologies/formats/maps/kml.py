"""The placemarks of a KML file."""

import re
from xml.parsers import expat

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.maps.points import MapFeature


def is_kml(text: str) -> bool:
    """Whether a text is KML."""
    return bool(re.match(r"\s*<", text) and re.search(r"<(\w+:)?(kml|Placemark)\b", text))


def read_kml(name: str, text: str) -> list[MapFeature]:
    """The placemarks, in whatever folders they are."""
    reader = _Reader(name)
    try:
        # The text is decoded already. Blanking the declaration keeps the line numbers.
        reader.parser.Parse(re.sub(r"<\?xml [^>]*>", "", text, count=1).encode(), True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML ({expat.ErrorString(error.code)})"
        raise InputError(f"{name}:{error.lineno}", cause, "Export it again.") from None
    return reader.features


class _Reader:
    def __init__(self, name: str) -> None:
        self.name, self.parser = name, expat.ParserCreate("utf-8")
        self.features: list[MapFeature] = []
        self.open: list[tuple[str, str]] = [("", "")]  # each tag, and its `name` attribute
        self.content: list[str] = []
        self.properties: dict[str, str] = {}
        self.points: list[list[str]] = []
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.content.append
        self.parser.EntityDeclHandler = self.refuse_entities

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
        elif text and (parent, tag) == ("Point", "coordinates"):
            self.points.append([number.strip() for number in text.split(",")])
        elif text and (parent, tag) == ("Placemark", "name"):
            self.properties["name"] = text
        elif text and (tag == "SimpleData" or (parent, tag) == ("Data", "value")):
            self.properties.setdefault(label or parents_label, text)

    def refuse_entities(self, *_: object) -> None:
        place = f"{self.name}:{self.parser.CurrentLineNumber}"
        raise InputError(place, "it declares XML entities, which KML has not", "Remove them.")
