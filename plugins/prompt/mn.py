"""What `custom.py` gives to Mininet's own command, `mn`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

from mininet.log import info

from orbitgate.base.errors import InputError, OrbitgateError, report_error
from orbitgate.controller.planning.planner import chosen_strategy
from orbitgate.plugins.mininet.nodes import NoccController, SatelliteSwitch
from orbitgate.plugins.mininet.topo import SatelliteTopo
from orbitgate.plugins.prompt.commands import Prompt
from orbitgate.plugins.run.emulation import Emulation
from orbitgate.plugins.run.interruption import interruptible
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.plugins.run.options import Options, first_hosts
from orbitgate.plugins.system.isolation import carry_on_isolated
from orbitgate.plugins.system.machine import require_machine
from orbitgate.topologies.reading.scenario import load_for_prompt


class ScenarioTopo(SatelliteTopo):
    def build(  # type: ignore[override]
        self,
        scenario: str = "paper",
        strategy: str | None = None,
        encap: str = "srv6",
        slowdown: float | None = None,
        datapath: str | None = None,
        duration_s: float | None = None,
    ) -> None:
        self.scenario = load_for_prompt(str(scenario), duration_s)
        strategy = chosen_strategy(self.scenario, strategy)
        self.options = Options(strategy, slowdown, datapath, encap=encap, best_effort=True)
        super().build(self.scenario.network, first_hosts(self.scenario, self.options))


class Nocc(NoccController):
    def __init__(self, name: str = "nocc", framework: str | None = "os-ken") -> None:
        super().__init__(name)
        self.framework = framework


class NoccByHand(Nocc):
    def __init__(self, name: str = "nocc") -> None:
        super().__init__(name, None)


class RunningNet:
    """Stands where mn builds its network. It runs at once, and passes the rest on to Mininet."""

    def __init__(self, topo: Any, switch: Any, controller: Sequence[Any], **_others: Any) -> None:
        nocc = controller[0]("nocc")
        if not isinstance(topo, ScenarioTopo):
            raise InputError("--topo", "it is not Orbitgate's", "Write --topo orbitgate,SCENARIO.")
        if not (isinstance(switch, type) and issubclass(switch, SatelliteSwitch)):
            raise InputError("--switch", "it is not Orbitgate's", "Write --switch satellite.")
        if not isinstance(nocc, Nocc):
            raise InputError("--controller", "it is not Orbitgate's", "Write nocc, or remote.")
        options = replace(topo.options, switch=switch, framework=nocc.framework)
        require_machine(options.framework)
        self._emulation = Emulation(topo.scenario, options, lambda text: info(f"*** {text}\n"))
        self._emulation.__enter__().start()
        self.live = LiveNetwork(self._emulation)

    def start(self) -> None:
        """It has started."""

    def stop(self) -> None:
        self._emulation.supervisor.stop_all()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._emulation.net, name)

    def __getitem__(self, name: str) -> Any:
        return self._emulation.net[name]

    def __iter__(self) -> Any:
        return iter(self._emulation.net)


def isolate_mn() -> None:
    try:
        require_machine()
        carry_on_isolated()
    except OrbitgateError as error:
        sys.exit(report_error(error))


def prompt(net: RunningNet, script: str | None = None) -> None:
    with interruptible(net.live.emulation):
        Prompt(net.live, script)


def default_controller() -> type[Nocc]:
    return Nocc


def give_up() -> NoReturn:
    """In place of mn's clean-up, which kills by name. The namespaces take everything with them."""
    sys.exit(1)
