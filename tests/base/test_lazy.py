"""Packages import their public names on first use, so that a run's workers stay small."""

import subprocess
import sys
from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["", ".topologies", ".controller", ".plugins.scapy"])
def test_every_public_name_is_found_and_listed(name):
    package = import_module(f"orbitgate{name}")
    assert all(getattr(package, one) and one in dir(package) for one in package.__all__)
    with pytest.raises(AttributeError, match=f"'orbitgate{name}' has no attribute 'missing'"):
        _ = package.missing


@pytest.mark.parametrize("worker", ["probes.sender", "probes.receiver", "engine.__main__"])
def test_a_worker_loads_no_reader_of_scenarios(worker):
    program = f"import sys, orbitgate.plugins.{worker}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-Pc", program], text=True).split()
    assert "numpy" in loaded and "pydantic" not in loaded
