"""The paper's parameter maintenance: what the NOCC knows of the links' present state. No I/O.

The links' planned future comes with the scenario. Only failures are learnt, from port status.
"""

from collections.abc import Collection

from orbitgate.controller.nocc.register import Register, Timing
from orbitgate.controller.wire.numbering import Ports
from orbitgate.topologies.network import Network


class Maintenance:
    """Keeps track of the ports that switches report as failed, and of the links at them."""

    def __init__(self, network: Network, ports: Ports, register: Register) -> None:
        self._network, self._ports, self._register = network, ports, register
        self._failed_ports: set[tuple[int, int]] = set()
        self.failed_links: frozenset[int] = frozenset()
        """The links that routing now avoids."""

    def see_port(self, node: int, port: int, has_failed: bool) -> bool:
        """Take in a switch's report of a port, and say whether it is news."""
        if has_failed == ((node, port) in self._failed_ports):
            return False
        self._failed_ports ^= {(node, port)}
        return True

    def reported_links(self) -> set[int]:
        """The links, either way, at the ports that are reported as failed."""
        return self._ports.links_at(self._failed_ports)

    def set_failed(self, links: Collection[int], timing: Timing) -> None:
        """Take these links, and no others, to have failed, and log each change."""
        before, now = self.failed_links, frozenset(links)
        for kind, changed in (("seen_down", now - before), ("seen_up", before - now)):
            for ends in sorted({tuple(sorted(self._network.ends(link))) for link in changed}):
                self._register.log(timing, kind, ends)
        self.failed_links = now
