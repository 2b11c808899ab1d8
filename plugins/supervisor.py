"""Starts a run's processes and watches them: whatever the run waits for, it notices a death."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from orbitgate.plugins.isolation import RUN_DIR
from orbitgate.plugins.linux import SO_SNDBUFFORCE
from orbitgate.topologies.errors import OrbitgateError


@dataclass(eq=False)
class Process:
    title: str
    popen: subprocess.Popen[bytes]
    log: Path
    exit_fd: int
    """Readable once the process has ended."""
    channel: Connection | None = None

    def obituary(self) -> OrbitgateError:
        status = self.popen.wait()
        how = f"killed by {signal.Signals(-status).name}" if status < 0 else f"exit status {status}"
        lines = self.log.read_text(errors="replace").splitlines()
        last_words = f": {lines[-1]}" if lines and status > 0 else ""
        return OrbitgateError(f"{self.title} died ({how}){last_words}")


class Supervisor:
    def __init__(self) -> None:
        self.processes: dict[str, Process] = {}
        self._inbox: dict[Process, list[object]] = {}

    def start(self, name: str, title: str, command: Sequence[str], **options: Any) -> Process:
        """In a session of its own, so that Ctrl-C reaches only the run."""
        log = RUN_DIR / f"{name}.log"
        with log.open("wb") as output:
            popen = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                **options,
            )
        process = self.processes[name] = Process(title, popen, log, os.pidfd_open(popen.pid))
        self._inbox[process] = []
        return process

    def start_worker(self, name: str, title: str, module: str, *peers: Connection) -> Process:
        """One of our own modules, with a channel to the run. It takes over the `peers`."""
        ours, theirs = Pipe()
        fds = [channel.fileno() for channel in (theirs, *peers)]
        command = [sys.executable, "-P", "-m", module, *map(str, fds)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        process = self.start(name, title, command, pass_fds=fds, env=environment)
        process.channel = ours
        for channel in (theirs, *peers):
            channel.close()
        return process

    def send(self, process: Process, message: object) -> None:
        assert process.channel
        try:
            process.channel.send(message)
        except ConnectionError:
            self.watch(0)
            raise process.obituary() from None

    def receive(self, process: Process, patience_s: float | None = None, of: str = "") -> Any:
        """A worker's next message. `of` says what it is about, should it not come in time."""
        self.wait_until(lambda: bool(self._inbox[process]), patience_s, of or process.title, 1)
        return self._inbox[process].pop(0)

    def has_message(self, process: Process) -> bool:
        return bool(self._inbox[process])

    def wait_until(
        self, done: Callable[[], bool], patience_s: float | None, what: str, step_s: float = 0.01
    ) -> None:
        started = time.monotonic()
        while not done():
            if patience_s is not None and time.monotonic() - started > patience_s:
                raise OrbitgateError(f"gave up waiting for {what} after {patience_s:.0f} s")
            self.watch(step_s)

    def watch(self, timeout_s: float) -> None:
        """Wait for a message or the timeout. Raises if a process has died or has failed."""
        processes = list(self.processes.values())
        channels = [process.channel for process in processes if process.channel]
        ready = wait([*channels, *(process.exit_fd for process in processes)], timeout_s)
        try:
            for process in processes:
                if process.channel in ready:
                    self._read(process)
                elif process.exit_fd in ready:
                    raise process.obituary()
        except OrbitgateError:
            # One death brings others about. A process that was killed is where it began.
            time.sleep(0.1)
            for process in processes:
                if (process.popen.poll() or 0) < 0:
                    raise process.obituary() from None
            raise

    def _read(self, process: Process) -> None:
        assert process.channel
        try:
            message = process.channel.recv()
        except (EOFError, ConnectionError):
            raise process.obituary() from None
        if isinstance(message, OrbitgateError):
            raise message
        self._inbox[process].append(message)

    def stop_all(self) -> None:
        for process in self.processes.values():
            process.popen.kill()
        while self.processes:
            _, process = self.processes.popitem()
            process.popen.wait()
            os.close(process.exit_fd)


def roomy_pipe() -> tuple[Connection, Connection]:
    """A channel that takes a large message at once, so its reader never waits for the rest."""
    one, other = socket.socketpair()
    for end in (one, other):
        end.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 16 << 20)
    return Connection(one.detach()), Connection(other.detach())


def run_tool(*command: str, stdin: str | None = None) -> str:
    """Run a short command, and return its output."""
    done = subprocess.run(
        command, input=stdin or "", capture_output=True, text=True, start_new_session=True
    )
    if done.returncode:
        raise OrbitgateError(f"{' '.join(command)[:200]} failed: {done.stderr.strip()[:500]}")
    return done.stdout
