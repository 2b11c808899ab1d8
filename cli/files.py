"""Writes users' files whole or not at all."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from io import TextIOWrapper
from pathlib import Path

from orbitgate.base.errors import InputError, cannot_write
from orbitgate.cli.sudo import give_to_caller

FORMAT = 1
"""Of every JSON document that we write."""


def as_text(text: str) -> str:
    """A name as a spreadsheet will show it as text, and never take it for a formula."""
    return f"'{text}" if text.lstrip("'").startswith(("=", "+", "-", "@")) else text


def csv_text(text: str) -> str:
    """A name as a CSV cell: quoted if need be, and never a formula."""
    text = as_text(text)
    return '"{}"'.format(text.replace('"', '""')) if any(c in text for c in ',;"') else text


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
    with _explained(path), unfinished(path).open("w", encoding="utf-8", newline="") as file:
        yield file


@contextlib.contextmanager
def together(paths: Sequence[Path]) -> Iterator[None]:
    """Replace these files with the drafts made in the block, if that ends well."""
    remove_drafts(paths)  # a killed command's
    try:
        yield
        put_in_place(paths)
    finally:
        remove_drafts(paths)


def put_in_place(paths: Sequence[Path]) -> None:
    """Replace these files with their drafts.

    A file with no draft is removed. The last file vouches for the others: it goes first and comes
    last.
    """
    drafted = [path for path in paths if unfinished(path).exists()]
    for path in drafted:
        with _explained(path), unfinished(path).open("ab") as file:
            os.fsync(file.fileno())  # a shared folder may only now find that it is full
        give_to_caller(unfinished(path))
    for path in reversed(paths) if len(paths) > 1 else ():
        with _explained(path):
            path.unlink(missing_ok=True)
    for path in drafted:
        with _explained(path):
            unfinished(path).replace(path)


def remove_drafts(paths: Sequence[Path]) -> None:
    """Remove whichever drafts of these files there are."""
    for path in paths:
        with contextlib.suppress(OSError):
            unfinished(path).unlink()


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from None
