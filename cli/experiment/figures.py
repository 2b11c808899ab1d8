"""The paper's Figs. 4 to 6, and a figure of what is kept."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from orbitgate.cli.experiment.intervals import Estimate
from orbitgate.cli.experiment.trial import DETR_SAMPLE, ILPS_SAMPLE


class Chart(NamedTuple):
    """A figure: its file name, the column that it shows, its axis, and a title of its own."""

    name: str
    column: str
    label: str
    scale: str
    title: str = ""


_PAPERS_CHARTS = [
    Chart("fig4-acceptance", "accepted_mbit", "Accepted traffic α (Mbit)", "linear"),
    Chart("fig5-runtime", "runtime_us", "Running time β (µs)", "log"),
    Chart("fig6-delay", "delay_ms", "End-to-end delay γ (ms)", "linear"),
]


def charts(spoken_stretch: str) -> list[Chart]:
    """The paper's charts, and that of what is kept in the simulated stretch."""
    title = f"No packet late or lost {spoken_stretch}, simulated"
    return [*_PAPERS_CHARTS, Chart("kept", "kept_mbit", "Kept traffic (Mbit)", "linear", title)]


# Curves often coincide, so each has an open marker of its own shape and size.
_LOOKS = {
    "detr": ("#0072b2", "o", 6),
    "ilps": ("#000000", "x", 7),
    "spr": ("#e69f00", "s", 10),
    "str": ("#009e73", "^", 7),
    "cgr": ("#cc79a7", "+", 9),
    "windowed": ("#d55e00", "D", 6),
    "pipelined": ("#882255", "*", 9),
}
_LOOKS |= {ILPS_SAMPLE: _LOOKS["ilps"], DETR_SAMPLE: _LOOKS["detr"]}
_OTHER_LOOKS = [("#56b4e9", "v", 7), ("#777777", "p", 7), ("#44aa99", "<", 7), ("#999933", "h", 7)]
_TITLES = {
    False: "Every period of every demand",
    True: "A sample of single bursts, on detr's reservations",
}


def draw(chart: Chart, estimates: Sequence[Estimate], routing: str | None) -> Figure:
    """A chart's figure. Samples get a panel of their own, apart from whole runs."""
    panels = sorted({_is_sample(one) for one in estimates}) or [False]
    figure = Figure(figsize=(5.2 * len(panels), 4), layout="constrained")
    for is_sample, axes in zip(
        panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
    ):
        axes.set_title(chart.title or _TITLES[is_sample], fontsize="medium")
        axes.set(xlabel="Demands a second", ylabel=chart.label)
        _plot(axes, chart, [one for one in estimates if _is_sample(one) == is_sample])
    seeds = max((one.seeds for one in estimates), default=0)
    note = f"Means of {seeds} seeds, with 95% confidence intervals" if seeds > 1 else "One seed"
    note += f". Routing: {routing}" if routing else ""
    figure.supxlabel(note, fontsize="small", color="0.4", parse_math=False)
    return figure


def _is_sample(estimate: Estimate) -> bool:
    return estimate.strategy in (ILPS_SAMPLE, DETR_SAMPLE)


def _plot(axes: Any, chart: Chart, estimates: Sequence[Estimate]) -> None:
    strategies, curves = list(dict.fromkeys(one.strategy for one in estimates)), []
    other_looks = cycle(_OTHER_LOOKS)
    for strategy in strategies:
        colour, marker, size = _LOOKS.get(strategy) or next(other_looks)
        points = [one for one in estimates if one.strategy == strategy]
        curve = axes.errorbar(
            [one.rate_per_s for one in points],
            [one.mean for one in points],
            [0 if one.ci95_high is None else one.ci95_high - one.mean for one in points],
            color=colour,
            marker=marker,
            markersize=size,
            fillstyle="none",
            linewidth=1.2,
            capsize=3,
        )
        curves.append(curve)
    axes.grid(alpha=0.3)
    if curves:
        axes.set_yscale(chart.scale)
        for text in axes.legend(curves, strategies).get_texts():
            text.set_parse_math(False)
