"""Mininet's methods that would break a running satellite network give their reason instead."""

from collections.abc import Callable
from typing import Any, TypeVar

from orbitgate.base.errors import OrbitgateError

FIXED = "the nodes and their links are the scenario's. Change that, or let them fail"
NUMBERED = "a node's addresses follow from its number. Add a host of your own, with `ip=`"
ONE_NOCC = "the NOCC is the only controller. To add applications to it, use --nocc by-hand"
OWN_LIFE = "the run builds, starts and stops the network itself"

_Class = TypeVar("_Class", bound=type)


def refused(method: str, reason: str) -> OrbitgateError:
    """The error for a call of one of Mininet's methods."""
    return OrbitgateError(f"{method} cannot be used here: {reason}.")


def refusing(reason: str, *methods: str) -> Callable[[_Class], _Class]:
    """A class's decorator. These methods work while Mininet builds, and raise once `is_sealed`."""

    def guarded(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
        def method(thing: Any, *args: Any, **kwargs: Any) -> Any:
            if getattr(thing, "is_sealed", False):
                raise refused(name, reason)
            return original(thing, *args, **kwargs)

        method.__doc__ = f"Refused in a running network: {reason}."
        return method

    def decorate(cls: _Class) -> _Class:
        for name in methods:
            setattr(cls, name, guarded(name, getattr(cls, name)))
        return cls

    return decorate
