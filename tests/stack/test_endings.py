"""What was measured is kept, however the run ends, and its counts add up."""

import json
import os
import pty
import signal
import subprocess
import time

import psutil
import pytest

from orbitgate import emulate
from orbitgate.plugins.system.isolation import isolated
from orbitgate.plugins.system.supervisor import run_tool
from tests.support.command import COMMAND, Run, orbitgate, read_csv, run
from tests.support.live import eventually, member, read_until, started, steady
from tests.support.scenarios import chain, save, scenario


def line(duration_s):
    return scenario(chain("abc", 30), [steady("f", "a", "c", deadline_ms=500)], duration_s)


def kept(out, cause):
    """A partial run, checked: every packet is accounted for, and the tools open it."""
    done = Run(out)
    results, demand = done.results, done.demands["f"]
    assert results["partial"] and cause in results["partial_cause"]
    assert 0 < demand["received"] <= demand["sent"] == len(done.packets)
    dropped = sum(results["drops"].values())
    assert results["frames"]["sent"] == results["frames"]["delivered"] + dropped
    lost = results["drops"]["run_failed"]
    assert demand["sent"] - demand["received"] == lost
    assert dropped == lost or "receiver" in cause  # then its host answers that the port is closed
    assert not list(out.glob("*.part"))
    assert any(float(row["reserved_mbps"]) for row in read_csv(out / "links.csv"))
    if (out / "capture.pcapng").exists():
        inspected = orbitgate("inspect", out, "--summary")
        assert "as planned" in inspected.stdout and "off plan" not in inspected.stdout
        assert cause in inspected.stderr and "cut short" not in inspected.stderr
    return done


@pytest.mark.parametrize(
    ("victim", "word"),
    [
        ("the link engine", "plugins.engine"),
        ("ovs-vswitchd", "ovs-vswitchd"),
        ("ovsdb-server", "ovsdb-server"),
        ("the receiver", "probes.receiver"),
    ],
)
def test_a_part_of_the_run_dies(tmp_path, victim, word):
    out = tmp_path / "out"
    with started("run", save(line(600), tmp_path), "--out", out, "--capture") as process:
        read_until(process.stderr, "Ready")
        time.sleep(1.2)
        member(psutil.Process(process.pid).children(recursive=True), word).kill()
        notes = process.communicate(timeout=60)[1]
    cause = notes.splitlines()[-1].removeprefix("error: ")
    assert process.returncode == 1
    assert cause.startswith(victim) and cause.endswith("died (killed by SIGKILL)")
    assert not kept(out, cause).results["interrupted"]
    assert cause in (out / "report.html").read_text()


def test_the_terminal_closes(tmp_path):
    out, (terminal, inside) = tmp_path / "out", pty.openpty()
    command = ["setsid", "--ctty", *COMMAND, "run", save(line(600), tmp_path), "--out", out]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), inside)
    with subprocess.Popen([*command, "--capture", "--cli"], **streams) as process:
        os.close(inside)
        try:
            shown = b""
            while b"Try `demands`" not in shown:
                shown += os.read(terminal, 1000)
            time.sleep(1)
            os.close(terminal)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert kept(out, "terminal was closed").drops == {}
    assert (out / "report.html").exists()


def test_under_nohup_a_closed_terminal_ends_nothing(tmp_path):
    command = ["nohup", *COMMAND, "run", save(line(1), tmp_path), "--out", tmp_path / "out"]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **streams) as process:
        read_until(process.stderr, "Ready")
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert not Run(tmp_path / "out").results["partial"]


def test_nobody_reads_the_output(tmp_path):
    unread, output = os.pipe()
    os.close(unread)
    command = [*COMMAND, "run", save(line(0.3), tmp_path), "--out", tmp_path / "out", "--cli"]
    lines = b"demands\nsh sleep 1\nroute f\n"
    done = subprocess.run(command, input=lines, stdout=output, stderr=output, timeout=60)
    os.close(output)
    whole = Run(tmp_path / "out")
    assert (done.returncode, whole.results["partial"], whole.drops) == (0, False, {})
    assert whole.demands["f"]["received"] == len(whole.packets) > 0


def test_a_script_fails(tmp_path):
    def script(net):
        net.sleep(0.5)
        return 1 / 0

    with pytest.raises(ZeroDivisionError):
        emulate(line(600), script, out=tmp_path / "out")
    assert kept(tmp_path / "out", "ZeroDivisionError").drops == {}


def test_no_signal_cuts_the_writing_short(tmp_path):
    out = tmp_path / "out"
    with started("run", save(line(0.2), tmp_path), "--out", out) as process:
        read_until(process.stderr, "Starting")
        os.mkfifo(out / "network.json.part")  # there, the writing waits
        eventually((out / "schedule.csv.part").exists)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            process.send_signal(number)
        time.sleep(0.2)
        (out / "network.json.part").rename(tmp_path / "pipe")
        (out / "network.json.part").write_text("{}")
        assert json.loads((tmp_path / "pipe").read_text())["nodes"] == ["a", "b", "c"]
        process.wait(60)
    assert Run(out).demands["f"]["received"] > 0


@pytest.mark.parametrize(
    ("size", "name"), [("4k", "packets.csv"), ("128k", "capture.pcapng"), ("1m", "report.html")]
)
def test_a_full_disk(tmp_path, size, name):
    out = tmp_path / "out"
    out.mkdir()

    def inside():
        os.environ["TMPDIR"] = str(tmp_path)
        run_tool("mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", str(out))
        (out / "results.json").write_text("earlier")
        options = ["--overwrite", *(["--capture"] if name == "capture.pcapng" else [])]
        *_, where, error = run(line(1), tmp_path, *options, status=1).stderr.splitlines()
        assert error.startswith(f"error: cannot write {out / name}: No space left on device. Free")
        if name == "packets.csv":
            assert [one.read_text() for one in out.iterdir()] == ["earlier"]
            (elsewhere,) = tmp_path.glob("orbitgate-run-*")
            assert str(elsewhere) in where
            done = Run(elsewhere)
        else:
            done = kept(out, "the capture ends early") if name == "capture.pcapng" else Run(out)
            assert not list(out.glob("report*"))
            assert (out / "capture.pcapng").exists() == (name == "capture.pcapng")
        assert done.demands["f"]["received"] == len(done.packets) > 0 and done.drops == {}

    isolated(inside)
