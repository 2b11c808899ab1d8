"""Loads a function that a user names as FILE.py:FUNCTION."""

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orbitgate.base.errors import InputError, raised_at, suggest
from orbitgate.topologies.formats.imports import importing_beside


def _parts(name: str) -> tuple[str, str]:
    written, _, function = name.rpartition(":") if ".py:" in name else (name, "", "")
    return written, function


def file_of(name: str, folder: Path) -> Path:
    """The file of FILE.py:FUNCTION."""
    return folder / Path(_parts(name)[0]).expanduser()


def load_function(name: str, folder: Path, place: str) -> Callable[..., Any]:
    """The function FILE.py:FUNCTION. The file may import those beside it."""
    (written, function), path = _parts(name), file_of(name, folder)
    if not path.is_file():
        raise InputError(place, f"there is no file {path}", "Write FILE.py:FUNCTION.")
    try:
        with importing_beside(path.resolve()):
            names = runpy.run_path(str(path))
    except Exception as error:  # the user's own code
        raise InputError(place, f"cannot load {path} ({raised_at(error)})", "Fix it.") from error
    if not callable(names.get(function)):
        own = [
            key
            for key, value in names.items()
            if getattr(value, "__module__", "") == names["__name__"]
        ]
        cause = f"{path} has no function {function!r}" if function else "it names no function"
        remedy = suggest(name, [f"{written}:{key}" for key in own]) if own else "Define one there."
        raise InputError(place, cause, remedy)
    found: Callable[..., Any] = names[function]
    return found
