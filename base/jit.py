"""How hot loops are compiled.

Kernels allocate nothing: they work on arrays that Python made. That lets Numba leave out its
reference counting, which would otherwise cost more than the work on a named tuple of arrays.
With NUMBA_DISABLE_JIT=1 they run as plain Python, for debuggers and coverage.
"""

import contextlib
import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from orbitgate.base.code_cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_C_TYPES = {ctypes.c_int32: numba.int32, ctypes.c_ssize_t: numba.intp}


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call, and keep the machine code on disk."""
    if numba.config.DISABLE_JIT:
        return function
    folder = cache_folder(function.__module__)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    compiled._cache.save_overload = partial(_save_if_possible, compiled._cache.save_overload)
    return cast(_Function, compiled)


def _save_if_possible(save: Callable[..., None], *arguments: object) -> None:
    """Save machine code. On a full disk Numba would fail, and lose what it has just compiled."""
    with contextlib.suppress(OSError):
        save(*arguments)


def inline(function: _Function) -> _Function:
    """Mark a small helper: it is copied into kernels, and is plain Python when Python calls it."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def subroutine(function: _Function) -> _Function:
    """Mark a helper of kernels that is too large to copy into each caller."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def compiled_as(in_kernels: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Give a Python helper another body for kernels, where each is quick in a way of its own."""

    def register(function: _Function) -> _Function:
        options = _OPTIONS | {"forceinline": True}
        overload(function, jit_options=options, strict=False)(lambda *_: in_kernels)
        return function

    return register


def c_function(name: str, result: Any, *arguments: Any) -> Callable[..., int]:
    """A function of the C library, for kernels. Its types are `c_int32` and `c_ssize_t`."""
    if numba.config.DISABLE_JIT:
        return ctypes.CFUNCTYPE(result, *arguments)((name, ctypes.CDLL(None)))
    signature = _C_TYPES[result](*(_C_TYPES[argument] for argument in arguments))
    return cast(Callable[..., int], numba.types.ExternalFunction(name, signature))
