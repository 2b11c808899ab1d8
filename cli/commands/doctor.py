"""`orbitgate doctor`: what this machine has and lacks for a run."""

import os

from orbitgate.base.errors import ExitStatus, InputError, OrbitgateError
from orbitgate.plugins.system.machine import Requirement, ryu, survey

_DATAPATH_REMEDIES = {
    "memif": "It is the quickest. `sudo scripts/setup` installs what it needs, with apt-get.",
    "kernel": "Try `sudo modprobe openvswitch`. It is not needed if memif or afxdp works.",
    "afxdp": "It needs Open vSwitch 3.1 or later, and a kernel with CONFIG_XDP_SOCKETS.",
    "userspace": "Runs on it use a slower clock.",
}


def doctor_command() -> ExitStatus:
    """Print each finding. The status says whether `run` can work here."""
    findings = list(survey())
    can_run = not any(finding.lack for finding in findings)
    if can_run:
        datapaths = [_try_datapath(name) for name in _DATAPATH_REMEDIES]
        can_run = not all(finding.lack for finding in datapaths)
        findings += [*datapaths, _cores(), ryu()]
    for finding in findings:
        detail = f": {finding.lack}. {finding.remedy}" if finding.lack else ""
        print(f"{'lacks' if finding.lack else 'has  '} {finding.subject}{detail}")
    cannot = "This machine can plan and simulate, but `run` cannot work as it is."
    print("\nThis machine can plan and run." if can_run else f"\n{cannot}")
    return ExitStatus.DONE if can_run else ExitStatus.FAILED


def _try_datapath(name: str) -> Requirement:
    """Find out whether a datapath works, by sending a frame through it in private namespaces."""
    from orbitgate.plugins.mininet.fabric import Fabric, lack_of
    from orbitgate.plugins.system.isolation import isolated
    from orbitgate.plugins.system.supervisor import Supervisor

    subject = f"the {name} datapath"
    if lack := lack_of(name):
        return Requirement(subject, lack, _DATAPATH_REMEDIES[name])
    remedy = _DATAPATH_REMEDIES[name] if name == "afxdp" else "A run does without it."
    try:
        isolated(lambda: Fabric(Supervisor()).start(name))
    except InputError as error:
        lack = error.cause.replace(subject, "it")
        return Requirement(subject, lack, remedy if error.place == "--datapath" else error.remedy)
    except OrbitgateError as error:
        return Requirement(subject, str(error), remedy)
    return Requirement(subject)


def _cores() -> Requirement:
    lack = "there is only one" if len(os.sched_getaffinity(0)) < 2 else None
    return Requirement("two cores or more", lack, "Give the VM another, or use --slowdown.")
