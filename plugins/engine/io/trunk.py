"""The trunk: the link engine's one cable to all the switches. Here it is a pair of packet sockets.

The pump needs three things of a trunk: a descriptor that is readable while frames wait,
`receive_from_trunk` and `send_to_trunk`. Nothing else in the engine knows how it is made.
"""

import socket
from typing import NamedTuple

from orbitgate.base.arrays import Ints
from orbitgate.base.jit import inline
from orbitgate.plugins.engine.io.batches import Batches, new_batches, receive_batch, send_batch
from orbitgate.plugins.engine.io.sockets import BUFFER_BYTES, NO_FD, open_listener, open_sender
from orbitgate.plugins.engine.logic.state import TRUNK, Engine


class Trunk(NamedTuple):
    """An open trunk, as kernels use it."""

    fd: int
    batches: Batches


def open_trunk(engine: Engine, interface: str) -> Trunk:
    """The trunk on an interface. It stays open until the process ends."""
    batches = new_batches(engine, open_sender().detach(), 1)
    batches.addresses["ifindex"] = socket.if_nametoindex(interface)
    return Trunk(open_listener(interface, BUFFER_BYTES).detach(), batches)


def closed_trunk(engine: Engine) -> Trunk:
    """A trunk that leads nowhere, to compile the pump with."""
    return Trunk(NO_FD, new_batches(engine, NO_FD, 1))


@inline
def receive_from_trunk(engine: Engine, trunk: Trunk, slots: Ints) -> int:
    """Put the frames that the switches have sent into slots, and list those. Returns how many."""
    return receive_batch(engine, trunk.batches, trunk.fd, slots)


@inline
def send_to_trunk(engine: Engine, trunk: Trunk) -> None:
    """Send the outgoing frames for the switches. A refused one shows as a ticket never returned."""
    send_batch(engine, trunk.batches, TRUNK, TRUNK + 1)
