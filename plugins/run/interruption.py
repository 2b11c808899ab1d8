"""Lets a signal, or a failure of the run, end code that the main thread is in the middle of."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

from orbitgate.plugins.run.emulation import Emulation

_SAME_KEYPRESS_S = 0.1
"""One Ctrl-C arrives twice: from the terminal, and passed on by the parent."""


class _Ended(BaseException):
    pass


@contextlib.contextmanager
def interruptible(emulation: Emulation) -> Iterator[None]:
    """Let Ctrl-C raise KeyboardInterrupt in the block. Uncaught, that ends it, as SIGTERM does."""
    pressed_at, main = 0.0, threading.get_ident()

    def interrupt(*_: object) -> None:
        nonlocal pressed_at
        if time.monotonic() - pressed_at > _SAME_KEYPRESS_S:
            pressed_at = time.monotonic()
            raise KeyboardInterrupt

    def end(*_: object) -> None:
        raise _Ended

    handlers = {signal.SIGINT: interrupt, signal.SIGTERM: end}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    emulation.supervisor.on_failure = lambda: signal.pthread_kill(main, signal.SIGTERM)
    try:
        emulation.supervisor.check()
        yield
    except (_Ended, KeyboardInterrupt):
        emulation.interrupted = True
    finally:
        emulation.supervisor.on_failure = lambda: None
        for number, handler in before.items():
            signal.signal(number, handler)
    emulation.supervisor.check()
