"""What the NOCC and the run say to each other, over a Unix socket that the run listens on.

The run sends `Welcome` with two descriptors (the socket that switches connect to, and a channel to
the link engine), or else an error that says why it takes no NOCC. Then come the `Scenario`, a
`NoccSetup`, and the `Clock` when that starts. All of it is data, but for a strategy of the user's.

The NOCC sends `Decided` whenever it has, `Build` when it needs switches, `Connected` when some
have, and `Deployed` once. Or an OrbitgateError, and then it exits. Each request of the run's gets
one `Reply`.

On its channel, the link engine sends `deployment.Progress`, and the NOCC `deployment.Update`.
"""

from collections.abc import Sequence
from typing import NamedTuple

from orbitgate.base.clock import Clock
from orbitgate.base.errors import InputError
from orbitgate.controller.planning.services import Service
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.controller.wire.lans import Lan
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import DemandSpec


class Welcome(NamedTuple):
    """The run takes this NOCC. Two descriptors follow."""


class NoccSetup(NamedTuple):
    """What a NOCC must know of its run, beside the scenario."""

    strategy: str
    encapsulation: Encapsulation
    lookahead_ns: int
    best_effort: bool
    trusts_hosts: bool
    has_all_switches: bool
    hosts: list[int]
    lans: Sequence[Lan]
    generation: int = 0
    """How many NOCCs there were before this one."""
    services: list[Service] | None = None
    """What they decided."""
    clock: Clock | None = None


class Admit(NamedTuple):
    """A request to admit a demand. `document` places its errors."""

    spec: DemandSpec
    document: Document
    default_name: str
    probe_ports: dict[str, int]
    """By destination, a port at which the run is ready to receive the demand's probes."""


class Withdraw(NamedTuple):
    """A request to end a demand."""

    name: str


class AddHost(NamedTuple):
    """A request for the rules of a host that has just been made."""

    node: int


class SetLans(NamedTuple):
    """A request for the rules of all the LANs that there now are."""

    lans: Sequence[Lan]


class Reply(NamedTuple):
    """The answer to a request, sent once the change is in force."""

    service: int | None = None
    error: InputError | None = None


class Build(NamedTuple):
    """Asks the run for the switches of these nodes, unless they exist."""

    nodes: Sequence[int]


class Connected(NamedTuple):
    """Says that switches have connected."""


class Deployed(NamedTuple):
    """Says that every switch that the NOCC needs has confirmed its rules."""
