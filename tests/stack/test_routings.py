"""ping, traceroute and probes follow a user's function, across a handover and a failure."""

import re

import networkx

from tests.support.live import eventually, steady, within
from tests.support.scenarios import chain, contact, scenario

HANDOVER_MS = 4000
WAYS = [*chain("abd", 2), *chain("axd", 7), *chain("ayd", 12), *chain("azd", 17)[:1]]
WAYS.append(contact("z", "d", 17, end_ms=HANDOVER_MS, both_ways=True))


def test_programs_and_probes_follow_the_function(tmp_path):
    def slowest(query):
        paths = networkx.all_simple_paths(query.graph, query.source, query.destination)
        return max(paths, key=lambda path: networkx.path_weight(query.graph, path, "delay_ns"))

    def way(net):
        """The node that traceroute finds on the way, and ping's least round trip."""
        traced = net.run("a", "traceroute -6 -q 1 -N 1 -w 1 d").stdout
        pinged = net.run("a", "ping -c 2 -i 0.1 -W 1 d").stdout
        times_ms = re.findall(r"time=([\d.]+)", pinged)
        return {*re.findall(r"\b[bxyz]\b", traced)}, min(map(float, times_ms), default=0)

    def script(net):
        ways = [way(net)]
        assert net.now_ns < (HANDOVER_MS - 200) * 10**6, "the machine is too slow for this test"
        net.sleep(HANDOVER_MS / 1000 - net.now_ns / 1e9)
        ways.append(way(net))
        net.fail("y", "d")
        eventually(lambda: net.demands()[0]["path"] == ["a", "x", "d"])
        eventually(lambda: way(net)[1])
        return [*ways, way(net)]

    data = scenario(WAYS, [steady("f", deadline_ms=60)], 60) | {"strategy": "pipelined"}
    ways, done = within(data, tmp_path, script, routing=slowest)
    assert [nodes for nodes, _ in ways] == [{"z"}, {"y"}, {"x"}]
    assert all(rtt_ms >= least for (_, rtt_ms), least in zip(ways, (68, 48, 28), strict=True))
    assert (done.results["routing"], done.demands["f"]["path_changes"]) == ("slowest", 2)
