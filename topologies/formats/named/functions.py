"""Copies a function's files as it is loaded, and loads a function from such a copy."""

import atexit
import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from orbitgate.base.errors import InputError, cannot_write
from orbitgate.topologies.formats.imports import (
    forget_imports,
    imported_from,
    is_installed,
    modules_beside,
)
from orbitgate.topologies.formats.named.copies import Copy, copy_of, lacking, name_for_copy
from orbitgate.topologies.formats.text import read_bytes
from orbitgate.topologies.formats.user_code import file_of, load_function

Function = Callable[..., Any]

_recordings: list[list[str]] = []
_unpacked: list[Path] = []


def load_and_copy(name: str, folder: Path, place: str) -> tuple[Function, Copy]:
    """The function FILE.py:FUNCTION, and a copy of its file and of what that needs beside it.

    That is the modules which it imports, and the files which it opens as it is loaded.
    """
    with _files_opened() as opened:
        function = load_function(name, folder, place)
    path = file_of(name, folder).resolve()
    beside, source = path.parent, read_bytes(path)
    modules = [file for files in modules_beside(source, beside).values() for file in files]
    others = {
        file.relative_to(beside).as_posix(): file
        for file in (*modules, *imported_from(beside), *opened)
        if file.is_relative_to(beside) and file != path
    }
    try:
        files = {one: read_bytes(others[one]) for one in sorted(others) if not _is_private(one)}
    except InputError as error:
        return function, lacking(f"{error.place} was not stored, since {error.cause}")
    return function, copy_of({name_for_copy(path.name): source} | files, name.rpartition(":")[2])


def _is_private(name: str) -> bool:
    """Whether a file is hidden, as keys and caches are, or is Python's bytecode."""
    return any(part.startswith((".", "__pycache__")) for part in name.split("/"))


def load_copy(copy: Copy, place: str) -> Function:
    """The function in a copy. Its files lie in a temporary folder until `remove_unpacked`."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="orbitgate-code-")).resolve()
        _unpacked.append(folder)
        for name, content in copy.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise cannot_write("a function's files to the temporary folder", error) from None
    with _files_opened() as opened:
        function = load_function(f"{next(iter(copy.files))}:{copy.function}", folder, place)
    for path in (one for one in opened if not one.is_relative_to(folder)):
        namesakes = [copy.files[name] for name in copy.files if path.match(name)]
        if namesakes and read_bytes(path) not in namesakes:
            cause = f"the function reads {path}, which is not as it was"
            raise InputError(place, cause, "Restore it, or let the function find it by __file__.")
    return function


@atexit.register
def remove_unpacked() -> None:
    """Remove the files of the functions that were loaded from copies, and their modules."""
    while _unpacked:
        forget_imports(folder := _unpacked.pop())
        sys.path[:] = [entry for entry in sys.path if entry != str(folder)]
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _files_opened() -> Iterator[list[Path]]:
    """A list that gets the user's files which the block has opened for reading, once it ends."""
    _start_listening()
    paths, names = list[Path](), list[str]()
    _recordings.append(names)
    try:
        yield paths
    finally:
        _recordings.pop()
    found = (Path(name).resolve() for name in dict.fromkeys(names))
    paths += [path for path in found if not is_installed(path) and path.is_file()]


@cache
def _start_listening() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if _recordings and event == "open":
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                _recordings[-1].append(os.fsdecode(path))

    sys.addaudithook(hear)
