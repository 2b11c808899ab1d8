"""A machine that runs out of memory says so in one line, and long waits take little of it."""

import resource

from orbitgate import plan
from tests.support.command import orbitgate
from tests.support.scenarios import chain, contact, demand, save, scenario

HOUR_MS = 3_600_000


def limited(gigabytes):
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (gigabytes << 30,) * 2)


def test_a_demand_that_does_not_fit_in_memory_is_named(tmp_path):
    many = demand("many", "a", "z", period_ms=0.1, size_mbit=0.01, deadline_ms=500)
    source = save(scenario(chain("abcdefghijklmnopz"), [many], 900), tmp_path)
    (line,) = orbitgate("plan", source, status=2, preexec_fn=limited(2)).stderr.splitlines()
    assert line.startswith("error: demand 'many': there is not enough memory")


def test_a_wait_of_a_day_is_one_step_of_the_search():
    opens_ms = 22 * HOUR_MS
    late = contact("a", "b", 6, opens_ms, opens_ms + 1000)
    waiting = demand("f", "a", "b", deadline_ms=23 * HOUR_MS)
    (hop,) = plan(scenario([late], [waiting], 24 * 3600)).admissions[0].hops()
    assert hop.depart_ns == (opens_ms + 1) * 1_000_000
