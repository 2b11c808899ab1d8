"""Routing functions, and a network in which their choice shows."""

from pathlib import Path

import networkx

from tests.support.scenarios import chain, demand, scenario

EXAMPLES = Path(__file__).parents[2] / "examples" / "routing"
LOAD_AWARE, TCQF = f"{EXAMPLES / 'load_aware.py'}:route", f"{EXAMPLES / 'tcqf.py'}:route"


def three_ways(demands=(), duration_s=1, x_until_ms=None, **network):
    """From a to d: by b and c in 9 ms, by x in 14 ms, and by y in 20 ms."""
    contacts = [*chain("abcd", 3), *chain("axd", 7, end_ms=x_until_ms), *chain("ayd", 10)]
    return scenario(contacts, demands, duration_s, **network)


def call(name="f", **keys):
    usual = {"period_ms": 20, "size_mbit": 0.01, "duration_s": 0.9}
    return demand(name, "a", "d", **usual | keys)


def slowest(query):
    """The path that `delay` would take last."""
    paths = networkx.all_simple_paths(query.graph, query.source, query.destination)
    return max(paths, key=lambda path: networkx.path_weight(query.graph, path, "delay_ns"))


def paths_of(admission):
    """Each path in turn, with the period from which it is taken."""
    found = {}
    for period in range(admission.demand.periods):
        hops = admission.hops(period)
        path = "".join(hop.source for hop in hops[:1]) + "".join(hop.target for hop in hops)
        if path != next(reversed(found.values()), None):
            found[period] = path
    return found
