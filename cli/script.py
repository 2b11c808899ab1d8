"""`emulate`: a run that a Python function works in."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from orbitgate.cli.console import warn
from orbitgate.cli.session.perform import RunRequest, perform
from orbitgate.topologies.reading.scenario import ScenarioSource

if TYPE_CHECKING:
    from orbitgate.plugins.run.live import LiveNetwork


class Emulated(NamedTuple):
    """What `emulate` returns."""

    value: Any
    """What the script returned."""
    results: dict[str, Any]
    """As in results.json."""


def emulate(
    scenario: ScenarioSource,
    script: Callable[["LiveNetwork"], object],
    *,
    out: str | PathLike[str] | None = None,
    strategy: str | None = None,
    slowdown: float | None = None,
    encap: str = "srv6",
    capture: bool = False,
    api: str | None = None,
    nocc: str = "os-ken",
    duration_s: float | None = None,
    datapath: str | None = None,
    overwrite: bool = False,
) -> Emulated:
    """Bring a scenario's network up, call `script` with it, and end the run when that returns.

    `scenario` is a `Scenario`, or what `load_scenario` takes. Each option is that of `orbitgate
    run` with the same name. It needs root.

    The script gets the network, with `run`, `popen`, `request`, `withdraw`, `route`, `fail`,
    `repair`, `sleep` and more. Probes are sent only while it runs: to measure the demands to their
    end, let it call `wait_for_probes`.

    The script runs in a forked process, inside the run's namespaces. So what it changes in memory
    stays there, and what it returns must be fit to pickle.
    """
    request = RunRequest(
        scenario=scenario,
        out=None if out is None else Path(out),
        strategy=strategy,
        slowdown=slowdown,
        encap=encap,
        capture=capture,
        api=api,
        nocc=nocc,
        duration_s=duration_s,
        datapath=datapath,
        overwrite=overwrite,
    )
    finished = perform(request, script)
    if finished.run.interrupted:
        raise KeyboardInterrupt
    demands = finished.results["demands"]
    if unsent := [d["name"] for d in demands if d["periods"] and not (d["port"] or d["sent"])]:
        warn(f"the script ended before {unsent[0]} sent a probe. Let it call wait_for_probes().")
    return Emulated(finished.value, finished.results)
