"""How hot loops are compiled.

Kernels allocate nothing: they work on arrays that Python made. That lets Numba leave out its
reference counting, which would otherwise cost more than the work on a named tuple of arrays.
"""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Array: TypeAlias = Any
"""A NumPy array as a kernel sees it. Its dtype is stated where it is made."""
Record: TypeAlias = Any
"""One element of an array made by `records`. Assigning to a field writes to the array."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_OUR_IMPORT = re.compile(rb"^from (orbitgate[\w.]+) import", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call, and keep the machine code on disk."""
    folder = _cache_folder(function.__module__)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    compiled._cache.save_overload = partial(_save_if_possible, compiled._cache.save_overload)
    return cast(_Function, compiled)


def _save_if_possible(save: Callable[..., None], *arguments: object) -> None:
    """On a full disk, Numba would give up the code that it has just compiled."""
    with contextlib.suppress(OSError):
        save(*arguments)


def inline(function: _Function) -> _Function:
    """A small helper: inlined into kernels, and plain Python when Python calls it."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def subroutine(function: _Function) -> _Function:
    """Like `inline`, for a helper too large to copy into each caller."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def record_type(*fields: str) -> np.dtype[Any]:
    """A record of named 64-bit integers, read as `record.field` in kernels and in Python."""
    return np.dtype((np.record, [(field, np.int64) for field in fields]), align=True)


def records(count: int, dtype: np.dtype[Any]) -> Array:
    """Zeroed records. The system commits their memory only when it is written."""
    return np.zeros(count, dtype)


def _cache_home() -> Path:
    """`sudo -E` keeps the caller's home, but root's files must not land there."""
    if "SUDO_UID" in os.environ and os.geteuid() == 0:
        return Path("~root/.cache").expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


@cache
def _cache_folder(module: str) -> Path | None:
    """A folder named after the source of the module and of all it imports from Orbitgate.

    Numba notices a change only in a kernel's own file. After an upgrade that changed a helper
    elsewhere, it would go on running the old helper.
    """
    digest = hashlib.sha256()
    modules = [module]
    for name in modules:
        source = _source(name)
        digest.update(source)
        imported = dict.fromkeys(found.decode() for found in _OUR_IMPORT.findall(source))
        modules += [other for other in imported if other not in modules]
    try:
        folder = _cache_home() / "orbitgate" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@cache
def _source(module: str) -> bytes:
    spec = find_spec(module) if module != "__main__" else None
    return Path(spec.origin).read_bytes() if spec and spec.origin else b""
