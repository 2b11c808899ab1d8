"""Output that is written in a thread of its own, since a slow reader must not hold up the links."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from orbitgate.base.errors import OrbitgateError, cannot_write
from orbitgate.plugins.system.scheduling import run_promptly

_MOST_WAITING = 256
_PRIORITY = 1
"""Real-time: set aside while it held Python's lock, the thread would hold up the links too."""


class Outbox:
    """Passes things to a function in their order. Only if many wait does `put` wait too."""

    def __init__(self, write: Callable[[Any], None]) -> None:
        self._write = write
        self._thread = ThreadPoolExecutor(1, initializer=run_promptly, initargs=(_PRIORITY,))
        self._writes: deque[Future[None]] = deque([self._thread.submit(lambda: None)])

    def put(self, thing: object) -> None:
        """Have a thing written. Raises what an earlier write has raised."""
        while self._writes and (self._writes[0].done() or len(self._writes) > _MOST_WAITING):
            self._writes.popleft().result()
        self._writes.append(self._thread.submit(self._write, thing))

    def wait(self) -> None:
        """Wait until all is written."""
        while self._writes:
            self._writes.popleft().result()


class CaptureFile(Outbox):
    """A capture's file. If that cannot be written, the capture ends and the run goes on."""

    def __init__(self, path: Path) -> None:
        super().__init__(self._append)
        self._path = path
        self._error: OrbitgateError | None = None

    def finish(self) -> OrbitgateError | None:
        """Wait until all is written. Returns why the capture ends early, if it does."""
        self.wait()
        return self._error

    def _append(self, blocks: bytes) -> None:
        try:
            if not self._error:
                with self._path.open("ab") as file:
                    file.write(blocks)
        except OSError as error:
            self._error = cannot_write(str(self._path).removesuffix(".part"), error)
