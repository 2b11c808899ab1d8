"""What the link engine's process and the run that started it say to each other.

The run sends the `Network`, and the engine says COMPILING if it has to. The run sends an
`EngineSetup`, and the engine answers READY. Then the run sends the `Clock`, and in the end `Stop`,
which the engine answers with its `FinalCounts`. In between, the engine answers `ConnectHost`,
`ConnectLans`, `Outages`, `Tap` and `AskCounts` with `Counts`. `AttachNocc` may come at any time
after the network. Unasked, the engine sends the rows of its journals.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.errors import OrbitgateError
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.controller.wire.lans import Lan
from orbitgate.plugins.system.datapaths import Share
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.port.background import Cursor

DELIVERIES, CLASSIFIED, TAKEOVERS, FLOW_KEYS, FLOW_COUNTS, LINK_COUNTS = range(6)
"""The engine's journals, whose rows are `Delivery`, `ClassifiedPacket`, `Takeover`, `FlowKey`,
`FlowCount` and `LinkCount`."""


class AttachNocc(NamedTuple):
    """Says that the descriptor of a channel to a NOCC follows."""

    domain: int
    is_awaited: bool
    """Whether the engine waits for the domain's next NOCC, once this one's updates run out."""


class AskCounts(NamedTuple):
    """Asks for the counts so far, and changes nothing."""


class ArrivalsFile(NamedTuple):
    """The file in which the background's arrivals are, and each link's part of it."""

    path: Path
    cursors: Records[Cursor]


class EngineSetup(NamedTuple):
    """What the link engine must know of its run."""

    encapsulation: Encapsulation
    trunk: str | Path
    """An interface, or a memif socket."""
    hosts: dict[int, str]
    """By node, the interface that leads to its host."""
    frames: int
    """How many frames the engine must be able to hold."""
    window: int
    best_effort_share: Share
    capture: Path | None
    background: ArrivalsFile | None = None


class ConnectHost(NamedTuple):
    """Tells the engine of a host that has just been made, and the interface that leads to it."""

    node: int
    interface: str


class ConnectLans(NamedTuple):
    """Gives the engine all the LANs that there now are."""

    lans: Sequence[Lan]


class Outages(NamedTuple):
    """Gives the engine all the outages that matter now, past and future."""

    outages: Sequence[Outage]


class Tap(NamedTuple):
    """Asks the engine to copy these links' frames to an interface, in place of those it had."""

    number: int
    interface: str
    links: Sequence[int]


class Stop(NamedTuple):
    """Asks the engine to stop once no frame is left, or at this monotonic time."""

    latest_at: int


class Counts(NamedTuple):
    """How many frames the engine has taken in, delivered and dropped so far."""

    drops: dict[str, int]
    from_hosts: int
    to_hosts: int
    switch_passes: int
    eliminated: int = 0
    """Second copies that were not needed."""


class FinalCounts(NamedTuple):
    """All that the engine has counted, once it has stopped."""

    counts: Counts
    swallowed: Ints
    """By node: frames that went into its switch and never came out."""
    undeliverable: int
    """Frames for hosts that the kernel would not take."""
    out_of_order: int
    capture_error: OrbitgateError | None
    """Why the capture ends early, if it does."""
    eliminated: Mapping[int, int] = {}
    """By service, the second copies that were not needed."""
    had_backlog: bool = False
    """Whether best effort came faster, or stayed longer, than the machine could hold it."""
    longest_stall_ns: int = 0
    drops_after_stalls: int = 0
    """The drops for a full queue or period that came just after a long stall."""
