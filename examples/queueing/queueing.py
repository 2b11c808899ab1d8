"""A strategy in plain Python: keep to the shortest path, and wait while its next link is full."""

from orbitgate.controller import Eteg, Step


def route(eteg: Eteg) -> list[Step] | None:
    steps: list[Step] = []
    node, time_ns, cycle, waits = eteg.source, eteg.start_ns, eteg.cycles[0], 0
    while time_ns + eteg.least_delay_ns(node) <= eteg.latest_ns:
        if node == eteg.destination:
            return steps
        if way := _onward(eteg, node, cycle):
            node, delay_ns = way
            steps.append(Step(node, waits))
            time_ns, waits = time_ns + delay_ns, 0
            cycle = max(cycle, eteg.cycle_of(time_ns))
        elif eteg.can_cache(node, cycle):
            time_ns, cycle, waits = time_ns + eteg.cycle_ns, cycle + 1, waits + 1
        else:
            break
    return None


def _onward(eteg: Eteg, node: str, cycle: int) -> tuple[str, int] | None:
    """A link that has room and lies on a shortest path, give or take a tenth of a cycle."""
    to_go_ns = eteg.least_delay_ns(node)
    for neighbour, delay_ns in eteg.transmissions(node, cycle).items():
        rest_ns = eteg.least_delay_ns(neighbour)
        if rest_ns < to_go_ns and delay_ns + rest_ns <= to_go_ns + eteg.cycle_ns // 10:
            return neighbour, delay_ns
    return None
