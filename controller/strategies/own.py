"""A user's own strategy, as a name that brings its function along, also to another process."""

import pickle
import sys
from typing import Any, Self

from orbitgate.base.errors import InputError
from orbitgate.controller.strategies.plugged import RouteFunction


class OwnStrategy(str):
    """A strategy's name, as results give it, with the function that it stands for."""

    route: RouteFunction

    def __new__(cls, name: str, route: RouteFunction) -> Self:
        """Give a function a name."""
        strategy = super().__new__(cls, name)
        strategy.route = route
        return strategy

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        try:
            return _restored, (str(self), sys.path, cloudpickle.dumps(self.route))
        except Exception as error:  # whatever the function refers to may object
            cause = f"{self} cannot be handed to the NOCC's process ({error})"
            raise InputError(
                "strategy", cause, "Let it use no open file, lock or socket."
            ) from None


def _restored(name: str, import_path: list[str], pickled: bytes) -> OwnStrategy:
    sys.path += [folder for folder in import_path if folder not in sys.path]
    return OwnStrategy(name, pickle.loads(pickled))
