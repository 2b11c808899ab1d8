"""The private Open vSwitch daemons, and the fabric bridge that stands in for the cables.

On the userspace datapath one thread polls every port, so a veth pair for each link costs
milliseconds a hop at 168 switches. Instead each satellite's port is a patch port to the fabric,
whose only real port, the trunk, leads to the link engine. The fabric's fixed rules turn a tag
in the destination MAC into a patch port, and back.
"""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.controller.wire.frames import TRUNK_MTU
from orbitgate.controller.wire.numbering import ENCAP_PORT
from orbitgate.plugins.engine.logic.state import WINDOW
from orbitgate.plugins.engine.logic.tags import FENCE_TAG, port_mac
from orbitgate.plugins.mininet import ovsdb
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.plugins.system.scheduling import polling_core
from orbitgate.plugins.system.supervisor import Supervisor, run_tool

# The dot keeps these apart from every satellite's name.
FABRIC, _SWITCH_TRUNK, ENGINE_TRUNK = "og.fabric", "og.trunk", "og.engine"
DATABASE = RUN_DIR / "db.sock"
DATAPATHS = ("kernel", "afxdp", "userspace")
MAX_PORTS = 65_000
_TRUNK_PORT = 1
_POLLING_NICENESS, _POLLING_SLACK_NS = -20, 200_000
_STATS_INTERVAL = "stats-update-interval"
_SETTINGS = {
    "pmd-maxsleep": "50",  # µs. Busy polling would take one of a small machine's cores
    "emc-insert-inv-prob": "0",  # tickets make every frame unique, so that cache never hits
    "n-revalidator-threads": "1",
    "n-handler-threads": "1",
    _STATS_INTERVAL: "3600000",
}


class PatchPort(NamedTuple):
    """The fabric's end of a satellite's port."""

    name: str
    peer: str
    switch: int
    port: int


def has_kernel_datapath() -> bool:
    """Whether Open vSwitch's kernel module is loaded."""
    return Path("/sys/module/openvswitch").exists()


class Fabric:
    """A run's own Open vSwitch daemons, with the fabric bridge and its trunk."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._refreshes = itertools.count(1)
        self._supervisor = supervisor
        self.datapath = ""

    @property
    def datapath_type(self) -> str:
        """What Open vSwitch's database calls the datapath in use."""
        return "system" if self.datapath == "kernel" else "netdev"

    @property
    def window(self) -> int:
        """How many frames from links may be on their way through the switches.

        With the hosts' share, that must stay below the 2,048 frames of an AF_XDP ring. A plain
        trunk has only a socket's buffer.
        """
        return 40 if self.datapath == "userspace" else WINDOW

    def round_ms(self, switches: int) -> float:
        """How long one round of all bridges takes. A plain trunk is read once in each."""
        return 0.1 + switches / 50

    def best_effort_passes_per_s(self, switches: int) -> int:
        """Best effort's share of the switches: about half of what two cores can take through."""
        return round(4000 / self.round_ms(switches)) if self.datapath == "userspace" else 80_000

    def start(self, datapath: str | None = None) -> None:
        """Start the daemons and the trunk on a datapath, or on the best one that works."""
        self._start_daemons()
        run_tool(
            *("ip", "-batch", "-"),
            stdin=f"link add {_SWITCH_TRUNK} mtu {TRUNK_MTU} up type veth peer {ENGINE_TRUNK} "
            f"mtu {TRUNK_MTU}\nlink set {ENGINE_TRUNK} up\n",
        )
        best_first = [name for name in DATAPATHS if name != "kernel" or has_kernel_datapath()]
        for candidate in [datapath] if datapath else best_first:
            self.datapath = candidate
            if not (faults := self._add_trunk()):
                self._hurry_polling()
                return
            run_tool("ovs-vsctl", "del-br", FABRIC)
        cause = f"the {self.datapath} datapath does not work on this machine ({faults[-1]})"
        raise InputError("--datapath", cause, "Run `orbitgate doctor` to see what does.")

    def connect(self, transaction: ovsdb.Transaction, patches: list[PatchPort]) -> None:
        """Commit the satellites' bridges, together with the fabric's end of their ports."""
        numbered = dict(enumerate(patches, _TRUNK_PORT + 1))
        ports = [
            transaction.port(patch.name, "patch", number, peer=patch.peer)
            for number, patch in numbered.items()
        ]
        transaction.operations.append(
            {
                "op": "mutate",
                "table": "Bridge",
                "where": [["name", "==", FABRIC]],
                "mutations": [["ports", "insert", ["set", ports]]],
            }
        )
        for name, error in self._commit(transaction).items():
            raise OrbitgateError(f"Open vSwitch could not add the port {name}: {error}")
        rules = "\n".join(_rules(numbered))
        run_tool("ovs-ofctl", "--bundle", "--no-names", "add-flows", FABRIC, "-", stdin=rules)
        self._hurry_polling()

    def reconfigure(self) -> None:
        """Apply the settings again: Open vSwitch 3.1 gives them only to controllers connected."""
        self._commit(ovsdb.Transaction())

    def refresh_status(self) -> None:
        """Have the daemon write `is_connected` and its statistics to the database now.

        It does so whenever their interval changes. Otherwise that is an hour, to spare the run.
        """
        interval_ms = int(_SETTINGS[_STATS_INTERVAL]) + next(self._refreshes)
        run_tool("ovs-vsctl", "set", "open", ".", f"other_config:{_STATS_INTERVAL}={interval_ms}")
        self.reconfigure()  # by the end of which it has written them

    def flush_counters(self) -> None:
        """Bring the rules' counters up to date, by having the datapath's cache read.

        It is read twice, as the first reading may have begun too early. `revalidator/purge` would
        be quicker, but it works on the cache while the revalidator does.
        """
        for _ in range(2):
            run_tool("ovs-appctl", "revalidator/wait")

    def _start_daemons(self) -> None:
        file = str(RUN_DIR / "conf.db")
        run_tool("ovsdb-tool", "create", file)
        quiet = ["-vconsole:warn", "-vsyslog:off", "--pidfile"]
        command = ["ovsdb-server", file, f"--remote=punix:{DATABASE}", *quiet]
        self._supervisor.start("ovsdb-server", "ovsdb-server", command)
        self._supervisor.wait_until(DATABASE.exists, 30, "ovsdb-server")
        settings = _SETTINGS | {"pmd-cpu-mask": f"{1 << polling_core():x}"}
        values = [f"other_config:{key}={value}" for key, value in settings.items()]
        run_tool("ovs-vsctl", "--no-wait", "--retry", "init", "--", "set", "open", ".", *values)
        title = "ovs-vswitchd, which runs the switches,"
        self._supervisor.start("ovs-vswitchd", title, ["ovs-vswitchd", f"unix:{DATABASE}", *quiet])

    def _add_trunk(self) -> list[str]:
        """Make the fabric bridge with its trunk, and list what went wrong."""
        transaction = ovsdb.Transaction()
        is_afxdp = self.datapath == "afxdp"
        options = {"xdp-mode": "generic"} if is_afxdp else {}
        trunk = transaction.port(_SWITCH_TRUNK, "afxdp" if is_afxdp else "", _TRUNK_PORT, **options)
        bridge = {"name": FABRIC, "datapath_type": self.datapath_type, "fail_mode": "secure"}
        transaction.bridge(bridge, [trunk])
        if errors := self._commit(transaction):
            return list(errors.values())
        return [] if (RUN_DIR / f"{FABRIC}.mgmt").exists() else ["no bridge could be made on it"]

    def _commit(self, transaction: ovsdb.Transaction) -> dict[str, str]:
        wanted = transaction.commit(DATABASE)
        self._supervisor.wait_until(
            lambda: ovsdb.current_config(DATABASE) >= wanted, None, "the bridges", 0.02
        )
        return ovsdb.interface_errors(DATABASE)

    def _hurry_polling(self) -> None:
        """Put the threads that forward first in line, but not in a real-time class.

        On the kernel's datapath, handlers forward what it has not cached. On AF_XDP, a polling
        thread forwards everything. It lengthens its sleeps a microsecond at a time. Real-time
        threads get no timer slack, so each of those would be taken, at a third of a core.
        """
        pid = self._supervisor.processes["ovs-vswitchd"].popen.pid
        for thread in Path(f"/proc/{pid}/task").iterdir():
            if (thread / "comm").read_text().startswith(("pmd", "handler")):
                with contextlib.suppress(OSError):  # host lag will show the lack
                    os.setpriority(os.PRIO_PROCESS, int(thread.name), _POLLING_NICENESS)
                    Path(f"/proc/{thread.name}/timerslack_ns").write_text(str(_POLLING_SLACK_NS))


def _rules(patches: dict[int, PatchPort]) -> Iterator[str]:
    yield f"in_port={_TRUNK_PORT},dl_dst={_mac(FENCE_TAG << 40)},actions=in_port"
    for number, patch in patches.items():
        tag = _mac(port_mac(patch.switch, patch.port))
        yield f"in_port={_TRUNK_PORT},dl_dst={tag},actions=output:{number}"
        # What leaves by an encap port is tagged already: its switch has named the demand.
        tagging = "" if patch.port == ENCAP_PORT else f"set_field:{tag}->eth_dst,"
        yield f"in_port={number},actions={tagging}output:{_TRUNK_PORT}"


def _mac(value: int) -> str:
    return value.to_bytes(6).hex(":")
