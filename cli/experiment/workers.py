"""Where trials run: in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from importlib.metadata import version
from typing import Any

from orbitgate.base.errors import InputError, OrbitgateError

Work = Callable[[bytes, Any], Any]
"""A module's function that runs one trial, from the pickled setup that all trials share."""
Runner = Callable[[Sequence[Any]], Iterator[tuple[Any, Callable[[], Any]]]]
"""Runs some trials. As each ends, it yields that with what returns its result, or raises."""
Workers = contextlib.AbstractContextManager[Runner]

_BYTES_A_JOB = 3 << 29
"""Enough for the paper's largest trial."""
_local_setup = b""


def workers_for(
    work: Work, setup: object, trials: int, jobs: int | None, scheduler: str | None
) -> Workers:
    """The workers that `--jobs` and `--scheduler` ask for, for so many trials."""
    if scheduler:
        return _dask_workers(scheduler, work, setup)
    return _local_workers(min(jobs or _default_jobs(), trials), work, setup)


def one_at_a_time(run: Callable[[Any], Any]) -> Workers:
    """In place of workers: this process runs each trial once its result is asked for."""
    return contextlib.nullcontext(lambda trials: ((one, partial(run, one)) for one in trials))


def _as_they_end(
    submit: Callable[[Any], Future[Any]], trials: Sequence[Any]
) -> Iterator[tuple[Any, Callable[[], Any]]]:
    futures = {submit(trial): trial for trial in trials}
    for future in as_completed(futures):
        yield futures.pop(future), future.result


def _default_jobs() -> int:
    """How many worker processes this machine has the cores and the memory for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 1
    return max(1, min(cores or 1, memory // _BYTES_A_JOB))


@contextlib.contextmanager
def _local_workers(jobs: int, work: Work, setup: object) -> Iterator[Runner]:
    """Worker processes on this machine.

    Each gets the setup once. Tasks are then tiny, and must be: before Python 3.11.5, a pool whose
    queue is full hangs when a worker dies.
    """
    others = set(multiprocessing.active_children())
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, spawn, _serve_parent, (pickle.dumps(setup),))
    try:
        yield partial(_as_they_end, lambda trial: pool.submit(_run_locally, work, trial))
    except BrokenProcessPool:
        raise OrbitgateError(
            "a worker died, perhaps for lack of memory. Finished trials are kept: "
            "run the command again with a smaller --jobs."
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _run_locally(work: Work, trial: object) -> object:
    return work(_local_setup, trial)


def _serve_parent(pickled_setup: bytes) -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    global _local_setup
    _local_setup = pickled_setup
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # what a strategy prints is not data

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextlib.contextmanager
def _dask_workers(address: str, work: Work, setup: object) -> Iterator[Runner]:
    """The workers of a Dask cluster."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        remedy = "In Orbitgate's clone, run `pip install '.[dask]'`."
        raise InputError("--scheduler", "Dask is not installed", remedy) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"cannot reach a Dask scheduler at {address} ({error})"
        raise InputError("--scheduler", cause, "Check the address, and that it runs.") from None
    with client:
        ours = version("orbitgate")
        for worker, theirs in client.run(version, "orbitgate", on_error="return").items():
            if theirs != ours:
                cause = f"the worker at {worker} does not have Orbitgate {ours}"
                raise InputError("--scheduler", cause, "Install it on every worker.")
        try:
            submit = partial(client.get_executor(pure=False).submit, work, pickle.dumps(setup))
            yield partial(_as_they_end, submit)
        except KilledWorker as error:
            raise OrbitgateError(f"a trial kept ending its Dask worker: {error}") from None
