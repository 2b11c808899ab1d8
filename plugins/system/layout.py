"""What a program on a host can know of its run: the nodes, their ports, and the clock."""

import json
import time
from typing import NamedTuple

from orbitgate.base.clock import Clock
from orbitgate.base.cycles import cycle_from
from orbitgate.base.errors import InputError
from orbitgate.controller.wire.encapsulation import SRV6, Encapsulation, with_labels
from orbitgate.controller.wire.numbering import Ports
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.topologies.network import Network

_PATH = RUN_DIR / "layout.json"


class RunLayout(NamedTuple):
    """The network of the run that this process is in."""

    ports: dict[str, dict[str, int]]
    """By node, in their order: the port towards each neighbour."""
    encapsulation: Encapsulation
    cycle_ns: int
    clock: Clock


def publish_layout(network: Network, encapsulation: Encapsulation, clock: Clock) -> None:
    """Leave a run's layout where its hosts find it."""
    ports = {
        name: {network.nodes[other]: port for other, port in towards.items()}
        for name, towards in zip(network.nodes, Ports(network).towards, strict=True)
    }
    _PATH.write_text(json.dumps([ports, encapsulation.label_bits, network.cycle_ns, clock]))


def run_layout() -> RunLayout:
    """The layout of the run that this process is in. Raises InputError if it is in none."""
    try:
        ports, label, cycle_ns, clock = json.loads(_PATH.read_bytes())
    except OSError:
        remedy = "Run this on a host: with --exec, at the prompt, or in a script of `emulate`."
        raise InputError("path", "only a running network knows its ports", remedy) from None
    return RunLayout(
        ports, with_labels(cycle_ns, **label) if label else SRV6, cycle_ns, Clock(*clock)
    )


def current_cycle() -> int:
    """The cycle that the running network is in just now."""
    layout = run_layout()
    return cycle_from(max(0, int(layout.clock.modelled_ns(time.monotonic_ns()))), layout.cycle_ns)
