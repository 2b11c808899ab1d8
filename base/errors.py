"""Errors, split by who can put them right."""

import errno
import sys
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from enum import IntEnum


class ExitStatus(IntEnum):
    """How a command has ended."""

    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    CHECK_FAILED = 3
    INTERRUPTED = 130


class OrbitgateError(Exception):
    """A failure whose message is complete and fit to show to a user."""


class InputError(OrbitgateError):
    """A failure that a user mends by changing a file, an argument or the machine's set-up."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}"


class ConflictError(InputError):
    """An error for a name or a port that belongs to another demand."""


class NotFoundError(InputError):
    """An error for a demand or a period that does not exist."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt word: the nearest known one, or else the first few."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Use one of: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else '.'}"


def cannot_write(what: object, error: OSError) -> OrbitgateError:
    """The error for a file that could not be written, with the remedy for a full disk."""
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Free some space, or write elsewhere." if is_full else "Choose another place."
    return OrbitgateError(f"cannot write {what}: {error.strerror}. {remedy}")


def report_error(error: OrbitgateError) -> ExitStatus:
    """Print an error for the user, and return the status to exit with."""
    print(f"error: {error}", file=sys.stderr)
    return ExitStatus.BAD_INPUT if isinstance(error, InputError) else ExitStatus.FAILED


def raised_at(error: BaseException) -> str:
    """An exception from a user's own code, with the file and line that raised it."""
    where = traceback.extract_tb(error.__traceback__)[-1]
    return f"{where.filename}:{where.lineno}: {error!r}"
