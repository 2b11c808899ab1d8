"""Writes users' files whole or not at all, and leaves them to the user who called sudo."""

import contextlib
import os
from collections.abc import Iterator
from io import TextIOWrapper
from pathlib import Path

from orbitgate.topologies.errors import InputError, OrbitgateError

FORMAT = 1
"""Of every JSON document that we write."""


def as_text(text: str) -> str:
    """What a spreadsheet shows as text, and never takes for a formula."""
    return f"'{text}" if text.lstrip("'").startswith(("=", "+", "-", "@")) else text


def csv_text(text: str) -> str:
    text = as_text(text)
    return '"{}"'.format(text.replace('"', '""')) if any(c in text for c in ',;"') else text


def make_folder(folder: Path, option: str) -> None:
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
    """Where a file is written until it is whole."""
    return path.with_name(f"{path.name}.part")


def finish(path: Path) -> None:
    give_to_caller(unfinished(path))
    unfinished(path).replace(path)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[TextIOWrapper]:
    is_plain = not path.is_symlink() and (path.is_file() or not path.exists())  # unlike a pipe
    try:
        with (unfinished(path) if is_plain else path).open(
            "w", encoding="utf-8", newline=""
        ) as file:
            yield file
        if is_plain:
            finish(path)
    except OSError as error:
        raise OrbitgateError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            unfinished(path).unlink()


def give_to_caller(path: Path) -> None:
    if "SUDO_UID" in os.environ:
        with contextlib.suppress(OSError, ValueError):  # shared folders may have no owners
            os.chown(path, int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1)))
