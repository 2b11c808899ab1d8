"""Errors, split by who can put them right."""

import errno
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from enum import IntEnum

_MOST_SHOWN = 40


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
    """A failure that a user puts right by changing a file, an argument or the machine's set-up."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}"


class SeveralInputErrors(InputError):
    """Several faults of one input. The place, the cause and the remedy are those of the first."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__(errors[0].place, errors[0].cause, errors[0].remedy)
        self.errors, self.args = tuple(errors), (errors,)

    def __str__(self) -> str:
        lines = [str(error) for error in self.errors[:_MOST_SHOWN]]
        if more := len(self.errors) - len(lines):
            lines.append(f"and {more:,} more.")
        return "\n".join(lines)


class ConflictError(InputError):
    """An error for a name or a port that belongs to another demand."""


class NotFoundError(InputError):
    """An error for a demand or a period that does not exist."""


class DiskFullError(OrbitgateError):
    """An error for a file that there is no room for."""


def nearest_word(word: str, known: Iterable[str], likeness: float = 0.65) -> str | None:
    """The known word that one may be a misspelling of. `sat-1-20` is none of `sat-1-2`."""

    def numbers(text: str) -> list[str]:
        return [digits.lstrip("0") for digits in re.findall(r"\d+", text)]

    own = numbers(word)
    by_lower = {one.lower(): one for one in known if not own or numbers(one) in (own, [])}
    nearest = get_close_matches(word.lower(), by_lower, n=1, cutoff=likeness)
    return by_lower[nearest[0]] if nearest else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt word: the nearest known one, or else the first few."""
    choices = list(known)
    if nearest := nearest_word(word, choices):
        return f"Did you mean {nearest!r}?"
    return f"Use one of: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else '.'}"


def cannot_write(what: object, error: OSError) -> OrbitgateError:
    """The error for a file that could not be written, with the remedy for a full disk."""
    cause = f"cannot write {what}: {error.strerror}"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return DiskFullError(f"{cause}. Free some space, or write elsewhere.")
    return OrbitgateError(f"{cause}. Choose another place.")


def report_error(error: OrbitgateError) -> ExitStatus:
    """Print an error for the user, and return the status to exit with."""
    for line in str(error).split("\n") if isinstance(error, SeveralInputErrors) else [error]:
        print(f"error: {line}", file=sys.stderr)
    return ExitStatus.BAD_INPUT if isinstance(error, InputError) else ExitStatus.FAILED


def raised_at(error: BaseException) -> str:
    """An exception from a user's own code, with its last file and line outside libraries."""
    libraries = ("<", *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))
    places, own = [], []
    for frame, line in traceback.walk_tb(error.__traceback__):
        places.append(f"{frame.f_code.co_filename}:{line}")
        is_ours = str(frame.f_globals.get("__name__")).startswith("orbitgate.")
        if not (is_ours or frame.f_code.co_filename.startswith(libraries)):
            own.append(places[-1])
    return f"{(own or places)[-1]}: {error!r}"


_EXHAUSTED = {
    "memory": r"MemoryError|Cannot allocate memory|failed to map segment|bad_alloc|ut of memory",
    "threads": r"can't start new thread|pthread_create failed|Resource temporarily unavailable",
    "open files": r"Too many open files",
}
_MORE = {
    "memory": "Model fewer nodes or a shorter time, or add memory (see also `ulimit -v`).",
    "threads": "Model fewer nodes, or raise `ulimit -u` and `ulimit -v`.",
    "open files": "Model fewer nodes, or raise `ulimit -Hn`.",
}


def exhaustion(words: str) -> OrbitgateError | None:
    """The error for a machine that has run out of something, if an exception or a log says so."""
    for resource, pattern in _EXHAUSTED.items():
        if re.search(pattern, words):
            return OrbitgateError(f"out of {resource}. {_MORE[resource]}")
    return None


def explained(error: BaseException) -> BaseException:
    """An exception as it is or, if the machine has run out of something, as an OrbitgateError."""
    if isinstance(error, MemoryError | OSError | RuntimeError | ImportError):
        return exhaustion(f"{type(error).__name__}: {error}") or error
    return error
