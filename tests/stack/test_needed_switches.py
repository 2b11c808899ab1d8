"""With `--switches needed`, routes, failures, hosts and commands each get their switches."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import orbitgate
from tests.support.live import assert_every_frame_is_accounted_for, eventually, steady, within
from tests.support.scenarios import chain, scenario

WAYS = [*chain("abd", 6), *chain("aced", 7), *chain("afgd", 9), *chain("dpq"), *chain("wxyz")]
WAYS += chain([f"idle{at}" for at in range(25)])  # in a small network, every node has a host
SHORT = {"size_mbit": 0.01, "period_ms": 20, "deadline_ms": 60, "duration_s": 1}


def test_each_switch_comes_when_it_is_needed_and_the_results_are_the_same(tmp_path):
    data = scenario(WAYS, [steady("f", duration_s=1.5, deadline_ms=60)], 60)
    data["events"] = [{"at_s": 0.5, "link_down": ["b", "d"]}]

    def script(live):
        def built():
            return "".join(sorted(switch.name for switch in live.mininet.switches))

        stages = [built()]
        live.wait_for_probes()
        live.request(name="g", source="a", destination="d", **SHORT)
        live.fail("c", "e")
        live.wait_for_probes()
        stages.append(built())
        assert " 0% packet loss" in live.run("a", "ping -c 1 q").stdout
        assert "OFPT_FEATURES_REPLY" in live.mininet["x"].dpctl("show")
        live.fail("z")
        live.sleep(1)
        return [*stages, built()]

    stages, done = within(data, tmp_path, script, switches="needed")
    assert stages == ["abcde", "abcdefg", "abcdefgpqxz"]
    assert done.results["switches"] == 11
    kinds = [(event["kind"], *event["names"]) for event in done.results["events"]]
    assert ("seen_down", "y", "z") in kinds and not [one for one in kinds if "switch" in one[0]]
    simulated = orbitgate.simulate(data).packets
    late = [one for one in done.packets if one["demand"] == "f" and float(one["due_ms"]) > 1000]
    assert late and all(one["received_ms"] for one in late)
    assert float(late[-1]["planned_ms"]) == simulated["planned_ms"][-1]
    assert [one for one in done.packets if one["demand"] == "g"][-1]["received_ms"]
    assert set(done.drops) == {"link_failed"}
    assert_every_frame_is_accounted_for(done)


@pytest.mark.parametrize("noccs", [[], [{"name": "west"}, {"name": "east", "nodes": ["[cefg]"]}]])
def test_the_log_says_when_a_detour_had_to_wait_for_its_switches(tmp_path, noccs):
    def script(live):
        live.sleep(0.3)
        with live.emulation.builder._turn:  # as if it were busy with other switches
            live.fail("b", "d")
            live.sleep(1)
        eventually(lambda: any(one["kind"] == "held_up" for one in live.events()))
        live.sleep(1)

    data = scenario(WAYS, [steady("f", deadline_ms=60)], 60) | {"noccs": noccs}
    _, done = within(data, tmp_path, script, switches="needed")
    kinds = [one["kind"] for one in done.results["events"]]
    assert kinds[:4] == ["link_down", "seen_down", "rerouted", "held_up"]
    assert set(done.drops) == {"link_failed"}
    assert done.packets[-1]["received_ms"]


def test_a_withdrawal_does_not_wait_for_switches_that_are_being_built(tmp_path):
    def script(live):
        live.sleep(0.3)
        with ThreadPoolExecutor() as pool, live.emulation.builder._turn:
            live.fail("b", "d")
            live.sleep(0.3)
            pool.submit(live.withdraw, "g")
            live.sleep(2)

    demands = [steady("f", deadline_ms=60), steady("g", "w", "x", size_mbit=0.01)]
    _, done = within(scenario(WAYS, demands, 60), tmp_path, script, switches="needed", slowdown=2)
    assert 0 < done.demands["g"]["periods"] == done.demands["g"]["sent"]
    assert done.demands["g"]["received"] == done.demands["g"]["sent"]
