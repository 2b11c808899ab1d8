"""Errors, split by who can put them right."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches


class OrbitgateError(Exception):
    """Something failed. The message is complete and fit to show to a user."""


class InputError(OrbitgateError):
    """A file, an argument or the machine's set-up must change."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}"


class ConflictError(InputError):
    """What was asked for belongs to another demand."""


class NotFoundError(InputError):
    """There is no such demand or period."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt word: the nearest known one, or else the first few."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Use one of: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else '.'}"


def cannot_write(what: object, error: OSError) -> OrbitgateError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Free some space, or write elsewhere." if is_full else "Choose another place."
    return OrbitgateError(f"cannot write {what}: {error.strerror}. {remedy}")
