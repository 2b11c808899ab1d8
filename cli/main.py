"""The entry point of the `orbitgate` command: its signals, its errors and its exit status."""

import contextlib
import errno
import io
import os
import signal
import sys
from collections.abc import Iterator

from orbitgate.base.errors import OrbitgateError, cannot_write, explained, report_error
from orbitgate.base.output import silence
from orbitgate.cli.declarations import app
from orbitgate.output.sudo import on_callers_behalf
from orbitgate.plugins.system.signals import stop_signals

__all__ = ["app", "main"]


@contextlib.contextmanager
def _output_flushed() -> Iterator[None]:
    """Flush standard output while a failure can still be explained, and never try it again."""
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        except OSError as error:
            silence(sys.stdout)
            if not isinstance(error, BrokenPipeError):
                raise


def main() -> None:
    """Run the `orbitgate` command, and turn its errors into a line and an exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no linear algebra here, and we fork
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot spell
    for number in stop_signals():  # so that each tidies up as Ctrl-C does
        signal.signal(number, signal.default_int_handler)
    try:
        with on_callers_behalf(), _output_flushed():
            app(prog_name="orbitgate")
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            sys.exit(report_error(cannot_write(error.filename or "the output", error)))
        if isinstance(failure := explained(error), OrbitgateError):
            sys.exit(report_error(failure))
        raise
