"""However a run ends, the machine is as it was, and what was measured is kept and marked."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from orbitgate.plugins.mininet.fabric import Fabric
from orbitgate.plugins.system.isolation import isolated
from orbitgate.plugins.system.supervisor import Supervisor, run_tool
from tests.support.command import Run, orbitgate, run
from tests.support.live import assert_gone, eventually, member, read_until, started, steady
from tests.support.scenarios import chain, save, scenario

VICTIMS = {
    "the command": None,
    "the run's main process": "orbitgate.cli",
    "the NOCC": "controller.nocc",
    "the link engine": "plugins.engine",
    "the sender": "probes.sender",
    "the receiver": "probes.receiver",
    "ovsdb-server": "ovsdb-server",
    "ovs-vswitchd": "ovs-vswitchd",
    "the host h-a": "mininet:h-a",
}
STAGES = ("starting", "forwarding", "ending")
SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
ENDINGS = [
    pytest.param(victim, stage, number, id=f"{victim}, {stage}, {number.name}")
    for (v, victim), (s, stage), (n, number) in itertools.product(
        *map(enumerate, (VICTIMS, STAGES, SIGNALS))
    )
    # By default the command's own two processes meet each stage, and each other process one.
    # `test_endings` kills those while packets flow.
    if ((v + s + n) % 3 == 0 and (v < 2 or s == 2 * (v % 2))) or os.environ.get("EVERY_ENDING")
    if victim != "the NOCC" or stage == "starting"  # later, it is started again
]
_MOVING_SYSCTLS = {"ns_last_pid", "perf_event_max_sample_rate", "stat_refresh", "tainted"}


def line(duration_s, delay_ms=6, **keys):
    return scenario(chain("ab", delay_ms), [steady("f", "a", "b", **keys)], duration_s)


def machine():
    state = {
        "interfaces": set(psutil.net_if_stats()),
        "mounts": Path("/proc/self/mounts").read_text(),
        "hosts": Path("/etc/hosts").read_text(),
        "files": [  # less the semaphores of the workers of tests that run beside this one
            sorted(path for path in Path(folder).glob("*") if not path.match("sem.mp-*"))
            for folder in ("/dev/shm", "/run/openvswitch")
        ],
    }
    for path in Path("/proc/sys").rglob("*"):
        if path.stat().st_mode & 0o200 and path.name not in _MOVING_SYSCTLS:
            with contextlib.suppress(OSError):
                state[path] = path.read_bytes()
    return state


@pytest.mark.parametrize(("victim", "stage", "number"), ENDINGS)
def test_a_signal_to_any_process_leaves_nothing(tmp_path, victim, stage, number):
    before, out = machine(), tmp_path / "out"
    # Packets take a second, so there is that long between the first Ctrl-C and the end.
    source = save(line(600, delay_ms=1000, deadline_ms=2000), tmp_path)
    with started("run", source, "--out", out, "--capture") as process:
        read_until(process.stderr, "Installing rules" if stage == "starting" else "Ready")
        family = psutil.Process(process.pid).children(recursive=True)
        target = member(family, VICTIMS[victim]) if VICTIMS[victim] else process
        time.sleep(0.3 * (stage != "starting"))
        if stage == "ending":
            os.killpg(process.pid, signal.SIGINT)
            time.sleep(0.3)
        target.send_signal(number)
        if victim == "the host h-a":  # a shell, which the run's own packets do not need
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
            process.terminate()
        _, notes = process.communicate(timeout=60)
    assert_gone(family)
    assert machine() == before
    assert "Traceback" not in notes

    left = {path.name for path in out.iterdir()}
    is_ours = victim in ("the command", "the run's main process")
    if victim == "the command" and number == signal.SIGKILL:
        assert left <= {"capture.pcapng.part"}
    elif process.returncode == 130 and (victim == "the host h-a" or is_ours):
        assert "results.json" in left or (stage, left) == ("starting", set())
        assert ("interrupted before it was ready" in notes) == (not left)
    else:
        assert process.returncode == 1
        if stage == "starting" and not is_ours:  # the clock may have started before the signal came
            assert "results.json" in left or not left
        else:
            assert ("results.json" in left) != is_ours
        assert notes.splitlines()[-1].startswith(f"error: {victim}")
    if "results.json" in left:
        done = Run(out)
        assert done.results["partial"]
        assert done.results["interrupted"] or victim in done.results["partial_cause"]
        assert done.demands["f"]["sent"] == len(done.packets)


def test_the_run_after_a_killed_one_just_works(tmp_path):
    options = "--out", tmp_path / "out", "--api", tmp_path / "nocc.sock"
    with started("run", save(line(600), tmp_path), *options, "--capture") as process:
        read_until(process.stderr, "Ready")
    assert (tmp_path / "nocc.sock").exists() and (tmp_path / "out/capture.pcapng.part").exists()
    orbitgate("run", save(line(0.2), tmp_path), *options)
    assert Run(tmp_path / "out").demands["f"]["received"] > 0
    assert not list(tmp_path.rglob("*.part")) and not (tmp_path / "nocc.sock").exists()


def test_a_kill_while_results_are_written_keeps_the_earlier_ones(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    for name in ("results.json", "packets.csv"):
        (out / name).write_text("earlier")
    with started("run", save(line(0.2), tmp_path), "--out", out, "--overwrite") as process:
        read_until(process.stderr, "Starting")
        os.mkfifo(out / "network.json.part")  # there, the writing waits
        eventually((out / "schedule.csv.part").exists)
        process.kill()
        process.wait(60)
    whole = {path.name: path.read_text() for path in out.iterdir() if path.suffix != ".part"}
    assert whole == {"results.json": "earlier", "packets.csv": "earlier"}


def test_two_runs_disturb_neither_each_other_nor_the_machines_own_switch(tmp_path):
    def own_switch():
        return run_tool("ovs-vsctl", "show") + run_tool(
            "ovs-ofctl", "--no-stats", "dump-flows", "a"
        )

    def inside():
        """These namespaces stand for the machine. Its bridge has the name of one of the runs'."""
        Fabric(Supervisor()).start("userspace")
        run_tool("ovs-vsctl", "add-br", "a", "--", "set", "bridge", "a", "datapath_type=netdev")
        run_tool("ovs-ofctl", "add-flow", "a", "priority=7,actions=drop")
        before = own_switch(), machine()
        source = save(line(600), tmp_path)
        with started("run", source, "--out", tmp_path / "first", "--slowdown=5") as first:
            read_until(first.stderr, "Ready")
            second = run(line(0.2, size_mbit=0.01), tmp_path, "--slowdown=5")
            assert (own_switch(), machine()) == before
            refusal = orbitgate("run", source, "--out", tmp_path / "first", status=2).stderr
            assert "another run is writing to" in refusal
            first.terminate()
            assert first.wait(60) == 130
        assert (own_switch(), machine()) == before
        for done in (Run(tmp_path / "first"), second):
            assert done.drops == {}
            assert done.demands["f"]["received"] == done.results["frames"]["sent"] > 0

    isolated(inside)


def test_under_sudo_the_files_are_the_callers_and_their_home_stays_clean(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    caller = {"SUDO_UID": "54321", "SUDO_GID": "54322", "HOME": str(home)}
    source = save(line(0.2), tmp_path)
    orbitgate("run", source, "--out", home / "runs/one", "--capture", env=os.environ | caller)
    assert [path.name for path in home.iterdir()] == ["runs"]
    owners = [(path.stat().st_uid, path.stat().st_gid) for path in home.rglob("*")]
    assert owners == [(54321, 54322)] * 16


def test_a_full_disk_only_keeps_compiled_code_from_being_saved(tmp_path):
    code = "from orbitgate.base.jit import kernel\nprint(kernel(lambda x: x + 1)(1))"
    (tmp_path / "small.py").write_text(code)
    (cache := tmp_path / "cache").mkdir()

    def inside():
        run_tool("mount", "-t", "tmpfs", "-o", "size=4k", "tmpfs", str(cache))
        (cache / "filling").write_bytes(bytes(4096))
        setting = "env", "--unset=SUDO_UID", f"XDG_CACHE_HOME={cache}"
        assert run_tool(*setting, sys.executable, str(tmp_path / "small.py")) == "2\n"
        assert (cache / "orbitgate").exists()

    isolated(inside)
