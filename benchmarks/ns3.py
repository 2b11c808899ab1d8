"""Runs ns-3 on a network's grid and load. It needs g++ and Debian's libns3-dev."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orbitgate.controller.routing.best_effort import BestEffort
from orbitgate.controller.routing.paths.refreshes import NO_WAY
from orbitgate.controller.wire.probe import MAX_PAYLOAD_BYTES
from orbitgate.simulator.bursts import Bursts
from orbitgate.topologies.network import Network

_MODULES = ("core", "network", "internet", "point-to-point", "traffic-control")
_HEADER_BYTES = 30
"""UDP, IPv4 and PPP."""


def is_installed() -> bool:
    return any(Path("/usr/include").glob("ns3/core-module.h"))


def _lines(network: Network, bursts: Bursts) -> Iterator[str]:
    """The links as they are when the first burst is due, paths of least delay, and the bursts."""
    links, rows = network.links, bursts.rows
    first_ns = int(rows["due_ns"].min())
    yield f"{len(network.nodes)}"
    for (a, b), link in network.link_index.items():
        if a < b:
            state = network.state(link, first_ns // network.cycle_ns + 1)
            yield f"link {a} {b} {state.delay_ns} {state.rate_bps}"
    paths = BestEffort(network)
    paths.start_over(range(len(network.nodes)), (), first_ns)
    trees = paths.extend(first_ns)
    for destination, onward in zip(trees.keys["destination"], trees.onward, strict=True):
        for node in np.flatnonzero(onward != NO_WAY):
            yield f"route {node} {destination} {links.target[onward[node]]}"
    ends = np.cumsum(rows["segments"])
    columns = (
        rows["due_ns"] - first_ns,
        bursts.segments["node"][ends - rows["segments"]],
        bursts.segments["node"][ends - 1],
        rows["packets"],
        np.minimum(rows["frame_bytes"] - _HEADER_BYTES, MAX_PAYLOAD_BYTES),
    )
    for row in np.column_stack(columns).tolist():
        yield "burst {} {} {} {} {}".format(*row)


def hops_per_s(network: Network, bursts: Bursts) -> float:
    """ns-3's packet hops in a second of CPU time, without its set-up."""
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("ns3_grid.cc"), f"{folder}/grid"
        libraries = (f"-lns3-{module}" for module in _MODULES)
        subprocess.run(["g++", "-O2", "-std=c++17", source, "-o", program, *libraries], check=True)
        given = "\n".join(_lines(network, bursts))
        done = subprocess.run([program], input=given, text=True, stdout=-1, check=True)
    hops, received, seconds = done.stdout.split()
    assert int(received) == bursts.rows["packets"].sum(), "ns-3 has lost packets"
    return int(hops) / float(seconds)
