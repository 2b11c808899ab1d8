"""Compiles the link engine ahead of its first run. Needs no root."""

from orbitgate.base.arrays import records
from orbitgate.plugins.engine.io.hosts import no_hosts
from orbitgate.plugins.engine.io.pump import Tally, load_pump, new_io
from orbitgate.plugins.engine.io.trunk import closed_trunk
from orbitgate.plugins.engine.logic.building import new_engine
from orbitgate.topologies.reading.scenario import load_scenario


def main() -> None:
    """Compile the pump, and leave its machine code in the cache."""
    engine = new_engine(load_scenario("relay").network, slots=1)
    load_pump(engine, new_io(closed_trunk(engine), no_hosts(engine), [], 0, records(1, Tally)))


if __name__ == "__main__":
    main()
