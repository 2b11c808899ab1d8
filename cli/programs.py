"""`run --exec`: the user's own programs, on the hosts."""

import contextlib
import os
import shlex
import signal
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

from orbitgate.cli.console import warn
from orbitgate.plugins.emulation import Emulation
from orbitgate.topologies.errors import InputError, suggest
from orbitgate.topologies.network import Network


class Program(NamedTuple):
    node: str
    command: str


def parse_program(text: str, network: Network) -> Program:
    """`NODE COMMAND`. A node's name may have spaces, with or without quotes."""
    text = text.strip()
    for node in sorted(network.nodes, key=len, reverse=True):
        for spelling in (node, shlex.quote(node), f'"{node}"'):
            if text.startswith(f"{spelling} "):
                return Program(node, text[len(spelling) :].strip())
    node, _, command = text.partition(" ")
    if not command:
        raise InputError("--exec", f"{text!r} is not a node and a command", "Write 'NODE COMMAND'.")
    raise InputError("--exec", f"unknown node {node!r}", suggest(node, network.nodes))


class Programs:
    """Their output goes straight to ours."""

    def __init__(self, programs: Sequence[Program], emulation: Emulation) -> None:
        index = emulation.scenario.network.index
        self._running: list[tuple[Program, subprocess.Popen[bytes]]] = []
        for program in programs:
            host = emulation.net.host_of(index[program.node])
            streams = {"stdin": subprocess.DEVNULL, "stdout": None, "stderr": None}
            command = ["env", f"--chdir={os.getcwd()}", "sh", "-c", program.command]  # noqa: PTH109
            self._running.append((program, host.popen(command, **streams)))

    def are_done(self) -> bool:
        return all(process.poll() is not None for _, process in self._running)

    def stop(self) -> None:
        for program, process in self._running:
            if process.poll() is None:
                warn(f"the run is over, so `{program.command}` on {program.node} is stopped.")
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, signal.SIGINT)
                    process.wait(2)
            elif process.returncode:
                warn(f"`{program.command}` on {program.node} exited with {process.returncode}.")
