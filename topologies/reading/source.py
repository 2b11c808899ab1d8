"""A scenario file as its readers see it, with the files that it names."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.table import read_table
from orbitgate.topologies.formats.tables.layout import Layout
from orbitgate.topologies.formats.text import read_text
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.faults import Faults
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.schema.values import MAX_NODES, Spec

_Model = TypeVar("_Model", bound=Spec)


@dataclass(frozen=True)
class Source:
    """A scenario's document, the folder of the files that it names, and the warnings so far."""

    document: Document
    folder: Path
    warnings: list[str]

    def file(self, written: str, *keys: str) -> tuple[str, str]:
        """The name and text of the file that stands under these keys."""
        path = self.path(written, self.document.place(*keys))
        return str(path), read_text(path, self.warnings)

    def path(self, written: str, place: str) -> Path:
        """The file that is named at some place. Raises InputError if there is none."""
        path = self.folder / written
        if not _is_file(path):
            path = self.folder / PureWindowsPath(written).as_posix()
        if not _is_file(path):
            remedy = "Give its path from the scenario's folder."
            raise InputError(place, f"there is no file {path}", remedy)
        return path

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


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def check_node_count(count: int, place: str) -> None:
    """Raise InputError, at `place`, if a network cannot have so many nodes."""
    if not 2 <= count <= MAX_NODES:
        raise InputError(place, f"the node count is {count:,}", f"Give 2 to {MAX_NODES:,} nodes.")
