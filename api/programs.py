"""`run --exec`: the user's own programs, on the hosts."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.output.console import warn
from orbitgate.plugins.mininet.names import (
    naming_hints,
    nodes_named_in,
    spellings_of,
    split_off_node,
)
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.topologies.network import Network


class Program(NamedTuple):
    """A shell command, and the node on whose host it runs."""

    node: str
    command: str


def parse_program(text: str, network: Network) -> Program:
    """The program that one `--exec 'NODE COMMAND'` names."""
    spellings = spellings_of(network)
    node, command = split_off_node(text, spellings)
    if not command:
        raise InputError("--exec", f"{text!r} is not a node and a command", "Write 'NODE COMMAND'.")
    position = spellings[node].node if node in spellings else network.find(node, "--exec")
    return Program(network.nodes[position], command)


def hosts_for(programs: Sequence[Program], network: Network) -> list[str]:
    """The nodes that need a host: those that the programs run on or mention."""
    return [name for one in programs for name in (one.node, *nodes_named_in(network, one.command))]


class Programs:
    """The running programs of `--exec`. Their output goes straight to the run's."""

    def __init__(self, programs: Sequence[Program], live: LiveNetwork) -> None:
        self._network = live.network
        self._running = [(program, live.popen(*program)) for program in programs]

    def are_done(self) -> bool:
        """Whether every program has ended."""
        return all(process.poll() is not None for _, process in self._running)

    def stop(self) -> list[str]:
        """Interrupt the programs that still run. Warn of those and of failures, which it lists."""
        failures = []
        for program, process in self._running:
            if process.poll() is None:
                warn(f"the run is over, so `{program.command}` on {program.node} is stopped.")
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, signal.SIGINT)
                    process.wait(2)
            elif process.returncode:
                failures.append(
                    f"`{program.command}` on {program.node} exited with {process.returncode}."
                )
                warn(failures[-1])
                for hint in naming_hints(self._network, program.command):
                    warn(hint)
        return failures
