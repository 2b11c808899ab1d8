"""What the NOCC's process and the run that started it say to each other.

run: `Brief`. NOCC: `Listening`, the `Plan`, `Connected`. The run sends that back, and the NOCC
answers with `Deployed`, or with `Connected` again. run: `COUNT_DROPS`. NOCC: `Drops`.
At any time the NOCC may send an OrbitgateError instead, and then it exits.

On a second channel, the link engine sends its `deployment.Progress`, and the NOCC sends each
`deployment.Update`.
"""

from typing import NamedTuple

from orbitgate.topologies.scenario import Scenario

COUNT_DROPS = "count drops"


class Brief(NamedTuple):
    scenario: Scenario
    strategy: str
    openflow_port: int
    lookahead_ns: int


class Listening(NamedTuple):
    """Switches may connect."""


class Connected(NamedTuple):
    """Every switch has connected. The run sends it back once it has made those connections last."""

    changes: int
    """How many times a switch has come or gone so far."""


class Deployed(NamedTuple):
    """Every switch has confirmed its first rules."""


class Drops(NamedTuple):
    by_switch: dict[str, dict[str, int]]
    """Packets that met a drop rule, by node and cause."""
