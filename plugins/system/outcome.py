"""What a function returned or raised, on its way from one process to another."""

import pickle
import traceback
from typing import Any, NamedTuple, Self

from orbitgate.base.errors import explained


class PickledOutcome(NamedTuple):
    """A value or an exception, pickled by itself so that a fault in it harms nothing else."""

    data: bytes

    @classmethod
    def returning(cls, value: object) -> Self:
        """The outcome of a function that has returned."""
        return cls._of(value, None)

    @classmethod
    def raising(cls, error: BaseException) -> Self:
        """The outcome of a function whose exception is being handled."""
        error.add_note(f"In the isolated process:\n{traceback.format_exc()}")
        return cls._of(None, explained(error))

    @classmethod
    def _of(cls, value: object, error: BaseException | None) -> Self:
        try:
            return cls(pickle.dumps((value, error)))
        except Exception:  # whatever pickling raises is passed on in full
            return cls(pickle.dumps((None, RuntimeError(traceback.format_exc()))))

    def open(self) -> Any:
        """Return the value, or raise the exception."""
        value, error = pickle.loads(self.data)
        if error is not None:
            raise error
        return value
