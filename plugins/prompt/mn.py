"""What `custom.py` gives to Mininet's own command, `mn`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NoReturn

from mininet.log import info

from orbitgate.base.errors import InputError, OrbitgateError, report_error
from orbitgate.controller.planning.scenarios import chosen_strategy
from orbitgate.controller.routing.paths.names import with_routing
from orbitgate.plugins.mininet.nodes import NoccController, SatelliteSwitch
from orbitgate.plugins.mininet.topo import SatelliteTopo
from orbitgate.plugins.prompt.commands import Prompt
from orbitgate.plugins.run.building import Use, first_hosts, has_all_switches
from orbitgate.plugins.run.emulation import Emulation
from orbitgate.plugins.run.interruption import interruptible
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.plugins.run.measuring.doubts import doubts_of
from orbitgate.plugins.run.options import Encap, Framework, RunOptions, Switches
from orbitgate.plugins.system.datapaths import Datapath
from orbitgate.plugins.system.isolation import carry_on_isolated
from orbitgate.plugins.system.machine import require_machine
from orbitgate.topologies.reading.scenario import load_for_prompt


class ScenarioTopo(SatelliteTopo):
    """The topology of `--topo orbitgate,SCENARIO`, which also holds the run's options."""

    def build(  # type: ignore[override]
        self,
        scenario: str = "paper",
        strategy: str | None = None,
        encap: Encap = "srv6",
        slowdown: float | None = None,
        datapath: Datapath | None = None,
        duration_s: float | None = None,
        trust_hosts: bool = False,
        switches: Switches | None = None,
        routing: str | None = None,
    ) -> None:
        """Load the scenario, and add its switches and hosts."""
        self.scenario = with_routing(load_for_prompt(str(scenario), duration_s), routing)
        chosen = chosen_strategy(self.scenario, strategy)
        trusts = str(trust_hosts).lower() not in ("false", "0", "no")
        self.options = RunOptions(
            strategy=chosen,
            slowdown=slowdown,
            datapath=datapath,
            encap=encap,
            trust_hosts=trusts,
            switches=switches,
        )
        network, hosts = self.scenario.network, first_hosts(self.scenario, Use(best_effort=True))
        super().build(network, hosts, None if has_all_switches(network, self.options) else hosts)


class Nocc(NoccController):
    """The controller of `--controller nocc`, which the run starts."""

    def __init__(
        self, name: str = "nocc", framework: Literal["os-ken", "ryu"] | None = "os-ken"
    ) -> None:
        super().__init__(name)
        self.runs_on: Framework = framework or "by-hand"


class NoccByHand(Nocc):
    """The controller of `--controller remote`, which waits for `orbitgate nocc`."""

    def __init__(self, name: str = "nocc") -> None:
        super().__init__(name, None)


class RunningNet:
    """What mn takes for its `Mininet`: it starts a run, and passes calls on to the run's own."""

    def __init__(self, topo: Any, switch: Any, controller: Sequence[Any], **_others: Any) -> None:
        nocc = controller[0]("nocc")
        if not isinstance(topo, ScenarioTopo):
            raise InputError("--topo", "it is not Orbitgate's", "Write --topo orbitgate,SCENARIO.")
        if not (isinstance(switch, type) and issubclass(switch, SatelliteSwitch)):
            raise InputError("--switch", "it is not Orbitgate's", "Write --switch satellite.")
        if not isinstance(nocc, Nocc):
            raise InputError("--controller", "it is not Orbitgate's", "Write nocc, or remote.")
        options = replace(topo.options, nocc=nocc.runs_on)
        require_machine(options.framework)
        for warning in topo.scenario.warnings:
            _warn(warning)
        self._emulation = Emulation(
            topo.scenario,
            options,
            Use(best_effort=True, switch=switch),
            None,
            lambda text: info(f"*** {text}\n"),
            _warn,
        )
        self._emulation.__enter__().start()
        self.live = LiveNetwork(self._emulation)

    def start(self) -> None:
        """Do nothing: the network was started when it was made."""

    def stop(self) -> None:
        """Warn of figures that were the machine's, and end the run's processes."""
        for doubt in doubts_of(self._emulation.finish()):
            _warn(doubt)
        self._emulation.supervisor.stop_all()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._emulation.net, name)

    def __getitem__(self, name: str) -> Any:
        return self._emulation.net[name]

    def __iter__(self) -> Any:
        return iter(self._emulation.net)


def isolate_mn() -> None:
    """Move mn into private namespaces, or exit with what the machine lacks."""
    try:
        require_machine()
        carry_on_isolated()
    except OrbitgateError as error:
        sys.exit(report_error(error))


def check_options(options: Any) -> None:
    """Exit if one of mn's options asks for another network than a run builds. Warn of idle ones."""
    impossible = {
        "--link": ("," in options.link, "Give links their rate, delay and loss in the scenario."),
        "--host": ("," in options.host, "Leave it out: hosts have no limits or private folders."),
        "--switch": ("," in options.switch, "Write --switch satellite."),
        "--controller": (len(options.controller) > 1, "Give one, and `noccs` in the scenario."),
        "--innamespace": (options.innamespace, "Leave it out: all is in private namespaces."),
        "--cluster": (options.cluster, "Leave it out: a run is on one machine."),
        "--nat": (getattr(options, "nat", False), "Leave it out: a run reaches no real network."),
    }
    for option, (is_given, remedy) in impossible.items():
        if is_given:
            sys.exit(report_error(InputError(option, "a run cannot do what this asks", remedy)))
    idle = {
        "--link": (options.link != "default", "links are as the scenario has them"),
        "--host": (options.host != "proc", "hosts are plain network namespaces"),
        "--ipbase": (options.ipbase != "10.0.0.0/8", "a node's addresses follow from its number"),
        "--mac": (options.mac, "all hosts have one MAC address"),
        "--arp": (options.arp, "hosts need no ARP"),
        "--pin": (options.pin, "hosts are not bound to cores"),
        "--xterms": (options.xterms, "use `xterm HOST` at the prompt"),
        "--listenport": (options.listenport != 6654, "use `dpctl` at the prompt"),
    }
    for option, (is_given, reason) in idle.items():
        if is_given:
            _warn(f"{option} has no effect: {reason}.")


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def prompt(net: RunningNet, script: str | None = None) -> None:
    """Give the user Orbitgate's prompt, in place of Mininet's own."""
    with interruptible(net.live.emulation):
        Prompt(net.live, script)


def default_controller() -> type[Nocc]:
    """The controller that mn takes when none is named."""
    return Nocc


def give_up() -> NoReturn:
    """Exit, in place of mn's clean-up, which kills by name. The namespaces take all with them."""
    sys.exit(1)
