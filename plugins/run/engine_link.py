"""The run's end of its connection to the link engine."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import cast

import numpy as np

from orbitgate.base.arrays import Bytes, Ints, Records
from orbitgate.base.clock import Clock
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.nocc.descriptors import send_descriptor
from orbitgate.controller.planning.forwarding import Takeover
from orbitgate.plugins.engine import messages
from orbitgate.plugins.engine.counters import open_counters
from orbitgate.plugins.engine.logic.logs import (
    MOST_DROP_ROWS,
    ClassifiedPacket,
    Delivery,
    DroppedFrame,
)
from orbitgate.plugins.system.spill import Log
from orbitgate.plugins.system.supervisor import Supervisor
from orbitgate.plugins.system.worker import Signal
from orbitgate.results.drops import DROP_CAUSES
from orbitgate.topologies.network import Network

_DRAIN_NS, _HASTY_DRAIN_NS = 120 * NS_PER_S, NS_PER_S


class EngineLink:
    """Starts the link engine's process, and speaks to it for any thread of the run."""

    def __init__(self, supervisor: Supervisor, network: Network, traffic: Sequence[Log]) -> None:
        """`traffic` has the logs for its `FlowKey`, `FlowCount` and `LinkCount` rows."""
        self._supervisor, self._counters = supervisor, open_counters(network)
        self._deliveries, self._classified = Log(Delivery.dtype), Log(ClassifiedPacket.dtype)
        self._takeovers = Log(Takeover.dtype)
        journals = self._deliveries, self._classified, self._takeovers, *traffic
        self._process = supervisor.start_worker(
            "engine", "the link engine", "orbitgate.plugins.engine", *journals
        )
        supervisor.send(self._process, network)

    @property
    def settled_ns(self) -> int:
        """The modelled time up to which the engine has done its work."""
        return int(self._counters.status[0].settled_ns)

    @property
    def drops_so_far(self) -> dict[str, int]:
        """By cause, the frames that the engine has dropped, or that switches have not given back.

        It leaves out those for which the machine had no room, which only `ask` can tell.
        """
        drops = Counter(dict(zip(DROP_CAUSES, self._counters.drops.tolist(), strict=True)))
        drops.update(self.kept_by_switches)
        return drops

    @property
    def kept_by_switches(self) -> dict[str, int]:
        """How many frames the switches have not given back so far, by their likely cause."""
        status = self._counters.status[0]
        return {
            "no_reservation": int(status.kept_from_hosts),
            "no_rule": int(status.kept_from_links),
        }

    @property
    def carried_bits(self) -> Ints:
        """By link, all that has set out on it so far."""
        return self._counters.carried_bits.copy()

    @property
    def drops_logged(self) -> int:
        """How many rows the log of drops has been given, with those that it no longer holds."""
        return int(self._counters.status[0].drop_rows)

    def first_drops(self) -> tuple[Records[DroppedFrame], Bytes]:
        """The rows of the run's first drops, and the first bytes of each frame."""
        these = slice(min(self.drops_logged, MOST_DROP_ROWS))
        return self._counters.drop_log[these].copy(), self._counters.drop_heads[these].copy()

    def latest_drops(self, most: int) -> tuple[Records[DroppedFrame], Bytes]:
        """The rows of up to so many of the latest drops, and the first bytes of each frame."""
        return self._counters.latest_drops(most)

    def fresh_rows(self) -> tuple[Records[ClassifiedPacket], Records[Delivery]]:
        """Since the last call: programs' packets that were taken, and all that were delivered."""
        return self._classified.fresh(), self._deliveries.fresh()

    def fresh_takeovers(self) -> Records[Takeover]:
        """Since the last call: the new schedules that have reached their sources."""
        return cast(Records[Takeover], self._takeovers.fresh())

    @contextlib.contextmanager
    def setting_up(
        self, setup: messages.EngineSetup, on_compiling: Callable[[], object]
    ) -> Iterator[None]:
        """Let the engine set itself up while the block runs, and then wait until it is ready."""
        with self._process.turn:
            self._supervisor.send(self._process, setup)
            yield
            while self._supervisor.receive(self._process) == Signal.COMPILING:
                on_compiling()

    def attach_nocc(self, domain: int, channel: Connection, is_awaited: bool) -> None:
        """Hand the engine its end of a channel to a NOCC."""
        assert self._process.channel
        with self._process.turn:
            self._supervisor.send(self._process, messages.AttachNocc(domain, is_awaited))
            send_descriptor(self._process.channel, channel.fileno())

    def start(self, clock: Clock) -> None:
        """Set the engine going."""
        self._supervisor.send(self._process, clock)

    def ask(self, message: object) -> messages.Counts:
        """Send one of the messages that the engine answers with its counts."""
        counts: messages.Counts = self._supervisor.ask(self._process, message)
        return counts

    def stop(
        self, wait: Callable[[Callable[[], bool]], None], probes_sent: int
    ) -> messages.FinalCounts:
        """Let the frames under way arrive, for as long as `wait` is patient, and then stop."""
        process, supervisor = self._process, self._supervisor
        process.turn.acquire()  # for good: it answers no one after this
        with supervisor.enduring():
            supervisor.send(process, messages.Stop(time.monotonic_ns() + _DRAIN_NS))
            wait(lambda: bool(process.inbox))
        at_once = messages.Stop(time.monotonic_ns() + _HASTY_DRAIN_NS)
        final = supervisor.dismiss(process, at_once, messages.FinalCounts)
        return final or self._counts_at_death(probes_sent)

    def deliveries(self) -> Records[Delivery]:
        """Every reserved packet that the engine has handed to a host, once it has stopped."""
        counters = self._counters
        self._deliveries.add(counters.deliveries[: counters.status[0].deliveries].tobytes())
        return cast(Records[Delivery], self._deliveries.whole())

    def classified(self) -> Records[ClassifiedPacket]:
        """Every packet of a program that the engine has taken for a demand, once it has stopped."""
        rows = self._counters.classified[: self._counters.status[0].classified]
        self._classified.add(rows.tobytes())
        classified = cast(Records[ClassifiedPacket], self._classified.whole())
        return classified.take(np.unique(classified["number"], return_index=True)[1])

    def _counts_at_death(self, probes_sent: int) -> messages.FinalCounts:
        status = self._counters.status[0]
        drops = dict(zip(DROP_CAUSES, self._counters.drops.tolist(), strict=True))
        from_hosts = int(status.from_hosts + max(0, probes_sent - status.probes_from_hosts))
        swallowed = self._counters.unreturned.copy()
        elsewhere = int(status.to_hosts + status.eliminated + sum(drops.values()) + swallowed.sum())
        drops["run_failed"] = max(0, from_hosts - elsewhere)
        counts = messages.Counts(
            drops, from_hosts, int(status.to_hosts), int(status.next_ticket), int(status.eliminated)
        )
        return messages.FinalCounts(counts, swallowed, 0, int(status.out_of_order), None)
