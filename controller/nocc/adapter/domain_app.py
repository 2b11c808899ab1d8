"""The Ryu application of one NOCC among several. It adds their letters and deals to `NoccApp`."""

from collections import deque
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
        self.unread = deque(setup.heard.items())
        """Other NOCCs' word of what has failed, until the background takes it in."""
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
            self.unread.append((content.sender, content.content))
            return self._look_again()
        if isinstance(content, messages.Closed) and content.services:
            self.control.take_in(content.services, self._now_ns())
            self._deploy(Decided([], []))
            self._look_again()
        if isinstance(content, messages.Presence) and content.is_present:
            self._share([content.domain])
            self._look_again()
        return self.peers.take(content)

    def _look_again(self) -> None:
        """Mend what needs it now, unless its switches have yet to say what has failed."""
        if self.is_deploying:
            self._in_background(self._finish_repairs)

    def _take_in_news(self, timing: Timing) -> None:
        while self.unread:
            self.control.hear(*self.unread.popleft())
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
        now_ns = self._now_ns()
        seen = messages.Seen(frozenset(self.control.maintenance.reported_links()), now_ns)
        for other in domains:
            if (way_ns := self.control.way_ns(other, now_ns)) < NEVER:
                send = partial(self._tell, messages.Letter(self.setup.domain, other, seen))
                hub.spawn_after(slowdown * way_ns / NS_PER_S, self._post, send)
