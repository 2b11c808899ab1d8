"""Standard output and error, whose reader may go away: a terminal closes, or a pipe."""

import errno
import os
from collections.abc import Callable
from typing import Any, TextIO


def silence(stream: TextIO) -> None:
    """Send all that is still written to a stream nowhere."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


class Unheeding:
    """A stream that carries on in silence once nobody reads it. `find` gives the real one."""

    def __init__(self, find: Callable[[], TextIO]) -> None:
        self._find = find

    def write(self, text: str) -> int:
        """Write text, if anyone is still there to read it."""
        self._attempt(lambda stream: stream.write(text))
        return len(text)

    def flush(self) -> None:
        """Pass on what has been written, if anyone is still there to read it."""
        self._attempt(lambda stream: stream.flush())

    def _attempt(self, action: Callable[[TextIO], object]) -> None:
        if (stream := self._find()) is None:  # the process was started with it closed
            return
        try:
            action(stream)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EIO):
                raise
            silence(stream)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._find(), name)
