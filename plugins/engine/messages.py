"""What the link engine's process and the run that started it say to each other.

run: `Brief`. engine: READY. run: the `Clock`; later, `Stop`. engine: `Report`.
"""

from pathlib import Path
from typing import NamedTuple

from orbitgate.topologies.jit import Array
from orbitgate.topologies.network import Network


class Brief(NamedTuple):
    network: Network
    trunk: str
    hosts: dict[int, str]
    """By node, the interface that leads to its host."""
    frames: int
    """How many it must be able to hold."""
    window: int
    capture: Path | None


class Stop(NamedTuple):
    """Stop once no frame is left, or at this monotonic time."""

    latest_at: int


class Report(NamedTuple):
    drops: dict[str, int]
    swallowed: Array
    """By node: frames that went into its switch and never came out."""
    undeliverable: int
    """Frames for hosts that the kernel would not take."""
    out_of_order: int
    switch_passes: int
    deliveries: Array
