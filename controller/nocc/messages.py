"""What the NOCC and the run say to each other, over a Unix socket that the run listens on.

The run sends `Welcome` with two descriptors (the socket that switches connect to, and a channel to
the link engine), or else an error that says why it takes no NOCC. Then come the `Scenario`, a
`NoccSetup`, and the `Clock` when that starts. All of it is data, but for a strategy of the user's.

The NOCC sends `Decided` whenever it has, `Build` when it needs switches, `Connected` when some
have, and `Deployed` once. Or an OrbitgateError, and then it exits. Each request of the run's gets
one `Reply`.

Among several NOCCs, the run also passes each `Letter` on, and keeps the record: a deal holds once
the run has taken its `Commit`, and tells all NOCCs with `Closed`. It tells them of each other's
`Presence` and `SwitchReady`.

On its channel, the link engine sends `deployment.Progress`, and the NOCC `deployment.Update`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from orbitgate.base.clock import Clock
from orbitgate.base.errors import OrbitgateError
from orbitgate.controller.domains.books import Borrow, Deal, Hold
from orbitgate.controller.nocc.register import Decided
from orbitgate.controller.planning.services import Service
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.controller.wire.lans import Lan
from orbitgate.topologies.outages import Outage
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
    outages: Sequence[Outage]
    domain: int = 0
    generation: int = 0
    """How many NOCCs its domain had before this one."""
    services: list[Service] | None = None
    """What they decided."""
    clock: Clock | None = None
    ready_switches: frozenset[int] = frozenset()
    """The nodes of other domains for which there has been a `SwitchReady`."""
    heard: Mapping[int, "Seen"] = {}
    """By other domain, the latest word of its failures that has reached this one."""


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


class FinishRepairs(NamedTuple):
    """A request to report the re-routing that is under way, as the run is ending."""


class AddHost(NamedTuple):
    """A request for the rules of a host that has just been made."""

    node: int


class SetLans(NamedTuple):
    """A request for the rules of all the LANs that there now are."""

    lans: Sequence[Lan]


class RealOutages(NamedTuple):
    """Says what really fails, for the light times of messages alone. It gets no reply."""

    outages: Sequence[Outage]


class Reply(NamedTuple):
    """The answer to a request, sent once the change is in force."""

    service: int | None = None
    error: OrbitgateError | None = None


class Build(NamedTuple):
    """Asks the run for the switches of these nodes, unless they exist."""

    nodes: Sequence[int]


class Connected(NamedTuple):
    """Says that switches have connected."""


class SwitchReady(NamedTuple):
    """Says that a switch, built when needed, has its rules. The run tells the other NOCCs."""

    node: int


class Deployed(NamedTuple):
    """Says that every switch that the NOCC needs has confirmed its rules."""


class Letter(NamedTuple):
    """A message from one NOCC to another."""

    sender: int
    receiver: int
    content: object


class Question(NamedTuple):
    """In a letter: a request for the receiver's books."""

    number: tuple[int, int]
    request: Borrow | Hold


class Answer(NamedTuple):
    """In a letter: what the books have said to a question."""

    number: tuple[int, int]
    content: object


class Seen(NamedTuple):
    """In a letter: all the links that the sender's switches report as failed at a time."""

    links: frozenset[int]
    time_ns: int

    def or_later(self, known: "Seen | None") -> "Seen":
        """This word, unless one that was sent later has found a quicker way and is known."""
        return known if known and known.time_ns > self.time_ns else self


class Commit(NamedTuple):
    """Asks the run to enter a deal. It does if the holders still run and the services stand."""

    deal: Deal
    holders: Mapping[int, int]
    """By domain, the generation of the NOCC that holds its part."""
    decided: Decided


class Closed(NamedTuple):
    """Says that a deal is over, with the services that it has changed. If it failed, None."""

    deal: Deal
    services: list[Service] | None = None


class Presence(NamedTuple):
    """Says that a domain's NOCC has begun to work, or has stopped."""

    domain: int
    is_present: bool
