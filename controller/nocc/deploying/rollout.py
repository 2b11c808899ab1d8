"""Puts a NOCC's changes in force: first the switches' rules, then the sources, then the run."""

from collections import deque
from collections.abc import Sequence

from orbitgate.controller.nocc import messages
from orbitgate.controller.nocc.actions import Act, Log, ToEngine, ToRun
from orbitgate.controller.nocc.deploying.deployment import Changes
from orbitgate.controller.nocc.deploying.switches import Switches
from orbitgate.controller.nocc.deploying.updates import Update
from orbitgate.controller.nocc.register import Decided
from orbitgate.controller.planning.forwarding import combine
from orbitgate.controller.routing.paths.trees import no_trees
from orbitgate.topologies.network import Network


class Rollout:
    """The changes that are on their way, and the order in which each party hears of them."""

    def __init__(self, switches: Switches, network: Network, act: Act) -> None:
        self._switches, self._act, self._no_trees = switches, act, no_trees(len(network.nodes))
        self._untold = deque[Decided]()
        """The decisions that wait, in order, for the switches to confirm their rules."""

    def carry_out(self, changes: Changes, decided: Decided, then: Sequence[object]) -> None:
        """Send the switches their changes. Sources hear of a piece once its rules are in place.

        The run is sent the messages in `then` when all is in force.
        """
        if changes.to_build:
            self._act(ToRun(messages.Build(changes.to_build)))
        must_build = self._switches.must_build(changes.needed)
        if any(decided):
            self._untold.append(decided)
        if any(event.kind == "withdrawn" for event in decided.events):  # stopping needs no rule
            self._tell_up_to(decided)

        def pass_on() -> None:
            if changes.update:
                table_only = changes.update._replace(trees=self._no_trees)
                self.send_update(table_only._replace(awaited_switches=must_build))
            self._tell_up_to(decided)
            for event in decided.events:
                self._act(Log(str(event)))
            if changes.on_trees:  # only now, as building holds all switches up
                self._act(ToRun(messages.Build(changes.on_trees)))
            self._switches.when_built(changes.on_trees, finish)

        def finish() -> None:
            if changes.update and len((trees := changes.update.trees).keys):
                self.send_update(self._latest_update._replace(table=combine([]), trees=trees))
            for message in then:
                self._act(ToRun(message))

        self._switches.apply(changes, pass_on)

    def send_update(self, update: Update) -> None:
        """Give the sources an update whose rules are confirmed."""
        self._latest_update = update
        self._act(ToEngine(update))

    def _tell_up_to(self, decided: Decided) -> None:
        """Tell the run of a decision and of all before it, unless it has been told."""
        while any(one is decided for one in self._untold):
            self._act(ToRun(self._untold.popleft()))
