"""TCP through VDE's wirefilter, as a baseline. It needs Debian's vde-switch and vde-wirefilter."""

import contextlib
import json
import subprocess
import tempfile
import time
from pathlib import Path

from orbitgate.plugins.mininet.buffers import size_tcp_buffers
from orbitgate.plugins.system.isolation import isolated

_IN_FLIGHT_BYTES = 1 << 28


def iperf_through(hops: int, delay_ms: float, options: str) -> dict:
    """What iperf3 reports across a chain of wirefilters, in namespaces of their own."""
    return isolated(lambda: _iperf(hops, delay_ms, options))


def _iperf(hops: int, delay_ms: float, options: str) -> dict:
    with contextlib.ExitStack() as stack:

        def start(command: str) -> subprocess.Popen:
            process = subprocess.Popen(command.split(), stdin=-1, stdout=-1, text=True)
            stack.callback(process.kill)
            return process

        def run(command: str) -> str:
            return subprocess.run(command.split(), check=True, stdout=-1, text=True).stdout

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for hop in range(hops):
            start(f"vde_switch --hub --tap a{hop} --sock {folder}/{hop}")
            time.sleep(0.3)
            start(f"wirefilter -v {folder}/{hop}:tap://b{hop} -d {delay_ms}")
        client, server = (start("unshare --net sleep 600").pid for _ in range(2))
        time.sleep(0.5)
        for hop in range(1, hops):
            run(f"ip link add bridge{hop} up type bridge")
            for tap in (f"b{hop - 1}", f"a{hop}"):
                run(f"ip link set {tap} up txqueuelen 30000 master bridge{hop}")
        for number, (pid, tap) in enumerate(((client, "a0"), (server, f"b{hops - 1}")), 1):
            run(f"ip link set {tap} netns {pid}")
            run(f"nsenter -t {pid} -n ip link set {tap} up txqueuelen 30000")
            run(f"nsenter -t {pid} -n ip address add 10.0.0.{number}/24 dev {tap}")
            size_tcp_buffers(pid, _IN_FLIGHT_BYTES)
        start(f"nsenter -t {server} -n iperf3 -s -1 --forceflush").stdout.readline()
        return json.loads(run(f"nsenter -t {client} -n iperf3 -c 10.0.0.2 --json {options}"))
