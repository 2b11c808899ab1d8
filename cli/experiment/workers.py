"""Where trials run: in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from importlib.metadata import version

from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.cli.experiment.trial import Setup, Trial, TrialResult, run_trial

Submit = Callable[[Trial], Future[TrialResult]]

_BYTES_A_JOB = 3 << 29
"""Enough for the paper's largest trial."""
_local_setup = b""


def default_jobs() -> int:
    """How many worker processes this machine has the cores and the memory for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return 1
    return max(1, min(cores or 1, memory // _BYTES_A_JOB))


@contextlib.contextmanager
def local_workers(jobs: int, setup: Setup) -> Iterator[Submit]:
    """Start worker processes, and yield a function that gives one a trial.

    Each gets the setup once. Tasks are then tiny, and must be: before Python 3.11.5, a pool whose
    queue is full hangs when a worker dies.
    """
    others = set(multiprocessing.active_children())
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, spawn, _serve_parent, (pickle.dumps(setup),))
    try:
        yield lambda trial: pool.submit(_run_locally, trial)
    except BrokenProcessPool:
        raise OrbitgateError(
            "a worker died, perhaps for lack of memory. Finished trials are kept: "
            "run the command again with a smaller --jobs."
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _run_locally(trial: Trial) -> TrialResult:
    return run_trial(_local_setup, trial)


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
def dask_workers(address: str, setup: Setup) -> Iterator[Submit]:
    """Connect to a Dask cluster, and yield a function that gives it a trial."""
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
            yield partial(client.get_executor(pure=False).submit, run_trial, pickle.dumps(setup))
        except KilledWorker as error:
            raise OrbitgateError(f"a trial kept ending its Dask worker: {error}") from None
