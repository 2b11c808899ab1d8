"""Gathers what a running network has measured of its traffic: all of it, or the latest."""

import threading
from collections.abc import Sequence
from typing import cast

import numpy as np

from orbitgate.base.arrays import Records, Row, joined, records
from orbitgate.base.clock import Clock
from orbitgate.plugins.engine.logic.logs import FlowCount, FlowKey, LinkCount
from orbitgate.plugins.run.traffic.connections import ConnectionKey, TcpSample
from orbitgate.plugins.run.traffic.counts import TrafficCounts
from orbitgate.plugins.run.traffic.sampler import TcpSampler
from orbitgate.plugins.system.spill import Log
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage


class TrafficMeter:
    """Holds a run's logs of flows, links and connections. Any thread may read them."""

    def __init__(self, network: Network) -> None:
        self._network, self.sampler = network, TcpSampler()
        self.journals = [Log(row.dtype) for row in (FlowKey, FlowCount, LinkCount)]
        """The link engine fills them."""
        self._recent = records(0, FlowCount), records(0, LinkCount), records(0, TcpSample)
        self._following = threading.Lock()

    def whole(self, clock: Clock, outages: Sequence[Outage]) -> TrafficCounts:
        """Everything so far."""
        logs = *self.journals[1:], self.sampler.samples
        return self._with_keys(clock, outages, *(log.whole() for log in logs))

    def recent(self, clock: Clock, outages: Sequence[Outage], intervals: range) -> TrafficCounts:
        """What was measured in some intervals. No later call can go back before them."""

        def since(kept: Records[Row], log: Log, kind: type[Row]) -> Records[Row]:
            rows = joined([kept, log.fresh()], kind)
            return rows[rows["interval"] >= intervals.start]

        with self._following:
            flows, links, tcp = self._recent
            self._recent = recent = (
                since(flows, self.journals[1], FlowCount),
                since(links, self.journals[2], LinkCount),
                since(tcp, self.sampler.samples, TcpSample),
            )
        shown = (rows[rows["interval"] < intervals.stop] for rows in recent)
        return self._with_keys(clock, outages, *shown)

    def _with_keys(
        self, clock: Clock, outages: Sequence[Outage], *counts: np.ndarray
    ) -> TrafficCounts:
        """The keys are read after the counts, so that none is missing."""
        flows, links, tcp = counts
        return TrafficCounts(
            self._network,
            outages,
            clock.slowdown,
            cast(Records[FlowKey], self.journals[0].whole()),
            cast(Records[FlowCount], flows),
            cast(Records[LinkCount], links),
            cast(Records[ConnectionKey], self.sampler.keys.whole()),
            cast(Records[TcpSample], tcp),
        )
