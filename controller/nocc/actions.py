"""What a NOCC's core asks of the process that runs it, and what that tells it of the switches."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from orbitgate.controller.nocc.deploying.deployment import PortState
from orbitgate.controller.nocc.deploying.updates import Update
from orbitgate.controller.wire.rules import Rule

Sequel = Callable[[], None]
"""A message that the core has left for itself: the rest of some work."""


class SwitchConnected(NamedTuple):
    """A message: a node's switch has connected, perhaps in place of an earlier connection."""

    node: int
    has_failed: Mapping[int, bool]
    """By port, whether its link has failed."""


class SwitchLost(NamedTuple):
    """A message: a node's switch has disconnected."""

    node: int


class PortChanged(NamedTuple):
    """A message: a switch's port status."""

    node: int
    port: int
    has_failed: bool


class Confirmed(NamedTuple):
    """A message: a switch has answered the barrier after its oldest batch."""

    node: int


class Batch(NamedTuple):
    """Changes to one switch. A barrier follows them."""

    round: int
    """Marks its rules. Each connection of a switch has a higher round than the one before."""
    install: Sequence[Rule]
    remove: Sequence[Rule]
    ports: Sequence[PortState]
    is_whole: bool = False
    """Whether these are all its rules, so that those of other rounds are to be deleted."""


class ToSwitches(NamedTuple):
    """An action: send each of some nodes' switches its batch, all at once."""

    batches: Mapping[int, Batch]


class ToRun(NamedTuple):
    """An action: send the run a message. This one may also come from a background job."""

    message: object


class ToEngine(NamedTuple):
    """An action: give the sources, which are in the link engine, an update."""

    update: Update


class InBackground(NamedTuple):
    """An action: do a job in another thread, after all earlier ones. Then take its sequel."""

    job: Callable[[], Sequel]


class After(NamedTuple):
    """An action: give the core a sequel after some real time."""

    delay_s: float
    sequel: Sequel


class Log(NamedTuple):
    """An action: print a line."""

    line: str


Action = ToSwitches | ToRun | ToEngine | InBackground | After | Log
Act = Callable[[Action], None]
