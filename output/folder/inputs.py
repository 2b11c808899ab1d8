"""Writes and reads `run-inputs.json` and `run-inputs/`, by which a run's folder repeats itself."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import BaseModel, Field

from orbitgate.base.errors import InputError
from orbitgate.output.files import draft_folder, drafting
from orbitgate.output.folder.reading import INPUT_FILES, INPUTS, RESULTS
from orbitgate.output.folder.shapes import read_document
from orbitgate.results.model import FORMAT
from orbitgate.topologies.formats.named.copies import Copy, copy_of, stays_inside
from orbitgate.topologies.formats.named.files import NamedFiles
from orbitgate.topologies.formats.text import read_bytes
from orbitgate.topologies.reading.source import Source, read_source
from orbitgate.topologies.scenario import Origin
from orbitgate.topologies.schema.settings import MAX_SETTINGS, Setting, settings_of

MAX_STORED_BYTES = 256 << 20
_MAX_INDEX_BYTES = 64 << 20

Steering = Literal["a script", "the prompt", "the HTTP API", "a NOCC started by hand"]
"""What may change a run as it goes, and is not stored."""


class StoredOptions(BaseModel, extra="forbid"):
    """The options that a folder may give. None names an address, or a file to read or write."""

    strategy: str | None = None
    routing: str | None = None
    time_limit_s: float | None = None
    duration_s: float | None = None
    encap: str | None = None
    from_s: float | None = None
    to_s: float | None = None
    no_packets: bool | None = None
    slowdown: float | None = None
    capture: bool | None = None
    programs: list[str] | None = None
    nocc: Literal["os-ken", "ryu"] | None = None
    datapath: str | None = None
    trust_hosts: bool | None = None
    switches: str | None = None


def flag_of(option: str) -> str:
    """An option as the command line spells it."""
    return "--exec" if option == "programs" else f"--{option.replace('_', '-')}"


@dataclass(frozen=True)
class Inputs:
    """All that decides a run or a simulation, with the bytes of its files."""

    version: str
    command: str
    name: str
    """The scenario's, as results give it."""
    text: Copy
    settings: tuple[Setting, ...]
    options: Mapping[str, Any]
    """Those of `StoredOptions` that were given."""
    files: Mapping[str, Copy]
    """By name as it was written, or by the option that named it."""
    steering: Steering | None = None
    folder: Path = Path(INPUT_FILES)
    """Where the user can read the files."""

    @property
    def copies(self) -> list[Copy]:
        """The scenario's text, and then its files."""
        return [self.text, *self.files.values()]

    def source(self, is_trusted: bool = False) -> Source:
        """The scenario's source, which reaches no other files than these."""
        files = NamedFiles(self.folder, self.files, is_trusted)
        return read_source(self.name, Origin(self.text, self.settings, files))


class _Entry(BaseModel):
    folder: str
    files: list[str]
    sha256: str
    function: str | None
    fault: str | None

    @property
    def paths(self) -> list[str]:
        return [f"{self.folder}/{name}".removeprefix("/") for name in self.files]


class _Setting(BaseModel):
    key: str
    value: Any


class _Index(BaseModel):
    format: int
    version: str
    command: str
    name: str
    scenario: _Entry
    settings: list[_Setting] = Field(max_length=MAX_SETTINGS)
    options: StoredOptions
    files: dict[str, _Entry]
    steering: Steering | None


def within_limit(copies: Sequence[Copy]) -> list[Copy]:
    """Some copies, without the files of those for which a folder has no more room."""
    kept, room = [], MAX_STORED_BYTES
    for copy in copies:
        if (size := sum(map(len, copy.files.values()))) <= room:
            room -= size
        else:
            limit = f"a folder holds {MAX_STORED_BYTES >> 20} MiB of inputs at most"
            copy = copy.without_files(f"{next(iter(copy.files))} was not stored, since {limit}")
        kept.append(copy)
    return kept


def draft_inputs(folder: Path, inputs: Inputs) -> None:
    """Write the drafts of `run-inputs.json` and `run-inputs/`."""
    copies = within_limit(inputs.copies)
    scenario, *named = entries = list(_laid_out(copies))
    index = _Index(
        format=FORMAT,
        version=inputs.version,
        command=inputs.command,
        name=inputs.name,
        scenario=scenario,
        settings=[_Setting(key=one.key, value=one.value) for one in inputs.settings],
        options=StoredOptions(**inputs.options),
        files=dict(zip(inputs.files, named, strict=True)),
        steering=inputs.steering,
    )
    contents = {
        path: content
        for entry, copy in zip(entries, copies, strict=True)
        for path, content in zip(entry.paths, copy.files.values(), strict=True)
    }
    draft_folder(folder / INPUT_FILES, contents)
    with drafting(folder / INPUTS) as file:
        file.write(json.dumps(index.model_dump(exclude_unset=True), indent=2) + "\n")


def _laid_out(copies: Sequence[Copy]) -> Iterator[_Entry]:
    """A place for each copy: at the top or, where a name is taken, in a numbered folder."""
    taken: dict[str, bytes | None] = {}  # None is a folder
    spare_folders = map(str, count(2))
    for copy in copies:
        folder = ""
        while any(taken.get(path, one) != one for path, one in _claims(folder, copy)):
            folder = next(spare_folders)
        taken.update(_claims(folder, copy))
        yield _Entry(
            folder=folder,
            files=list(copy.files),
            sha256=copy.digest,
            function=copy.function,
            fault=copy.fault,
        )


def _claims(folder: str, copy: Copy) -> Iterator[tuple[str, bytes | None]]:
    for name, content in copy.files.items():
        path = PurePosixPath(folder, name.casefold())  # as some file systems do
        yield str(path), content
        yield from ((str(parent), None) for parent in path.parents)


def read_inputs(folder: Path) -> Inputs:
    """The inputs in a run's folder. A missing or changed file is a fault once it is used."""
    index, home = _read_index(folder), folder / INPUT_FILES
    room = MAX_STORED_BYTES

    def copy_in(entry: _Entry) -> Copy:
        nonlocal room
        lost, files = Copy({}, entry.sha256, entry.function, entry.fault), {}
        for name, path in zip(entry.files, (home / one for one in entry.paths), strict=True):
            if not (stays_inside(name) and _is_file_in(path, folder)):
                return lost.without_files(f"{str(path)!r} is missing, or not a file of the folder")
            if (room := room - path.stat().st_size) < 0:
                return lost.without_files(f"{home} has over {MAX_STORED_BYTES >> 20} MiB of files")
            files[name] = read_bytes(path)
        if files and (copy := copy_of(files, entry.function)).digest == entry.sha256:
            return copy
        changed = " or ".join(str(home / one) for one in entry.paths[:3])
        return lost.without_files(f"{changed} has been changed since the run") if files else lost

    return Inputs(
        version=index.version,
        command=index.command,
        name=index.name,
        text=copy_in(index.scenario),
        settings=tuple(one for at in index.settings for one in settings_of({at.key: at.value})),
        options=index.options.model_dump(exclude_none=True),
        files={name: copy_in(entry) for name, entry in index.files.items()},
        steering=index.steering,
        folder=home,
    )


def _is_file_in(path: Path, folder: Path) -> bool:
    try:
        return path.resolve().is_relative_to(folder.resolve()) and path.is_file()
    except (OSError, ValueError, RuntimeError):
        return False


def _read_index(folder: Path) -> _Index:
    path, remedy = folder / INPUTS, "Give the scenario's file in place of the folder."
    if not _is_file_in(path, folder):
        if (folder / RESULTS).exists():
            cause = f"it has no {INPUTS}, as from an earlier release, so it cannot be repeated"
            raise InputError(str(folder), cause, remedy)
        cause = "it is a folder, but not that of a run or a simulation"
        raise InputError(str(folder), cause, "Give such a folder, or a scenario's file.")
    try:
        if path.stat().st_size > _MAX_INDEX_BYTES:
            raise ValueError(f"it is larger than {_MAX_INDEX_BYTES >> 20} MiB")
        return _Index.model_validate(read_document(path, _Index))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(
            str(path), f"it is not as a run writes it ({error})"[:300], remedy
        ) from None


def refuse_to_lose_files(folder: Path) -> None:
    """Raise InputError if replacing a folder's `run-inputs/` would delete what no run put there."""
    if not (home := folder / INPUT_FILES).is_dir() or home.is_symlink():
        return
    try:
        index = _read_index(folder)
        own = {path for entry in (index.scenario, *index.files.values()) for path in entry.paths}
    except InputError:
        own = set()
    for path in home.rglob("*"):
        name = path.relative_to(home)
        if not (path.is_dir() or name.as_posix() in own or "__pycache__" in name.parts):
            cause = f"{path} is not the earlier run's, and would be deleted"
            raise InputError("--out", cause, "Move it, or choose another folder.")
