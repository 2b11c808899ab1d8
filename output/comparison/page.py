"""The page of a comparison, with the runs' delays in one chart."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from orbitgate import __version__
from orbitgate.base.arrays import Floats
from orbitgate.output.charts import COLOURS, image_of
from orbitgate.output.comparison.document import printable, tables
from orbitgate.output.comparison.runs import Run
from orbitgate.output.files import writing
from orbitgate.output.report.rendering import template_of
from orbitgate.plugins.run.traffic.tables import FLOWS

_STEPS = 1000
"""A curve has at most so many, which is finer than the chart."""
_WIDE_RATIO = 30


class Curve(NamedTuple):
    """A run's delays in order, and the percentage of its packets that took no longer than each."""

    label: str
    delays_ms: Floats
    percents: Floats


def curves_of(run: Run) -> Iterator[Curve]:
    """The curve of a run's demands or, if those sent nothing, of its programs' flows."""
    label = f"{run.mode}: {printable(run.name)}"
    if len(delays_ms := run.delays.ms):
        yield _curve(label, delays_ms, np.ones(len(delays_ms)), len(delays_ms))
    elif run.flows:
        figures = run.results.table(FLOWS).figures
        sent = int(figures["packets"].sum() + figures["dropped"].sum())
        label += " (flows, by the mean of each 100 ms)"
        yield _curve(label, figures["delay_ms"], figures["packets"], sent)


def _curve(label: str, delays_ms: Floats, packets: Any, sent: int) -> Curve:
    order = np.argsort(delays_ms)[: np.count_nonzero(~np.isnan(delays_ms))]  # NaN comes last
    percents = 100 * np.cumsum(packets[order]) / max(1, sent)
    steps = np.linspace(0, percents.max(initial=0), _STEPS)
    kept = np.unique(np.searchsorted(percents, steps).clip(max=len(order) - 1))[: len(order)]
    return Curve(label, delays_ms[order][kept], percents[kept])


@matplotlib.rc_context({"text.parse_math": False})  # a user's text stays text
def chart(runs: Sequence[Run]) -> Figure:
    """The distributions of the runs' delays. A simulated one is dashed."""
    figure = Figure(figsize=(9, 4 + 0.2 * len(runs)), layout="constrained")
    axes = figure.subplots()
    for rank, (run, colour) in enumerate(zip(runs, COLOURS, strict=False)):
        for label, delays_ms, percents in curves_of(run):
            axes.step(
                [*delays_ms[:1], *delays_ms],
                [0, *percents] if len(percents) else [],
                where="post",
                color=colour,
                linestyle="--" if run.mode == "simulated" else "-",
                linewidth=3 - 1.8 * rank / (len(runs) - 1),  # so that equal curves all show
                label=label,
            )
    least_ms, most_ms = axes.dataLim.intervalx
    if 0 < _WIDE_RATIO * least_ms < most_ms:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="delay, ms", ylabel="packets that arrived by then, % of sent", ylim=(0, 102))
    axes.grid(alpha=0.3)
    if axes.lines:
        figure.legend(loc="outside lower center", frameon=False, handlelength=3)
    return figure


def write_page(path: Path, runs: Sequence[Run], document: dict[str, Any]) -> None:
    """Write a comparison as one page, which has no scripts and fetches nothing."""
    image = image_of(chart(runs), "svg", "comparison", keeps_text=True)
    page = template_of("comparison.html").render(
        notes=list(map(printable, document["notes"])),
        runs=[(printable(run.name), run.mode, run.results.get("command")) for run in runs],
        tables=tables(document),
        chart=base64.b64encode(image).decode(),
        version=__version__,
    )
    with writing(path) as file:
        file.buffer.write(page.encode(errors="backslashreplace"))
