"""What the link engine's process and the run that started it say to each other.

run: `Brief`. engine: READY. run: the `Clock`; later, `Stop`. engine: `Report`. At any time, the
run may send ATTACH and then the descriptor of a channel to a NOCC. Once the engine is ready, it
answers `AddHost`, `Outages`, `Tap` and COUNT with `Counts`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from orbitgate.base.jit import Array
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage

ATTACH, COUNT = "attach", "count"


class Brief(NamedTuple):
    network: Network
    encapsulation: Encapsulation
    trunk: str
    hosts: dict[int, str]
    """By node, the interface that leads to its host."""
    frames: int
    """How many it must be able to hold."""
    window: int
    best_effort_passes_per_s: int
    capture: Path | None


class AddHost(NamedTuple):
    node: int
    interface: str


class Outages(NamedTuple):
    """All that matter now, past and future."""

    outages: Sequence[Outage]


class Tap(NamedTuple):
    """Copy these links' frames to an interface, in place of those that it had."""

    number: int
    interface: str
    links: Sequence[int]


class Stop(NamedTuple):
    """Stop once no frame is left, or at this monotonic time."""

    latest_at: int


class Counts(NamedTuple):
    drops: dict[str, int]
    from_hosts: int
    to_hosts: int
    switch_passes: int


class Report(NamedTuple):
    counts: Counts
    swallowed: Array
    """By node: frames that went into its switch and never came out."""
    undeliverable: int
    """Frames for hosts that the kernel would not take."""
    out_of_order: int
    best_effort_held_ns: int
    deliveries: Array
