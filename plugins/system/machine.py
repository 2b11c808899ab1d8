"""What emulation needs of a machine, and how to get what is lacking."""

import os
import shutil
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from orbitgate.base.errors import InputError

_TOOLS = {
    "Open vSwitch": ("openvswitch-switch", "ovs-vswitchd ovsdb-server ovsdb-tool ovs-ofctl"),
    "Mininet": ("mininet", "mnexec ifconfig"),
    "iproute2": ("iproute2", "ip"),
    "ethtool": ("ethtool", "ethtool"),
}


class Requirement(NamedTuple):
    """One thing that emulation needs and, if the machine lacks it, what is wrong and the remedy."""

    subject: str
    lack: str | None = None
    remedy: str = ""


def survey() -> Iterator[Requirement]:
    """Look for everything that emulation needs."""
    if sys.platform != "linux" or sys.maxsize < 2**32:
        yield Requirement(
            "64-bit Linux", "emulation needs it", "Use a Linux VM. `plan` and `simulate` work here."
        )
        return
    from orbitgate.plugins.system.isolation import tool_path

    yield Requirement("64-bit Linux")
    for subject, (package, tools) in _TOOLS.items():
        missing = [tool for tool in tools.split() if not shutil.which(tool, path=tool_path())]
        lack = f"{missing[0]} is not installed" if missing else None
        yield Requirement(subject, lack, f"Run `sudo apt-get install {package}`, or scripts/setup.")
    missing = [module for module in ("mininet", "os_ken") if not find_spec(module)]
    lack = f"{missing[0]} cannot be imported" if missing else None
    yield Requirement("Python packages", lack, "Install Orbitgate again with pip.")
    lack = None if Path("/proc/sys/net/ipv6").exists() else "the kernel has it turned off"
    yield Requirement("IPv6", lack, "Boot without ipv6.disable=1.")
    lack = None if Path("/dev/net/tun").exists() else "/dev/net/tun is missing"
    yield Requirement("tap devices", lack, "Run `sudo modprobe tun`.")
    lack = None if os.geteuid() == 0 else "emulation needs root, to make namespaces and switches"
    yield Requirement("root", lack, "Run it with sudo. `plan` and `simulate` work without.")


def ryu() -> Requirement:
    """Look for Ryu, which only `--nocc ryu` needs."""
    lack = None if find_spec("ryu") else "it is not installed"
    return Requirement("Ryu", lack, "Run scripts/install-ryu. The NOCC does not need it on os-ken.")


def require_machine(framework: str | None = None) -> None:
    """Raise InputError for the first thing that a run on this framework lacks."""
    findings = [*survey(), ryu()] if framework == "ryu" else survey()
    for finding in findings:
        if finding.lack:
            raise InputError(finding.subject, finding.lack, finding.remedy)
