"""A scenario file as its readers see it, with the files that it names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.table import read_table
from orbitgate.topologies.formats.tables.layout import Layout
from orbitgate.topologies.formats.text import text_of
from orbitgate.topologies.scenario import Origin
from orbitgate.topologies.schema.document import Document, parse_document
from orbitgate.topologies.schema.faults import Faults
from orbitgate.topologies.schema.settings import Setting, leaves, with_settings
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.schema.values import MAX_NODES, Spec

_Model = TypeVar("_Model", bound=Spec)


@dataclass(frozen=True)
class Source:
    """A scenario's document, where that and its files come from, and the warnings so far."""

    document: Document
    origin: Origin
    warnings: list[str]

    def file(self, written: str, *keys: str) -> tuple[str, str]:
        """The name and text of the file that stands under these keys."""
        return self.file_at(written, self.document.place(*keys))

    def file_at(self, written: str, place: str, *, may_be_gzip: bool = False) -> tuple[str, str]:
        """The name and text of the file that is named at some place."""
        name, raw = self.origin.files.read(written, place)
        return name, text_of(name, raw, self.warnings, may_be_gzip=may_be_gzip)

    def with_settings(self, settings: Sequence[Setting]) -> "Source":
        """This source with settings of the user's, and no file opened yet."""
        words = {word for one in settings for _, word in leaves(one.value)}
        origin = self.origin.with_files(given=self.origin.files.given | words, opened={})
        origin = replace(origin, settings=(*origin.settings, *settings))
        return Source(with_settings(self.document, settings), origin, list(self.warnings))

    def items(
        self, given: str | list[_Model], key: str, model: type[_Model], layout: Layout
    ) -> list[tuple[_Model, Document]]:
        """The items of a list, or of the rows of a CSV. Each comes with where it stands."""
        if isinstance(given, str):
            rows = read_table(*self.file(given, key), layout, self.warnings)
            faults, items = Faults(self.document), []
            for row in rows:
                with faults.at(key):
                    items.append((validate(model, row), row))
            faults.raise_any()
            return items
        return [(item, self.document.within(key, at)) for at, item in enumerate(given)]


def read_source(name: str, origin: Origin) -> Source:
    """The source of a scenario's text, with its origin's settings made. It opens no file."""
    warnings = list[str]()
    raw = origin.text.content(name, "Give the scenario itself in place of the folder.")
    document = parse_document(name, text_of(name, raw, warnings))
    return Source(with_settings(document, origin.settings), origin, warnings)


def check_node_count(count: int, place: str) -> None:
    """Raise InputError, at `place`, if a network cannot have so many nodes."""
    if not 2 <= count <= MAX_NODES:
        raise InputError(place, f"the node count is {count:,}", f"Give 2 to {MAX_NODES:,} nodes.")
