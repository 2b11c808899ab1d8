"""Writes users' files whole or not at all."""

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from orbitgate.base.errors import InputError, cannot_write
from orbitgate.output.sudo import give_to_caller

_LISTED_AT_ONCE = 1 << 14
_awaited: list[Sequence[Path]] = []
"""The files that `together` is to replace."""
_changing = threading.RLock()
"""Held while a draft is made or put in place."""


def as_text(text: str) -> str:
    """A name as a spreadsheet will show it as text, and never take it for a formula."""
    return f"'{text}" if text.lstrip("'").startswith(("=", "+", "-", "@")) else text


def csv_text(text: str) -> str:
    """A name as a CSV cell: quoted if need be, and never a formula."""
    text = as_text(text)
    return '"{}"'.format(text.replace('"', '""')) if any(c in text for c in ',;"') else text


def listed(array: NDArray[Any]) -> Iterator[Any]:
    """An array's elements as Python's values. All at once, those would take ten times its room."""
    for first in range(0, len(array), _LISTED_AT_ONCE):
        yield from array[first : first + _LISTED_AT_ONCE].tolist()


def make_folder(folder: Path, option: str) -> None:
    """Make a folder that an option names, and check that it can be written in."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"cannot make the folder {folder} ({error.strerror})"
        raise InputError(option, cause, "Choose another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(option, f"cannot write in {folder}", "Choose another folder.")
    for path in missing:
        give_to_caller(path)


def unfinished(path: Path) -> Path:
    """The path of a file's draft, where it is written until it is whole."""
    return path.with_name(f"{path.name}.part")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[TextIOWrapper]:
    """Open a file to write. It replaces an earlier one only once it is whole."""
    if path.is_symlink() or (path.exists() and not path.is_file()):  # such as a pipe
        with _explained(path), path.open("w", encoding="utf-8", newline="") as file:
            yield file
    else:
        with together([path]), drafting(path) as file:
            yield file


@contextlib.contextmanager
def drafting(path: Path) -> Iterator[TextIOWrapper]:
    """Open a file's draft, which `together` later puts in its place."""
    with _explained(path):
        with _changing:
            file = unfinished(path).open("w", encoding="utf-8", newline="")
        with file:
            yield file


def draft_folder(path: Path, contents: Mapping[str, bytes]) -> None:
    """Write the draft of a folder that holds these files. `together` replaces a folder whole."""
    remove_drafts([path])
    with _explained(path), _changing:
        unfinished(path).mkdir()
        for name, content in contents.items():
            (file := unfinished(path) / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)


@contextlib.contextmanager
def together(paths: Sequence[Path]) -> Iterator[None]:
    """Replace these files with the drafts made in the block, if that ends well."""
    remove_drafts(paths)  # a killed command's
    _awaited.append(paths)
    try:
        yield
        put_in_place(paths)
    finally:
        remove_drafts(paths)
        _awaited.remove(paths)


def abandon_drafts() -> None:
    """Remove the drafts that `together` awaits. No other thread makes or uses one after this."""
    _changing.acquire()
    for paths in list(_awaited):
        remove_drafts(paths)


def put_in_place(paths: Sequence[Path]) -> None:
    """Replace these files with their drafts.

    A file with no draft is removed. The last file vouches for the others: it goes first and comes
    last.
    """
    with _changing:
        drafted = [path for path in paths if unfinished(path).exists()]
    for path in drafted:
        for part in (unfinished(path), *unfinished(path).rglob("*")):
            if not part.is_dir():
                with _explained(path), part.open("r+b") as file:
                    os.fsync(file.fileno())  # a shared folder may only now find that it is full
            give_to_caller(part)
    with _changing:
        for path in reversed(paths) if len(paths) > 1 else ():
            with _explained(path):
                _remove(path, may_be_folder=unfinished(path).is_dir())
        for path in drafted:
            with _explained(path):
                unfinished(path).replace(path)


def remove_drafts(paths: Sequence[Path]) -> None:
    """Remove whichever drafts of these files there are."""
    for path in paths:
        with contextlib.suppress(OSError):
            _remove(unfinished(path), may_be_folder=True)


def _remove(path: Path, may_be_folder: bool) -> None:
    if may_be_folder and path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from None
