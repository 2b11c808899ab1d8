"""The part of `orbitgate run` that happens inside the run's namespaces."""

from collections.abc import Sequence

from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from orbitgate.cli.console import notes
from orbitgate.cli.programs import Program, Programs
from orbitgate.plugins.emulation import Emulation, Options
from orbitgate.plugins.measurements import Measurements
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.units import NS_PER_S


def emulate(
    scenario: Scenario, options: Options, programs: Sequence[Program], began_at: float
) -> Measurements:
    """The run lasts until the last probe is in and the programs are done, or time is up."""
    emulation = Emulation(scenario, options, announce=notes.print)
    emulation.began_at = began_at
    horizon_ns = scenario.network.cycles * scenario.network.cycle_ns
    with emulation:
        emulation.start()
        notes.print(
            f"Ready in {emulation.startup_s:.1f} s: {len(scenario.network.nodes)} switches on the "
            f"{emulation.fabric.datapath} datapath, slowdown {emulation.clock.slowdown:g}"
        )
        running = Programs(programs, emulation)
        progress = Progress(
            BarColumn(),
            TextColumn("{task.completed:.1f} of {task.total:.1f} s"),
            TimeRemainingColumn(),
            console=notes,
            auto_refresh=False,
            transient=True,
            disable=bool(programs) or not notes.is_terminal,
        )
        task = progress.add_task("", total=emulation.last_probe_ns / NS_PER_S)

        def is_over() -> bool:
            progress.update(task, completed=max(0, emulation.now_ns) / NS_PER_S, refresh=True)
            programs_are_over = running.are_done() or emulation.now_ns > horizon_ns
            return emulation.probes_are_through() and programs_are_over

        with progress:
            emulation.wait(is_over)
        running.stop()
        return emulation.finish()
