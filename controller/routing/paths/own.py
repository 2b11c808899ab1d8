"""A user's strategy or routing, as a name that brings its function along to another process."""

import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.user_code import load_function
from orbitgate.topologies.schema.values import names_a_file

Function = Callable[..., Any]


class OwnFunction(str):
    """A name, as results give it, with the function that it stands for."""

    function: Function
    place: str
    """Where the user has named it."""

    def __new__(cls, name: str, function: Function, place: str) -> Self:
        """Give a function a name."""
        named = super().__new__(cls, name)
        named.function, named.place = function, place
        return named

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        try:
            return _restored, (str(self), sys.path, cloudpickle.dumps(self.function), self.place)
        except Exception as error:  # whatever the function refers to may object
            cause = f"{self} cannot be handed to another process, such as the NOCC's ({error})"
            raise InputError(
                self.place, cause, "Let it use no open file, lock or socket."
            ) from None


def _restored(name: str, import_path: list[str], pickled: bytes, place: str) -> OwnFunction:
    sys.path += [folder for folder in import_path if folder not in sys.path]
    return OwnFunction(name, pickle.loads(pickled), place)


def with_function(given: str | Function, folder: Path, place: str) -> str:
    """The name of a strategy or routing. That of a function, or of one in a file, carries it."""
    if callable(given):
        return OwnFunction(getattr(given, "__name__", "custom"), given, place)
    if names_a_file(given) and not isinstance(given, OwnFunction):
        return OwnFunction(given, load_function(given, folder, place), place)
    return given
