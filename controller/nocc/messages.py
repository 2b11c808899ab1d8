"""What the NOCC and the run say to each other, over a Unix socket that the run listens on.

run: None with two descriptors (the socket that switches connect to, and a channel to the link
engine), or else why it takes no NOCC. Then the `Scenario`, a `Brief`, and the `Clock` when that
starts.

NOCC: `control.Decided` whenever it has, `Connected` whenever all switches are, and `Deployed`
once. Or an OrbitgateError, and then it exits. Each request of the run's gets one `Reply`.

On its channel, the link engine sends `deployment.Progress`, and the NOCC `deployment.Update`.
"""

import io
import pickle
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from orbitgate.base.clock import Clock
from orbitgate.base.errors import InputError
from orbitgate.controller.planning.rerouting import Check
from orbitgate.controller.planning.services import Service
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.topologies.network import Network
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import DemandSpec

FRAMEWORK_VARIABLE = "ORBITGATE_FRAMEWORK"


class Brief(NamedTuple):
    strategy: str
    encapsulation: Encapsulation
    check: Check
    lookahead_ns: int
    best_effort: bool
    hosts: list[int]
    generation: int = 0
    """How many NOCCs there were before this one."""
    services: list[Service] | None = None
    """What they decided."""
    clock: Clock | None = None


class Admit(NamedTuple):
    spec: DemandSpec
    document: Document
    default_name: str


class Withdraw(NamedTuple):
    name: str


class AddHost(NamedTuple):
    node: int


class Reply(NamedTuple):
    """Sent once the change is in force."""

    service: int | None = None
    error: InputError | None = None


class Connected(NamedTuple):
    pass


class Deployed(NamedTuple):
    """Every switch has confirmed its rules."""


class Channel:
    """Both ends have the network, which admissions refer to. So it is left out of messages."""

    def __init__(self, connection: Connection, network: Network) -> None:
        self.connection, self._network = connection, network

    def send(self, message: object) -> None:
        network, buffer = self._network, io.BytesIO()

        class Pickler(pickle.Pickler):
            def persistent_id(self, value: object) -> int | None:
                return 0 if value is network else None

        Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(message)
        self.connection.send_bytes(buffer.getbuffer())

    def recv(self) -> Any:
        network = self._network

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, _id: object) -> Network:
                return network

        return Unpickler(io.BytesIO(self.connection.recv_bytes())).load()
