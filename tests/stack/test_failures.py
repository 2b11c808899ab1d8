"""A run that cannot go well says so."""

import contextlib
import os
import re
import signal
import subprocess
import time

import psutil
import pytest

from orbitgate.plugins.run.emulation import Emulation
from orbitgate.plugins.run.options import RunOptions
from orbitgate.plugins.system.isolation import isolated
from orbitgate.topologies import OrbitgateError
from tests.support.command import Run, run
from tests.support.live import member, read_until, started
from tests.support.scenarios import contact, demand, load, save, scenario


def steady(duration_s, **keys):
    one = demand("f", "a", "c", **{"size_mbit": 0.1, "period_ms": 20} | keys)
    return scenario([contact("a", "b", 6), contact("b", "c", 7)], [one], duration_s)


@contextlib.contextmanager
def running(data, folder):
    """Yields the command's process and its descendants, once packets are flowing."""
    with started("run", save(data, folder), "--out", folder / "out") as process:
        read_until(process.stderr, "Ready")
        time.sleep(1)
        yield process, psutil.Process(process.pid).children(recursive=True)


@pytest.mark.parametrize("is_early", [True, False], ids=["before the clock starts", "after"])
def test_a_single_switchs_death_is_named(is_early):
    def remove_switch():
        subprocess.run(["ovs-vsctl", "del-br", "b"], check=True)

    def inside():
        with Emulation(load(steady(20)), RunOptions()) as emulation:
            for step in (remove_switch, emulation.start)[:: 1 if is_early else -1]:
                step()
                time.sleep(0.3)
            emulation.wait(emulation.probes_are_through)

    with pytest.raises(OrbitgateError, match="the switch b died"):
        isolated(inside)


def test_ctrl_c_keeps_the_results_so_far(tmp_path):
    with running(steady(600), tmp_path) as (process, _):
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
        assert "Traceback" not in process.stderr.read()
    done = Run(tmp_path / "out")
    assert done.results["interrupted"]
    assert 0 < done.demands["f"]["received"] == done.demands["f"]["sent"] == len(done.packets)


def test_a_stalled_machine_is_reported_as_lag_and_loses_nothing(tmp_path):
    with running(steady(6), tmp_path) as (process, family):
        switches = member(family, "ovs-vswitchd")
        switches.suspend()
        time.sleep(0.5)
        switches.resume()
        printed, warned = process.communicate(timeout=60)
    done = Run(tmp_path / "out")
    one = done.demands["f"]
    assert done.drops == {}
    assert not done.results["kept_up"]
    assert "did not keep up" in done.results["doubts"][0]
    assert one["missed_by_host_lag"] == one["missed_deadline"] > 0
    assert "with lag" in printed
    assert "measured" not in printed.split("\n\n")[0]
    assert int(re.search(r"Run again with --slowdown (\d+)", warned)[1]) > 1


def test_the_switches_wait_for_a_nocc_that_is_slow_to_answer(tmp_path):
    """By default, Open vSwitch hangs up after 10 s of silence."""
    with running(steady(16), tmp_path) as (process, family):  # it goes on after the NOCC has woken
        nocc = member(family, "controller.nocc")
        nocc.suspend()
        time.sleep(13)
        nocc.resume()
        _, notes = process.communicate(timeout=60)
    assert process.returncode == 0, notes
    done = Run(tmp_path / "out")
    assert done.drops == {}
    assert [one for one in done.results["events"] if one["kind"].startswith("switch_")] == []


def test_check_fails_on_a_lost_packet(tmp_path):
    data = scenario([contact("a", "b", 6, 0, 5)], [demand("f", "a", "b", start_ms=4.5)])
    done = run(data, tmp_path, "--check", status=3)
    lost = [packet for packet in done.packets if not packet["received_ms"]]
    assert done.drops == {"spilled_past_contact": len(lost)}


def test_a_burst_too_small_for_its_headers(tmp_path):
    done = run(steady(1, size_mbit=0.001), tmp_path)
    assert done.demands["f"]["received"] == done.demands["f"]["periods"] and done.drops == {}
    assert "a burst takes 0.001488 Mbit" in done.stderr
