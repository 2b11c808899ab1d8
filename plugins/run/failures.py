"""Unplanned failures. The link engine has them to the nanosecond. A switch is told when its
report is due at its NOCC, and only from the switches does a NOCC hear."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from mininet.log import output

from orbitgate.base.clock import Clock
from orbitgate.base.names import normal
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.controller.domains.signalling import Reporters, Signalling
from orbitgate.controller.planning.services import Event
from orbitgate.controller.wire.numbering import Ports
from orbitgate.plugins.mininet.port_flags import flag_ports
from orbitgate.plugins.mininet.topo import switch_name
from orbitgate.plugins.run.building import Builder
from orbitgate.plugins.run.views import outage_events
from orbitgate.topologies.outages import Outage, antennas_left_on, links_of
from orbitgate.topologies.scenario import Scenario

_LEAD_NS = 10_000_000
"""A failure made by hand begins this much real time later: frames reach switches a little early."""
_REMEMBERED_NS = 60 * NS_PER_S
"""Beyond the longest link delay, for frames that were cached when their node failed."""


class Failures:
    """A run's outages: the scenario's, and those that are made by hand."""

    def __init__(
        self, scenario: Scenario, announce: Callable[[list[Outage]], object], builder: Builder
    ) -> None:
        self._network, self._announce, self._builder = scenario.network, announce, builder
        self._signalling = Signalling(scenario, scenario.outages)
        self._reporters = Reporters(self._signalling, Ports(self._network))
        self._changed = threading.Condition()
        self._remarks: dict[tuple[int, tuple[str, ...]], str] = {}
        """By the start and the nodes of an outage made by hand: what the model leaves out of it."""

    @property
    def outages(self) -> Sequence[Outage]:
        """All so far, and those of the scenario that are to come."""
        return self._signalling.outages

    def prepare(self) -> None:
        """Load the machine code that the first failure would need, if a NOCC has a place."""
        self._signalling.updates_ns(0)

    def fail(self, nodes: Sequence[str], clock: Clock, for_ns: int | None = None) -> None:
        """Let a link or a node fail from now on, for some time or for good."""
        nodes = self._checked(nodes)
        self._builder.build(self._builder.reporters_of(nodes))
        with self._changed:
            from_ns = _soon_ns(clock)
            until_ns = NEVER if for_ns is None else from_ns + for_ns
            self._change(
                [*self.outages, outage := Outage(tuple(nodes), from_ns, until_ns)], from_ns
            )
            self._warn_of_antennas(outage)

    def keep_failed(self, nodes: Sequence[str], clock: Clock) -> None:
        """Let a link or a node fail until it is repaired. An outage that it is in goes on."""
        nodes = self._checked(nodes)
        self._builder.build(self._builder.reporters_of(nodes))
        with self._changed:
            at_ns = _soon_ns(clock)
            outages = self._ending_at(NEVER, nodes, at_ns)
            if not self._holding(nodes, at_ns):
                outages.append(Outage(tuple(nodes), at_ns, NEVER))
                self._warn_of_antennas(outages[-1])
            if outages != list(self.outages):
                self._change(outages, at_ns)

    def repair(self, nodes: Sequence[str], clock: Clock) -> None:
        """End the present outages of a link or a node."""
        nodes = self._checked(nodes)
        with self._changed:
            at_ns = _soon_ns(clock)
            self._change(self._ending_at(at_ns, nodes, at_ns), at_ns)

    def _warn_of_antennas(self, outage: Outage) -> None:
        """Antennas are planned when a scenario is loaded, so none leaves a satellite now."""
        if pairs := antennas_left_on(self._network, outage):
            remark = self._remarks[outage.from_ns, outage.nodes] = (
                "an antenna of {} stays on {} until its planned handover. Antennas leave a "
                "satellite only for a failure in the scenario's `events`".format(*pairs[0])
            )
            output(f"warning: {remark}.\n")

    def _checked(self, nodes: Sequence[str]) -> list[str]:
        """A node, or a link's ends, as the network spells them. Raises if there is none such."""
        links_of(self._network, nodes, " ".join(nodes))
        return [normal(node) for node in nodes]

    def at(self, time_ns: int) -> list[Outage]:
        """The outages that hold at a time."""
        return [one for one in self.outages if one.from_ns <= time_ns < one.until_ns]

    def links_at(self, time_ns: int) -> set[int]:
        """The links that have failed at a time."""
        return self._signalling.failed_at(time_ns)

    def events(self, until_ns: int) -> Iterator[Event]:
        """The beginnings and ends of outages, up to a time."""
        for event in outage_events(self.outages, until_ns):
            yield event._replace(detail=self._remarks.get((event.time_ns, event.names), ""))

    def tell_switches(self, clock: Clock) -> None:
        """Let each switch report each change once that is due at its NOCC, until the run ends."""
        seen_until_ns = -1
        while True:
            with self._changed:
                now_ns = int(clock.modelled_ns(time.monotonic_ns()))
                edges_ns = {
                    t for _, *times_ns in self.outages for t in times_ns if t > seen_until_ns
                }
                next_ns = min([*edges_ns, self._reporters.next_ns])
                if next_ns > now_ns:
                    self._changed.wait(min((next_ns - now_ns) * clock.slowdown / NS_PER_S, 3600))
                    continue
            for edge_ns in sorted(edge_ns for edge_ns in edges_ns if edge_ns <= now_ns):
                self._reporters.see(edge_ns)
                seen_until_ns = edge_ns
            changes = defaultdict[str, dict[int, bool]](dict)
            for _, node, port, has_failed in self._reporters.take_arrived(now_ns):
                if node in self._builder.switched:
                    changes[switch_name(self._network, node)][port] = has_failed
            flag_ports(changes)

    def _holding(self, nodes: Sequence[str], time_ns: int) -> list[Outage]:
        return [one for one in self.at(time_ns) if set(one.nodes) == set(nodes)]

    def _ending_at(self, until_ns: int, nodes: Sequence[str], time_ns: int) -> list[Outage]:
        """All outages, with a new end for those that a link or a node is in at a time."""
        holding = self._holding(nodes, time_ns)
        return [one._replace(until_ns=until_ns) if one in holding else one for one in self.outages]

    def _change(self, outages: list[Outage], now_ns: int) -> None:
        self._signalling.outages = outages
        longest_ns = self._network.links.delay_samples_ns.max(initial=0)
        since_ns = now_ns - longest_ns - _REMEMBERED_NS
        self._announce([one for one in outages if one.until_ns > since_ns])
        self._changed.notify_all()


def _soon_ns(clock: Clock) -> int:
    return max(0, int(clock.modelled_ns(time.monotonic_ns() + _LEAD_NS)))
