import os
import shutil
import sys

import pytest

from orbitgate.cli.main import main
from tests.support.scenarios import FIGURE_3, demand, save


@pytest.fixture
def refusal(monkeypatch, capsys, tmp_path):
    """The one line that a command prints before it exits with 2."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["orbitgate", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert (stopped.value.code, printed.out) == (2, "")
        (line,) = printed.err.splitlines()
        return line

    return call


def test_a_faulty_scenario(refusal, tmp_path):
    path = save(FIGURE_3 | {"demands": [demand("f", "s", "dd")]}, tmp_path)
    for command in (["plan"], ["run", "--out", "out"]):
        assert refusal(*command, path).endswith("unknown node 'dd'. Did you mean 'd'?")
    assert not (tmp_path / "out").exists()


def test_faulty_options(refusal):
    assert "Did you mean 'detr'?" in refusal("plan", "relay", "--strategy", "deter")
    assert "--slowdown: 0 is out" in refusal("run", "relay", "--out", "o", "--slowdown", 0)
    assert "--size-mbit" in refusal("send", "::1", "--port", 9, "--size-mbit", -1)


def test_an_earlier_run_is_kept(refusal, tmp_path):
    (tmp_path / "results.json").write_text("mine")
    assert "--overwrite" in refusal("run", "relay", "--out", tmp_path)
    assert (tmp_path / "results.json").read_text() == "mine"


@pytest.mark.skipif(sys.platform != "linux", reason="emulation needs Linux")
def test_no_root_and_no_open_vswitch(refusal, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda tool, path: tool)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert "Run it with sudo" in refusal("run", "relay", "--out", "out")
    monkeypatch.setattr(shutil, "which", lambda tool, path: None)
    assert "apt-get install openvswitch-switch" in refusal("run", "relay", "--out", "out")
