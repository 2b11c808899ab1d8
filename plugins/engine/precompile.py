"""Compiles the link engine ahead of its first run. Needs no root."""

from orbitgate.plugins.engine.io.pump import CONTROL, load_pump
from orbitgate.plugins.engine.io.sockets import unconnected_io
from orbitgate.plugins.engine.logic.state import new_engine
from orbitgate.topologies.reading.scenario import load_scenario


def main() -> None:
    engine = new_engine(load_scenario("relay").network, slots=1)
    load_pump(engine, unconnected_io(engine, [-1] * CONTROL))


if __name__ == "__main__":
    main()
