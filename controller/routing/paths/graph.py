"""The NetworkX graph that a routing function gets. One is kept, and brought up to date."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orbitgate.base.arrays import Bools
from orbitgate.topologies.network import Network


class LinkGraph:
    """A frozen `DiGraph` of a network's nodes, and of those links that it was last asked to show.

    A node's neighbours are always in the order of its links, whatever was shown before. So a
    function breaks its ties alike in a plan, a simulation and a run.
    """

    def __init__(self, network: Network) -> None:
        import networkx

        self._nodes, self._links = network.nodes, network.links
        self._graph: Any = networkx.DiGraph()
        self._graph.add_nodes_from(network.nodes)
        networkx.freeze(self._graph)
        self._edges: list[dict[str, Any]] = [{} for _ in self._links.source]
        self._is_shown: Bools = np.zeros(len(self._edges), bool)

    def showing(self, is_shown: Bools, figures: Sequence[tuple[int, int, float]]) -> Any:
        """The graph with some links, and with each link's delay, rate and load."""
        for edge, figure in zip(self._edges, figures, strict=True):
            edge["delay_ns"], edge["rate_bps"], edge["load"] = figure
        links, changed = self._links, np.flatnonzero(is_shown != self._is_shown)
        self._is_shown = is_shown.copy()
        # NetworkX's own calls would put a new edge last.
        for node in set(links.source[changed].tolist()):
            outbound = np.arange(links.first_out[node], links.first_out[node + 1])
            self._list(self._graph._succ[self._nodes[node]], outbound, links.target)
        for node in set(links.target[changed].tolist()):
            inbound = links.inbound[links.first_in[node] : links.first_in[node + 1]]
            self._list(self._graph._pred[self._nodes[node]], inbound, links.source)
        getattr(self._graph, "__networkx_cache__", {}).clear()
        return self._graph

    def _list(self, neighbours: dict[str, Any], links: Any, far_ends: Any) -> None:
        shown = links[self._is_shown[links]]
        neighbours.clear()
        for link, node in zip(shown.tolist(), far_ends[shown].tolist(), strict=True):
            neighbours[self._nodes[node]] = self._edges[link]
