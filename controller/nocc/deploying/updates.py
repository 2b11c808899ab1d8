"""What a NOCC and the link engine tell each other."""

from typing import NamedTuple

from orbitgate.controller.planning.forwarding import ForwardingTable
from orbitgate.controller.routing.paths.trees import Trees
from orbitgate.controller.wire.rules import Classifier


class Update(NamedTuple):
    """A route update for the source satellites, sent once the switches have confirmed its rules."""

    table: ForwardingTable
    trees: Trees
    classifiers: dict[Classifier, int]
    """The classifiers of all programs' demands, each with its service."""
    complete_until_ns: int
    """Everything due before this time has now been deployed."""
    awaited_switches: bool = False
    """Whether it had to wait for switches to be built."""


class Progress(NamedTuple):
    """How far the link engine has come. Its two times differ when the machine lags."""

    now_ns: int
    settled_ns: int
    """Every packet has come at least this far."""
    probes_are_late: bool = False
    """Whether the machine is behind with sending them."""
