"""The run's end of its connection to a NOCC.

The run keeps what the NOCC decides, so a NOCC that is started by hand may come and go.
"""

import contextlib
import os
import socket
import threading
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, Listener
from multiprocessing.reduction import send_handle
from typing import NamedTuple

from orbitgate.base.clock import Clock
from orbitgate.base.errors import OrbitgateError
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.nocc import messages
from orbitgate.controller.nocc.adapter.channel import FRAMEWORK_VARIABLE, Channel
from orbitgate.controller.nocc.register import Decided
from orbitgate.plugins.mininet.nodes import OPENFLOW_PORT
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.plugins.system.supervisor import PATIENCE_S, Supervisor, python_command, roomy_pipe
from orbitgate.topologies.scenario import Scenario

BY_HAND_SOCKET = RUN_DIR / "nocc.sock"
"""Root reaches it from outside the run, through /proc/PID/root."""
_OWN_SOCKET = RUN_DIR / "own-nocc.sock"
_BACKLOG = 4096
"""With less, most of a large network's switches would time out and come back later."""


_LOOKAHEAD_NS, _LOOKAHEAD_A_SWITCH_NS = 2 * NS_PER_S, 5_000_000
"""Open vSwitch goes through all its bridges on any change, so many take longer to confirm one."""
_BY_HAND_LOOKAHEAD_NS = 300 * NS_PER_S
"""So long may a NOCC that was started by hand stay away."""


def lookahead_ns(switches: int, is_by_hand: bool) -> int:
    """How far ahead of the clock a NOCC installs its rules."""
    if is_by_hand:
        return _BY_HAND_LOOKAHEAD_NS
    return max(_LOOKAHEAD_NS, _LOOKAHEAD_A_SWITCH_NS * switches)


class NoccAwayError(OrbitgateError):
    """Raised for a request that needs the NOCC while none is running."""

    def __init__(self) -> None:
        super().__init__("the NOCC is not running. Start it with `sudo orbitgate nocc`.")


class NoccHooks(NamedTuple):
    """What the link calls in the run, from a thread of its own."""

    setup: Callable[[], messages.NoccSetup]
    attach_engine: Callable[[Connection], None]
    build: Callable[[Sequence[int]], None]
    on_connected: Callable[[], None]
    on_decided: Callable[[Decided], None]
    on_event: Callable[[str], None]


class NoccLink:
    """Takes on one NOCC at a time, and carries messages between it and the run."""

    def __init__(self, supervisor: Supervisor, scenario: Scenario, hooks: NoccHooks) -> None:
        self._supervisor, self._scenario, self._hooks = supervisor, scenario, hooks
        self.is_deployed = False
        self._channel: Channel | None = None
        self._clock: Clock | None = None
        self._generation = 0
        self._reply: messages.Reply | None = None
        self._present, self._sending, self._asking = (threading.Lock() for _ in range(3))

    def start(self, framework: str | None) -> None:
        """Start a NOCC on that framework or, with None, take those that are started by hand."""
        self._is_own = framework is not None
        path = str(_OWN_SOCKET if self._is_own else BY_HAND_SOCKET)
        listener = Listener(path, "AF_UNIX", backlog=8)
        self._openflow: socket.socket | None = _openflow_socket()
        self._supervisor.spawn(lambda: self._accept(listener))
        if framework:
            command = python_command("orbitgate.controller.nocc.adapter", path)
            environment = os.environ | {FRAMEWORK_VARIABLE: framework}
            self._supervisor.start("nocc", "the NOCC", command, env=environment)

    def set_clock(self, clock: Clock) -> None:
        """Tell this NOCC, and every later one, of the modelled clock."""
        self._clock = clock
        self.tell(clock)

    def tell(self, message: object) -> None:
        """Send the NOCC a message, if one is there."""
        with self._sending, contextlib.suppress(OSError):
            if self._channel:
                self._channel.send(message)

    def ask(self, request: object) -> messages.Reply:
        """Send the NOCC a request, and wait until it is in force. Raises if it is at fault."""
        with self._asking:
            self._supervisor.wait_until(
                lambda: self.is_deployed or not self._present.locked(), PATIENCE_S, "the NOCC", 1
            )
            channel, self._reply = self._channel, None
            if not self.is_deployed:
                raise NoccAwayError
            self.tell(request)
            self._supervisor.wait_until(
                lambda: self._reply is not None or self._channel is not channel, None, "the NOCC", 1
            )
            reply: messages.Reply | None = self._reply
        if reply is None:
            raise NoccAwayError
        if reply.error:
            raise reply.error
        return reply

    def _accept(self, listener: Listener) -> None:
        def serving(connection: Connection) -> Callable[[], None]:
            return lambda: self._serve(connection)

        while True:
            self._supervisor.spawn(serving(listener.accept()))

    def _serve(self, connection: Connection) -> None:
        with connection, contextlib.suppress(EOFError, ConnectionError):
            if not self._present.acquire(timeout=1):
                connection.send(OrbitgateError("this run has a NOCC already. Stop that first."))
                return
            try:
                channel = self._greet(connection)
                while True:
                    self._take(channel.recv())
            finally:
                with self._sending:
                    was_deployed, self.is_deployed, self._channel = self.is_deployed, False, None
                if was_deployed and not self._is_own:
                    self._hooks.on_event("nocc_stopped")
                self._present.release()
                self._supervisor.notify()

    def _greet(self, connection: Connection) -> Channel:
        to_engine, to_nocc = roomy_pipe()
        openflow, self._openflow = self._openflow or _openflow_socket(), None
        with openflow, to_engine, to_nocc:
            connection.send(messages.Welcome())
            for descriptor in (openflow.fileno(), to_engine.fileno()):
                send_handle(connection, descriptor, 0)
            self._hooks.attach_engine(to_nocc)
        connection.send(self._scenario)
        channel = Channel(connection, self._scenario.network)
        with self._sending:
            channel.send(
                self._hooks.setup()._replace(generation=self._generation, clock=self._clock)
            )
            self._channel, self._generation = channel, self._generation + 1
        return channel

    def _take(self, message: object) -> None:
        if isinstance(message, Decided):
            self._hooks.on_decided(message)
        elif isinstance(message, messages.Reply):
            self._reply = message
        elif isinstance(message, messages.Build):
            self._supervisor.spawn(lambda: self._hooks.build(message.nodes))
        elif isinstance(message, messages.Connected):
            self._hooks.on_connected()
        elif isinstance(message, messages.Deployed):
            self.is_deployed = True
            if self._clock:
                self._hooks.on_event("nocc_resumed")
        elif isinstance(message, OrbitgateError) and (self._is_own or self._clock is None):
            raise message
        self._supervisor.notify()


def _openflow_socket() -> socket.socket:
    """The socket that switches connect to. The NOCC takes it over, so it closes with the NOCC."""
    return socket.create_server(("127.0.0.1", OPENFLOW_PORT), backlog=_BACKLOG)
