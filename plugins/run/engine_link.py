"""The run's end of its connection to the link engine."""

import contextlib
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle

from orbitgate.base.clock import Clock
from orbitgate.base.units import NS_PER_S
from orbitgate.plugins.engine import messages
from orbitgate.plugins.system.supervisor import Supervisor

_DRAIN_NS, _HASTY_DRAIN_NS = 120 * NS_PER_S, NS_PER_S


class EngineLink:
    """Starts the link engine's process, and speaks to it for any thread of the run."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._process = supervisor.start_worker(
            "engine", "the link engine", "orbitgate.plugins.engine"
        )

    @contextlib.contextmanager
    def setting_up(self, setup: messages.EngineSetup) -> Iterator[None]:
        """Let the engine set itself up while the block runs, and then wait until it is ready."""
        with self._process.turn:
            self._supervisor.send(self._process, setup)
            yield
            self._supervisor.receive(self._process)

    def attach_nocc(self, channel: Connection) -> None:
        """Hand the engine its end of a channel to a NOCC."""
        assert self._process.channel
        with self._process.turn:
            self._supervisor.send(self._process, messages.AttachNocc())
            send_handle(self._process.channel, channel.fileno(), 0)

    def start(self, clock: Clock) -> None:
        """Set the engine going."""
        self._supervisor.send(self._process, clock)

    def ask(self, message: object) -> messages.Counts:
        """Send one of the messages that the engine answers with its counts."""
        counts: messages.Counts = self._supervisor.ask(self._process, message)
        return counts

    def stop(self, wait: Callable[[Callable[[], bool]], None]) -> messages.FinalCounts:
        """Let the frames under way arrive, for as long as `wait` is patient, and then stop."""
        self._process.turn.acquire()  # for good: it answers no one after this
        self._supervisor.send(self._process, messages.Stop(time.monotonic_ns() + _DRAIN_NS))
        wait(lambda: bool(self._process.inbox))
        at_once = messages.Stop(time.monotonic_ns() + _HASTY_DRAIN_NS)
        counts: messages.FinalCounts = self._supervisor.ask(self._process, at_once)
        return counts
