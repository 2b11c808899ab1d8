"""The private Open vSwitch daemons, and the fabric bridge that stands in for the cables.

On the userspace datapath one thread polls every port, so a veth pair for each link costs
milliseconds a hop at 168 switches. Instead each satellite's port is a patch port to the fabric,
whose only real port, the trunk, leads to the link engine. The fabric's fixed rules turn a tag
in the destination MAC into a patch port, and back.
"""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.controller.wire.frames import TRUNK_MTU
from orbitgate.controller.wire.numbering import ENCAP_PORT
from orbitgate.plugins.engine.io.trunk.round_trip import frame_returns
from orbitgate.plugins.engine.logic.discovery import ETHERTYPE_LLDP
from orbitgate.plugins.engine.logic.state import WINDOW
from orbitgate.plugins.engine.logic.tags import FENCE_TAG, port_mac
from orbitgate.plugins.mininet import ovsdb
from orbitgate.plugins.system.datapaths import DATAPATHS, Share
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.plugins.system.scheduling import polling_core
from orbitgate.plugins.system.supervisor import Supervisor, run_tool

# The dot keeps these apart from every satellite's name.
FABRIC, _SWITCH_TRUNK, ENGINE_TRUNK = "og.fabric", "og.trunk", "og.engine"
DATABASE = RUN_DIR / "db.sock"
DPDK_DAEMON = Path("/usr/lib/openvswitch-switch-dpdk/ovs-vswitchd-dpdk")
_MEMIF_SOCKET = RUN_DIR / "memif.sock"
_QUIET = ("-vconsole:warn", "-vsyslog:off", "--pidfile")
MAX_PORTS = 65_000
_TRUNK_PORT = 1
_LLDP_MAC = "01:80:c2:00:00:0e"
_POLLING_NICENESS, _POLLING_SLACK_NS = -20, 200_000
_STATS_INTERVAL = "stats-update-interval"
_SETTINGS = {
    "pmd-maxsleep": "50",  # µs. Busy polling would take one of a small machine's cores
    "pmd-sleep-max": "50",  # its name from Open vSwitch 3.2 on
    "emc-insert-inv-prob": "0",  # tickets make every frame unique, so that cache never hits
    "n-revalidator-threads": "1",
    "n-handler-threads": "1",
    _STATS_INTERVAL: "3600000",
}
_DPDK_SETTINGS = {
    "dpdk-init": "true",
    "per-port-memory": "true",
    # No huge pages. Without --legacy-mem, Open vSwitch adds --in-memory, which needs them.
    "dpdk-extra": '"--no-huge --legacy-mem --no-shconf -m 128 --no-pci --no-telemetry"',
}
_TRUNK_INTERFACES: dict[str, ovsdb.Columns] = {
    "memif": {
        "type": "dpdk",
        "mtu_request": TRUNK_MTU,
        "options": {
            "dpdk-devargs": f"net_memif0,role=server,socket={_MEMIF_SOCKET},socket-abstract=no",
            "n_rxq_desc": "64",  # these size only its pool of buffers: the rings are the engine's
            "n_txq_desc": "64",
        },
    },
    "afxdp": {"type": "afxdp", "options": {"xdp-mode": "generic"}},
}


class PatchPort(NamedTuple):
    """The fabric's end of a satellite's port."""

    name: str
    peer: str
    switch: int
    port: int


def lack_of(datapath: str) -> str | None:
    """What a datapath lacks on this machine, as far as that can be told without trying it."""
    if datapath == "kernel" and not Path("/sys/module/openvswitch").exists():
        return "the openvswitch module is not loaded"
    if datapath == "memif" and not DPDK_DAEMON.exists():
        return "Open vSwitch with DPDK is not installed"
    return None


class Fabric:
    """A run's own Open vSwitch daemons, with the fabric bridge and its trunk."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._refreshes = itertools.count(1)
        self._supervisor = supervisor
        self.datapath = ""
        self._ports = itertools.count(_TRUNK_PORT + 1)

    @property
    def trunk(self) -> str | Path:
        """Where the link engine finds the trunk: at a memif socket, or on an interface."""
        return _MEMIF_SOCKET if self.datapath == "memif" else ENGINE_TRUNK

    @property
    def datapath_type(self) -> str:
        """What Open vSwitch's database calls the datapath in use."""
        return "system" if self.datapath == "kernel" else "netdev"

    @property
    def window(self) -> int:
        """How many frames from links may be on their way through the switches.

        With the hosts' share, that must stay below the 2,048 frames of a ring. A plain
        trunk has only a socket's buffer.
        """
        return 40 if self.datapath == "userspace" else WINDOW

    def round_ms(self, switches: int) -> float:
        """How long one round of all bridges takes. A plain trunk is read once in each."""
        return 0.1 + switches / 50

    def best_effort_share(self, switches: int) -> Share:
        """Best effort's share of the switches."""
        if self.datapath == "memif":
            return Share(400_000, 800_000)
        passes = round(4000 / self.round_ms(switches)) if self.datapath == "userspace" else 80_000
        return Share(passes, passes)

    def start(self, datapath: str | None = None, warn: Callable[[str], object] = str) -> None:
        """Start the daemons and the trunk on a datapath, or on the best one that works.

        `warn` is told of each better one that the machine has, and why it does not work.
        """
        self._start_database()
        choices = [datapath] if datapath else DATAPATHS
        for self.datapath in choices:
            lack = lack_of(self.datapath)
            if not (fault := lack or self._try_datapath()):
                self._hurry_polling()
                return
            cause = f"the {self.datapath} datapath does not work on this machine ({fault})"
            if not lack and self.datapath != choices[-1]:
                warn(f"{cause}, so the run takes the next.")
        raise InputError("--datapath", cause, "Run `orbitgate doctor` to see what does.")

    def connect(self, transaction: ovsdb.Transaction, patches: list[PatchPort]) -> None:
        """Commit the satellites' bridges, together with the fabric's end of their ports."""
        numbered = {next(self._ports): patch for patch in patches}
        # The rules come first, as frames may follow as soon as the NOCC has seen a bridge.
        rules = "\n".join(_rules(numbered))
        run_tool("ovs-ofctl", "--bundle", "--no-names", "add-flows", FABRIC, "-", stdin=rules)
        ports = [
            transaction.patch_port(patch.name, number, patch.peer)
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
        self._hurry_polling()

    def reconfigure(self) -> None:
        """Apply the settings again: Open vSwitch 3.1 gives them only to controllers connected."""
        self._commit(ovsdb.Transaction())

    def refresh_status(self) -> None:
        """Apply the settings again, and have `is_connected` and the statistics written next.

        The daemon does that whenever their interval changes. It is an hour, to spare the run.
        """
        interval_ms = int(_SETTINGS[_STATS_INTERVAL]) + next(self._refreshes)
        run_tool("ovs-vsctl", "set", "open", ".", f"other_config:{_STATS_INTERVAL}={interval_ms}")

    def flush_counters(self) -> None:
        """Bring the rules' counters up to date, by having the datapath's cache read.

        It is read twice, as the first reading may have begun too early. `revalidator/purge` would
        be quicker, but it works on the cache while the revalidator does.
        """
        for _ in range(2):
            run_tool("ovs-appctl", "revalidator/wait")

    def _start_database(self) -> None:
        file = str(RUN_DIR / "conf.db")
        run_tool("ovsdb-tool", "create", file)
        command = ["ovsdb-server", file, f"--remote=punix:{DATABASE}", *_QUIET]
        self._supervisor.start("ovsdb-server", "ovsdb-server", command)
        self._supervisor.wait_until(DATABASE.exists, 30, "ovsdb-server")

    def _try_datapath(self) -> str | None:
        """Start the switches, and send a frame through them. If that fails, undo it and say why."""
        run_tool(
            *("ip", "-batch", "-"),
            stdin=f"link add {_SWITCH_TRUNK} mtu {TRUNK_MTU} up type veth peer {ENGINE_TRUNK} "
            f"mtu {TRUNK_MTU}\nlink set {ENGINE_TRUNK} up\n",
        )
        with contextlib.ExitStack() as trunk:
            try:
                self._start_switches()
                if not frame_returns(self.trunk, trunk):
                    raise OrbitgateError("a frame that went into the switches did not come back")
                if self.datapath == "memif":
                    # DPDK unmaps a client's memory when that leaves, even while it polls there.
                    self._stop_switches()
                    self._start_switches()
            except OrbitgateError as error:
                self._supervisor.check()
                self._stop_switches()
                run_tool("ip", "link", "del", _SWITCH_TRUNK)  # with all that was attached to it
                return str(error)
        self._daemon.is_expendable = False
        return None

    def _start_switches(self) -> None:
        """Start the switches' daemon, with the fabric bridge and its trunk."""
        is_dpdk = self.datapath == "memif"
        settings = _SETTINGS | (_DPDK_SETTINGS if is_dpdk else {})
        settings["pmd-cpu-mask"] = f"{1 << polling_core():x}"
        values = [f"other_config:{key}={value}" for key, value in settings.items()]
        afresh = ["init", "--", "clear", "open", ".", "other_config", "bridges", "--"]
        run_tool("ovs-vsctl", "--no-wait", "--retry", *afresh, "set", "open", ".", *values)
        self._daemon = self._supervisor.start(
            "ovs-vswitchd",
            "ovs-vswitchd, which runs the switches,",
            ["ovs-vswitchd", f"unix:{DATABASE}", *_QUIET],
            is_expendable=True,  # until the datapath is known to work
            executable=DPDK_DAEMON if is_dpdk else None,
            env=os.environ | {"RUNTIME_DIRECTORY": str(RUN_DIR)},
        )
        transaction = ovsdb.Transaction()
        trunk = transaction.port(_SWITCH_TRUNK, _TRUNK_PORT, _TRUNK_INTERFACES.get(self.datapath))
        bridge = {"name": FABRIC, "datapath_type": self.datapath_type, "fail_mode": "secure"}
        transaction.bridge(bridge, [trunk])
        for error in self._commit(transaction).values():
            raise OrbitgateError(error)
        if not (RUN_DIR / f"{FABRIC}.mgmt").exists():
            raise OrbitgateError("no bridge could be made on it")
        fence = f"in_port={_TRUNK_PORT},dl_dst={_mac(FENCE_TAG << 40)},actions=in_port"
        run_tool("ovs-ofctl", "--no-names", "add-flow", FABRIC, fence)

    def _stop_switches(self) -> None:
        if daemon := self._supervisor.processes.get("ovs-vswitchd"):
            daemon.popen.kill()
            daemon.popen.wait()
        for pattern in (
            "ovs-vswitchd.pid*",
            "ovs-vswitchd.*.ctl",
            f"{FABRIC}.*",
            _MEMIF_SOCKET.name,
        ):
            for leftover in RUN_DIR.glob(pattern):
                leftover.unlink()

    def _commit(self, transaction: ovsdb.Transaction) -> dict[str, str]:
        wanted, daemon = transaction.commit(DATABASE), self._daemon

        def is_applied() -> bool:
            if daemon.is_expendable and daemon.popen.returncode is not None:
                raise daemon.obituary()
            return ovsdb.current_config(DATABASE) >= wanted

        self._supervisor.wait_until(is_applied, None, "the bridges", 0.02)
        return ovsdb.interface_errors(DATABASE)

    def _hurry_polling(self) -> None:
        """Put the threads that forward first in line, but not in a real-time class.

        On the kernel's datapath, handlers forward what it has not cached. Elsewhere, a polling
        thread forwards everything. It lengthens its sleeps a microsecond at a time. Real-time
        threads get no timer slack, so each of those would be taken, at a third of a core.
        """
        for thread in Path(f"/proc/{self._daemon.popen.pid}/task").iterdir():
            if (thread / "comm").read_text().startswith(("pmd", "handler")):
                with contextlib.suppress(OSError):  # host lag will show the lack
                    os.setpriority(os.PRIO_PROCESS, int(thread.name), _POLLING_NICENESS)
                    Path(f"/proc/{thread.name}/timerslack_ns").write_text(str(_POLLING_SLACK_NS))


def _rules(patches: dict[int, PatchPort]) -> Iterator[str]:
    # A controller knows its LLDP by the destination, in whose place a frame has had a tag.
    yield f"table=1,dl_type={ETHERTYPE_LLDP:#x},actions=set_field:{_LLDP_MAC}->eth_dst"
    for number, patch in patches.items():
        tag = _mac(port_mac(patch.switch, patch.port))
        yield f"in_port={_TRUNK_PORT},dl_dst={tag},actions=resubmit(,1),output:{number}"
        # What leaves by an encap port is tagged already: its switch has named the demand.
        tagging = "" if patch.port == ENCAP_PORT else f"set_field:{tag}->eth_dst,"
        yield f"in_port={number},actions={tagging}output:{_TRUNK_PORT}"


def _mac(value: int) -> str:
    return value.to_bytes(6).hex(":")
