"""The one way by which a scenario's readers reach a file or a function, so that none is missed."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.named.copies import Copy, copy_of, name_for_copy
from orbitgate.topologies.formats.named.functions import Function, load_and_copy, load_copy
from orbitgate.topologies.formats.text import read_bytes
from orbitgate.topologies.formats.user_code import file_of

_GIVE_ANEW = "Name a file of your own in its place, with --set, --strategy or --routing."


@dataclass(frozen=True)
class NamedFiles:
    """Finds the files that a scenario names, and keeps a copy of each that is opened."""

    folder: Path
    stored: Mapping[str, Copy] | None = None
    """If the scenario comes from a run's folder, its files. It can then reach no others."""
    is_trusted: bool = False
    """Whether stored functions may run."""
    given: frozenset[str] = frozenset()
    """The values of the user's own settings. As names, they count from the current folder too."""
    opened: dict[str, Copy] = field(default_factory=dict)
    """By name as it was written."""

    def read(self, written: str, place: str) -> tuple[str, bytes]:
        """A file's name for messages, and its bytes. They are the same each time."""
        path = self._given(written, written, place)
        path = path or (_existing(self.folder, written) if self.stored is None else None)
        if written in self.opened:
            copy = self.opened[written]
        elif path:
            copy = copy_of({name_for_copy(written): read_bytes(path)})
        elif self.stored is None:
            missing = self.folder / PureWindowsPath(written).as_posix()
            remedy = "Give its path from the scenario's folder."
            raise InputError(place, f"there is no file {missing}", remedy)
        else:
            copy = self._stored(written, place)
        self.opened[written] = copy
        return str(path or written), copy.content(place, _GIVE_ANEW)

    def function(self, name: str, place: str) -> Function:
        """The function FILE.py:FUNCTION. Raises InputError for a stored one that may not run."""
        is_given = name in self.given and self._given(name, str(file_of(name, Path())), place)
        if is_given or self.stored is None:
            folder = Path() if is_given else self.folder
            function, self.opened[name] = load_and_copy(name, folder, place)
            return function
        return self.stored_function(name, place)

    def stored_function(self, name: str, place: str) -> Function:
        """The function that a run's folder holds under a name, if the user lets that run."""
        copy = self.opened[name] = self._stored(name, place)
        copy.content(place, _GIVE_ANEW)
        if not self.is_trusted:
            cause = f"the folder would run its own code, {next(iter(copy.files))!r}"
            raise InputError(place, cause, f"Read it in {self.folder}, and add --trust-code.")
        return load_copy(copy, place)

    def _stored(self, name: str, place: str) -> Copy:
        if not self.stored or name not in self.stored:
            raise InputError(place, f"the run's folder does not hold {name!r}", _GIVE_ANEW)
        return self.stored[name]

    def _given(self, name: str, file: str, place: str) -> Path | None:
        """The file in the current folder, if a setting names it and no other file can be meant."""
        if name not in self.given or not (here := _existing(Path(), file)):
            return None
        if self.stored is None:
            beside = _existing(self.folder, file)
            others = [read_bytes(beside)] if beside else []
        else:
            others = list(self.stored[name].files.values())[:1] if name in self.stored else []
        if others and not here.is_absolute() and others != [read_bytes(here)]:
            cause = f"the current folder and {self.folder} each have another {here}"
            raise InputError(place, cause, "Give the absolute path of the one that is meant.")
        return here


def _existing(folder: Path, written: str) -> Path | None:
    for path in (folder / written, folder / PureWindowsPath(written).as_posix()):
        with contextlib.suppress(OSError):
            if path.is_file():
                return path
    return None
