"""`emulate`, `simulate` and `plan`, which warn as their commands do, and `load_results`."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

from orbitgate.api.opening import open_scenario
from orbitgate.api.perform import perform
from orbitgate.api.simulation import perform_simulation
from orbitgate.controller.planning import scenarios
from orbitgate.controller.planning.admission import Plan
from orbitgate.controller.routing.paths.own import Function
from orbitgate.controller.strategies.plugged import RouteFunction
from orbitgate.controller.wire.encapsulation import encapsulation_for
from orbitgate.output.console import warn
from orbitgate.output.folder.documents import Results, StoredResults
from orbitgate.output.folder.listing import planned_warnings, policing_of, print_warnings
from orbitgate.output.folder.reading import StoredRun
from orbitgate.plugins.run.options import RunOptions
from orbitgate.topologies.reading.scenario import ScenarioSource

if TYPE_CHECKING:
    from orbitgate.plugins.run.live import LiveNetwork


class Emulated(NamedTuple):
    """What `emulate` returns."""

    value: Any
    """What the script returned."""
    results: Results
    """The content of results.json."""

    @property
    def demands(self) -> list[dict[str, Any]]:
        """A flat row for each demand, as `pandas.DataFrame` takes it."""
        return self.results.demands

    @property
    def packets(self) -> dict[str, NDArray[Any]]:
        """The columns of packets.csv, as `pandas.DataFrame` takes them."""
        return self.results.packets

    @property
    def flows(self) -> dict[str, NDArray[Any]]:
        """The columns of flows.csv."""
        return self.results.flows

    @property
    def links(self) -> dict[str, NDArray[Any]]:
        """The columns of links.csv."""
        return self.results.links

    @property
    def tcp(self) -> dict[str, NDArray[Any]]:
        """The columns of tcp.csv."""
        return self.results.tcp


def emulate(
    scenario: ScenarioSource, script: Callable[["LiveNetwork"], object], **options: Any
) -> Emulated:
    """Bring a scenario's network up, call `script` with it, and end the run when that returns.

    `scenario` is a `Scenario`, a run's folder, or what `load_scenario` takes. The options are those
    of `orbitgate run`, such as `out`, `strategy`, `routing`, `slowdown` and `capture`. `settings`
    is `--set`, as a dictionary. It needs root.

    The script gets the network, with `run`, `popen`, `request`, `withdraw`, `route`, `fail`,
    `repair`, `sleep` and more. Probes are sent only while it runs: to measure the demands to their
    end, let it call `wait_for_probes`.

    The script runs in a forked process, inside the run's namespaces. So what it changes in memory
    stays there, and what it returns must be fit to pickle.
    """
    if options.get("out") is not None:
        options["out"] = Path(options["out"])
    finished = perform(scenario, options, script)
    if finished.run.interrupted:
        raise KeyboardInterrupt
    demands = finished.results["demands"]
    if unsent := [d["name"] for d in demands if d["periods"] and not (d["port"] or d["sent"])]:
        warn(f"the script ended before {unsent[0]} sent a probe. Let it call wait_for_probes().")
    for one in (one for one in demands if one["policed"]):  # the command's summary says this too
        warn(policing_of(one))
    return Emulated(finished.value, finished.results)


def simulate(
    scenario: ScenarioSource,
    strategy: str | RouteFunction | None = None,
    *,
    out: str | PathLike[str] | None = None,
    encap: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    packets: bool | None = None,
    overwrite: bool = False,
    routing: str | Function | None = None,
    settings: Mapping[str, Any] | None = None,
    trust_code: bool = False,
) -> Results:
    """Work out every packet's fate with the link engine's model. Needs no root and no switches.

    `scenario` is a `Scenario`, a run's folder, or what `load_scenario` takes. Each option is that
    of `orbitgate simulate` with the same name. `packets=False` is `--no-packets`, and `settings` is
    `--set`, as a dictionary. With None, an option is the folder's or else the command's default.
    The result is the content of results.json, and also has the tables `demands` and `packets`:

        pandas.DataFrame(simulate("relay").packets)
    """
    given = {
        "out": None if out is None else Path(out),
        "strategy": strategy,
        "routing": routing,
        "encap": encap,
        "from_s": from_s,
        "to_s": to_s,
        "no_packets": None if packets is None else not packets,
        "overwrite": overwrite,
        "settings": settings,
        "trust_code": trust_code,
    }
    return perform_simulation(scenario, given)


def load_results(folder: str | PathLike[str]) -> Results:
    """Open the folder that `run` or `simulate` has written. Needs no root.

    The result is the content of results.json, with the tables `demands`, `packets`, `flows`,
    `links` and `tcp`. The last three have no rows for a simulation, or a run that lacks the files:

        pandas.DataFrame(load_results("runs/cubic").flows)
    """
    return StoredResults(StoredRun(Path(folder).absolute()))


def plan(
    scenario: ScenarioSource,
    strategy: str | RouteFunction | None = None,
    *,
    encap: str | None = None,
    routing: str | Function | None = None,
    settings: Mapping[str, Any] | None = None,
    trust_code: bool = False,
) -> Plan:
    """Route a scenario's demands, in order of start and then of listing. Needs no root.

    It takes and returns what `orbitgate.controller.plan` does, and also prints the warnings of
    `orbitgate plan` on standard error. Like `simulate`, it takes a run's folder and `settings` too:

        plan("relay", "pipelined").admissions[0].hops()
    """
    given = {"strategy": strategy, "routing": routing, "encap": encap, "settings": settings}
    opened = open_scenario(scenario, given | {"trust_code": trust_code}, ["encap"])
    scenario, encap = opened.scenario, str(opened.options.get("encap", RunOptions.encap))
    routes = scenarios.plan(scenario, encap=encap)
    accepted = (one.demand for one in routes.admissions if one.accepted and one.demand.is_reserved)
    encapsulation = encapsulation_for(encap, scenario.network, accepted)
    print_warnings(
        (one.demand.name, planned_warnings(one, encapsulation)) for one in routes.admissions
    )
    return routes
