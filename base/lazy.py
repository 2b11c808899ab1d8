"""A package's public names, each imported on its first use.

Every process of a run loads the packages above its own modules, and most need none of these names.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(
    package: dict[str, Any], homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package, from its globals and each name's module."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        return getattr(import_module(f"orbitgate.{homes[name]}"), name)

    return find, lambda: sorted({*package, *homes})
