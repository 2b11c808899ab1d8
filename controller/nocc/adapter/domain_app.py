"""The Ryu application of one NOCC among several. It adds their letters and deals to `NoccApp`."""

from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from functools import partial

from orbitgate.base.clock import Clock
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.controller.domains.books import Books
from orbitgate.controller.nocc import messages
from orbitgate.controller.nocc.adapter.app import NoccApp
from orbitgate.controller.nocc.adapter.framework import hub
from orbitgate.controller.nocc.adapter.peers import Peers
from orbitgate.controller.nocc.control import Control
from orbitgate.controller.nocc.domain import DomainControl
from orbitgate.controller.nocc.evolution import REPAIR_LEAD_NS
from orbitgate.controller.nocc.register import Decided, Timing
from orbitgate.controller.planning.rerouting import Check
from orbitgate.topologies.scenario import Scenario


class DomainApp(NoccApp):
    """The NOCC of one domain."""

    control: DomainControl

    def _new_control(self, scenario: Scenario, check: Check) -> Control:
        setup, self.domains = self.setup, scenario.domains
        self.heard: dict[int, frozenset[int]] = {}
        """By other domain, its latest word of what has failed. The background reads it too."""
        self.under_way = defaultdict[int, deque[messages.Seen]](deque)
        """By other domain, the news that has yet to reach it. None overtakes an earlier one."""
        self.peers = Peers(scenario.domains, setup, self._tell)
        shared = scenario, setup.strategy, self.deployment, check
        return DomainControl(*shared, self.peers, setup.domain, setup.generation)

    def _take_over(self) -> None:
        if (services := self.setup.services) is None:
            self.control.admit_scenario()
            self._tell(decided := self.control.news())
            services = decided.services
        self.control.resume(services, self._now_ns())
        self.peers.books = Books(self.setup.generation, self.control.own_pages())

    def _obey(self, content: object) -> None:
        if isinstance(content, Clock):
            self.peers.clock = content
        if not isinstance(content, messages.Letter | messages.Closed | messages.Presence):
            return super()._obey(content)
        if isinstance(content, messages.Letter) and isinstance(content.content, messages.Seen):
            self.heard = self.heard | {content.sender: content.content.links}
            return self._in_background(self._finish_repairs)
        if isinstance(content, messages.Closed) and content.services:
            self.control.take_in(content.services, self._now_ns())
            self._deploy(Decided([], []))
            self._in_background(self._finish_repairs)
        if isinstance(content, messages.Presence) and content.is_present:
            self._share([content.domain])
            self._in_background(self._finish_repairs)
        return self.peers.take(content)

    def _take_in_news(self, timing: Timing) -> None:
        for domain, links in self.heard.items():
            self.control.hear(domain, links)
        super()._take_in_news(timing)

    def _finish_repairs(self) -> Sequence[object]:
        self._take_in_news(self._timing(REPAIR_LEAD_NS))
        return super()._finish_repairs()

    def _repair(self, *then: object) -> None:
        others = set(range(len(self.domains))) - {self.setup.domain}
        self._share(others)
        super()._repair(*then)

    def _share(self, domains: Collection[int]) -> None:
        """Tell other NOCCs of the failures, each after the time that this takes to reach it."""
        slowdown = self.clock.slowdown if self.clock else 0
        seen = messages.Seen(frozenset(self.control.maintenance.reported_links()))
        for other in domains:
            if (way_ns := self.control.way_ns(other, self._now_ns())) < NEVER:
                self.under_way[other].append(seen)
                hub.spawn_after(
                    slowdown * way_ns / NS_PER_S, self._post, partial(self._deliver, other)
                )

    def _deliver(self, other: int) -> None:
        self._tell(messages.Letter(self.setup.domain, other, self.under_way[other].popleft()))
