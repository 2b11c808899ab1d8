"""The part of a run that happens inside its namespaces."""

import contextlib
import socket
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from mininet.log import lg
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from orbitgate.api.programs import Program, Programs, hosts_for
from orbitgate.base.progress import Activity
from orbitgate.base.units import NS_PER_S
from orbitgate.output import files
from orbitgate.output.console import notes, warn
from orbitgate.output.folder.reading import CAPTURE
from orbitgate.output.progress import progress_shown
from orbitgate.plugins.run.building import Use
from orbitgate.plugins.run.emulation import Emulation
from orbitgate.plugins.run.interruption import interruptible
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.plugins.run.measuring.measurements import Measurements
from orbitgate.plugins.run.options import RunOptions
from orbitgate.plugins.system.outcome import PickledOutcome
from orbitgate.topologies.scenario import Scenario

if TYPE_CHECKING:
    from orbitgate.output.report.watching import LivePage

Script = Callable[[LiveNetwork], object]
_TIME_TO_OPEN_S = 60
"""From the start of a watched run, how long a user at a terminal has to open its page."""


@dataclass(frozen=True)
class Session:
    """What is to happen in a run: its programs, its script or prompt, its API and its live page."""

    scenario: Scenario
    options: RunOptions
    programs: Sequence[Program]
    script: Script | None
    listeners: Sequence[socket.socket]
    """Each serves the API and, if the run is watched, the live page."""
    began_at: float

    def run(self) -> tuple[Measurements, PickledOutcome]:
        """Emulate the network. Returns what was measured, and `Finished.value`."""
        lg.setLogLevel("error")
        starting = Activity("starting")

        def announce(message: str) -> None:
            starting.title = message
            notes.print(message)

        out, network = self.options.out, self.scenario.network
        use = Use(bool(self.programs or self.script), hosts_for(self.programs, network))
        capture = (
            files.unfinished(out.resolve() / CAPTURE) if out and self.options.capture else None
        )
        emulation = Emulation(self.scenario, self.options, use, capture, announce, warn)
        emulation.began_at = self.began_at
        with contextlib.ExitStack() as stack:
            # The wait for a NOCC that is started by hand is no work.
            with progress_shown(), starting if self.options.framework else contextlib.nullcontext():
                stack.enter_context(emulation)
            live = LiveNetwork(emulation)
            page, servers = self._prepare_servers(live)
            emulation.start()
            for server in servers:
                emulation.supervisor.spawn(server)
            notes.print(
                f"Ready in {emulation.startup_s:.1f} s: "
                f"{len(emulation.builder.switched)} switches on "
                f"the {emulation.fabric.datapath} datapath, slowdown {emulation.clock.slowdown:g}"
            )
            running = Programs(self.programs, live)
            outcome, script_error = PickledOutcome.returning(None), None
            with emulation.supervisor.enduring():
                if self.script:
                    emulation.supervisor.spawn(lambda: _warn_at_horizon(emulation))
                    with interruptible(emulation):
                        outcome, script_error = _call(self.script, live)
                else:
                    self._wait(emulation, running)
            failures = running.stop()
            measured = emulation.finish()
            if page:
                self._hand_over(page, emulation, measured)
        if script_error and not measured.partial_causes:
            measured = replace(measured, partial_causes=[f"its script failed: {script_error}"])
        return measured, outcome if self.script else PickledOutcome.returning(failures)

    def _prepare_servers(
        self, live: LiveNetwork
    ) -> tuple["LivePage | None", list[Callable[[], None]]]:
        """Do the slow part of serving before the clock starts, and only if there is a socket."""
        if not self.listeners:
            return None, []
        from orbitgate.output.report.watching import LivePage
        from orbitgate.plugins.http_api.server import serve

        page = LivePage(live) if self.options.watch is not None else None
        routes = page.routes if page else None
        return page, [partial(serve, live, listener, routes) for listener in self.listeners]

    def _hand_over(self, page: "LivePage", emulation: Emulation, measured: Measurements) -> None:
        """Give the final counts to each open page. A short run first waits for one to open."""
        page.end_with(measured)
        left_s = _TIME_TO_OPEN_S - (time.monotonic_ns() - emulation.clock.zero_ns) / NS_PER_S
        is_missed = not (page.viewers.has_had_any or self.script or measured.partial_causes)
        if is_missed and notes.is_terminal and left_s >= 1:
            notes.print(f"The run is over. Its page waits {left_s:.0f} s for you, or until Ctrl-C.")
            page.wait_for_first_viewer(left_s, lambda: bool(emulation.interrupted_by))
        page.wait_for_viewers()

    def _wait(self, emulation: Emulation, running: Programs) -> None:
        """Wait until the last probe is in and the programs are done or, with an API, time is up."""
        horizon_ns = emulation.network.horizon_ns
        progress = Progress(
            BarColumn(),
            TextColumn("{task.completed:.1f} of {task.total:.1f} s"),
            TimeRemainingColumn(),
            console=notes,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=bool(self.programs) or not notes.is_terminal,
        )
        total_ns = horizon_ns if self.listeners else emulation.logbook.last_probe_ns
        task = progress.add_task("", total=total_ns / NS_PER_S)

        def is_over() -> bool:
            progress.update(task, completed=max(0, emulation.now_ns) / NS_PER_S, refresh=True)
            is_idle = running.are_done() and not self.listeners
            return (is_idle or emulation.now_ns > horizon_ns) and emulation.probes_are_through()

        with progress:
            emulation.wait(is_over)


def _call(script: Script, live: LiveNetwork) -> tuple[PickledOutcome, str | None]:
    """Call a script. Returns how it ended and, if that was by an exception, which."""
    try:
        return PickledOutcome.returning(script(live)), None
    except (Exception, SystemExit) as error:
        return PickledOutcome.raising(error), repr(error)


def _warn_at_horizon(emulation: Emulation) -> None:
    """Tell the user if a script or the prompt outlasts the network."""
    horizon_ns = emulation.network.horizon_ns
    late_ns = max(horizon_ns, emulation.logbook.last_probe_ns) + NS_PER_S // 2
    emulation.wait(lambda: emulation.now_ns > late_ns, 0.5)
    if not emulation.interrupted_by and not emulation.is_finishing:
        warn(f"the network ended at {horizon_ns / NS_PER_S:g} s: links are down. Raise duration_s.")


def prompt(live: LiveNetwork) -> None:
    """The script of `run --cli`: give the user Mininet's prompt."""
    from orbitgate.plugins.prompt.commands import Prompt

    lg.setLogLevel("output")
    lg.handlers[0].setStream(sys.stdout)
    if sys.stdin.isatty():
        notes.print("Try `demands`, `NODE ping NODE`, `link A B down`, `help`, and last `exit`.")
    Prompt(live)
