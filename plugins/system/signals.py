"""The signals that ask a run to stop."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM and, unless `nohup` has turned that off, the closing of the terminal."""
    hangs_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if hangs_up else [])]


def on_stop_signals(handler: Callable[[int], object]) -> None:
    """From now on, call `handler` with the number of each signal to stop."""
    for number in stop_signals():
        signal.signal(number, lambda number, _: handler(number))


@contextlib.contextmanager
def stop_signals_given_to(handler: Callable[[int], object]) -> Iterator[None]:
    """`on_stop_signals` for the time of a block. Only the main thread gets signals."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in stop_signals():
                stack.callback(signal.signal, number, signal.getsignal(number))
            on_stop_signals(handler)
        yield
