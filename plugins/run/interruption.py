"""Lets a signal, or a failure of the run, end code that the main thread is in the middle of."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

from orbitgate.plugins.run.emulation import Emulation
from orbitgate.plugins.system.signals import stop_signals_given_to

_SAME_KEYPRESS_S = 0.1
"""One Ctrl-C arrives twice: from the terminal, and passed on by the parent."""


class _Ended(BaseException):
    pass


@contextlib.contextmanager
def interruptible(emulation: Emulation) -> Iterator[None]:
    """Let Ctrl-C raise KeyboardInterrupt in the block. Uncaught, that ends it, as SIGTERM does."""
    pressed_at, main, supervisor = 0.0, threading.get_ident(), emulation.supervisor
    is_ending = False

    def stop(number: int) -> None:
        nonlocal pressed_at, is_ending
        if number != signal.SIGINT and not supervisor.failure:
            emulation.interrupt(number)
        if is_ending:
            return
        if number != signal.SIGINT:
            raise _Ended
        if time.monotonic() - pressed_at > _SAME_KEYPRESS_S:
            pressed_at = time.monotonic()
            raise KeyboardInterrupt

    with contextlib.suppress(_Ended), stop_signals_given_to(stop):
        supervisor.on_failure = lambda: signal.pthread_kill(main, signal.SIGTERM)
        try:
            supervisor.check()
            yield
        except KeyboardInterrupt:
            emulation.interrupt(signal.SIGINT)
        finally:
            is_ending, supervisor.on_failure = True, lambda: None
    supervisor.check()
