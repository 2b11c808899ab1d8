"""A sweep's figure: its first key along each axis, and a curve for each value of the others."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from orbitgate.cli.sweep.means import HEADINGS, Findings
from orbitgate.output.charts import COLOURS

_PANEL_WIDTH, _PANEL_HEIGHT, _LINE_HEIGHT = 3.2, 2.5, 0.2
"""In inches."""
_MOST_IN_LEGEND, _MOST_TICKS, _LONGEST_LABEL = 20, 12, 40
_WIDE_RATIO = 50
"""Values that span more than this get a logarithmic axis."""
_LEAST_SPAN = 0.02
"""Of an axis's highest value. On a narrower one, nanoseconds would look like a trend."""


class _Curve(NamedTuple):
    label: str
    look: dict[str, Any]
    points: list[int]
    """Their positions among the sweep's, in the order of the first key's values."""


@matplotlib.rc_context({"text.parse_math": False})  # a user's text stays text
def draw(findings: Findings) -> Figure:
    """A row of panels for each of the demands and flows that are shown."""
    shown, curves = findings.shown, _curves(findings)
    columns = max([2, *map(len, shown.values())])
    notes = "\n".join(textwrap.fill(one, 42 * columns) for one in _notes(findings, len(curves)))
    listed = curves[:_MOST_IN_LEGEND] if len(findings.keys) > 1 else []
    lines = notes.count("\n") + 4 + math.ceil(len(listed) / 2)
    size = _PANEL_WIDTH * columns, _PANEL_HEIGHT * max(1, len(shown)) + _LINE_HEIGHT * lines
    figure = Figure(figsize=size, layout="constrained")
    how = "Measured on the real stack" if findings.is_measured else "Simulated"
    figure.suptitle(f"{how}: {_short(findings.points[0].inputs.name)}", fontweight="bold")
    figure.supxlabel(notes, fontsize="small", color="0.3")
    heights = [
        _PANEL_HEIGHT * max(1, len(shown)),
        _LINE_HEIGHT * (math.ceil(len(listed) / 2) + 0.5),
    ]
    parts = figure.add_gridspec(2, 1, height_ratios=heights)
    panels, legend = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    for row, (subject, names) in enumerate(shown.items()):
        for column, name in enumerate(names):
            axes = panels.add_subplot(len(shown), columns, row * columns + column + 1)
            axes.set_title(_short(subject), fontsize="medium")
            axes.set_ylabel(HEADINGS[name])
            _plot(axes, findings, curves, subject, name)
    if listed:
        handles = [Line2D([], [], **one.look) for one in listed]
        legend.legend(handles, [one.label for one in listed], loc="center", ncols=2, frameon=False)
    return figure


def _curves(findings: Findings) -> list[_Curve]:
    groups = dict[tuple[str, ...], list[int]]()
    for at, point in enumerate(findings.points):
        groups.setdefault(point.values[1:], []).append(at)
    # Curves often coincide, so the later ones have smaller marks.
    looks = zip(cycle(COLOURS), cycle("os^Dv<p"), cycle([9, 5.5, 5, 4]))
    return [
        _Curve(
            ", ".join(f"{k} = {_short(v)}" for k, v in zip(findings.keys[1:], values, strict=True)),
            {"color": colour, "marker": marker, "markersize": size},
            points,
        )
        for (values, points), (colour, marker, size) in zip(groups.items(), looks, strict=False)
    ]


def _notes(findings: Findings, curves: int) -> list[str]:
    seeds = (
        f"Means of {findings.seeds} seeds, with 95% confidence intervals. A hollow mark has none."
    )
    notes = [seeds if findings.seeds > 1 else "One seed, so there are no intervals."]
    if curves > _MOST_IN_LEGEND:
        notes.append(f"The legend names {_MOST_IN_LEGEND} of {curves} curves.")
    return [*notes, *findings.caveats()]


def _plot(axes: Any, findings: Findings, curves: list[_Curve], subject: str, name: str) -> None:
    values = [(findings.points[at].values or ("",))[0] for at in curves[0].points]
    numbers = _numbers(values)
    xs = numbers or [float(at) for at in range(len(values))]
    for rank, curve in enumerate(curves):
        shift = 0 if numbers else 0.5 * ((rank + 0.5) / len(curves) - 0.5)
        means = [findings.means.get((at, subject, name)) for at in curve.points]
        marks = sorted(zip(xs, means, strict=True), key=lambda mark: mark[0])
        if numbers:
            ys = [mean.mean if mean else math.nan for _, mean in marks]
            axes.plot(sorted(xs), ys, color=curve.look["color"], linewidth=1.2)
        for x, mean in ((x, mean) for x, mean in marks if mean):
            half = None if mean.ci95_high is None else mean.ci95_high - mean.mean
            fill = "none" if half is None else "full"
            axes.errorbar(x + shift, mean.mean, half, fillstyle=fill, capsize=3, **curve.look)
    if numbers and min(xs) > 0 and max(xs) > _WIDE_RATIO * min(xs):
        axes.set_xscale("log")
        axes.minorticks_off()
    if not numbers:
        axes.set_xlim(-0.5, len(xs) - 0.5)
    step = math.ceil(len(xs) / _MOST_TICKS)
    labels = [_short(one) for one in values[::step]]
    slant = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 28 else {}
    axes.set_xticks(xs[::step], labels, parse_math=False, **slant)
    axes.set_xlabel(findings.keys[0] if findings.keys else "")
    axes.ticklabel_format(axis="y", useOffset=False)
    low, high = axes.get_ylim()
    if name == "accepted_percent":
        axes.set_ylim(-5, 105)
    elif (lack := _LEAST_SPAN * high - (high - low)) > 0:
        axes.set_ylim(low - lack / 2, high + lack / 2)
    axes.grid(alpha=0.3)


def _numbers(values: Sequence[str]) -> list[float]:
    """Some values as numbers, or none unless each is one and all are in the same unit."""
    unit = "%" if any(one.endswith("%") for one in values) else ""
    try:
        numbers = [float(one.removesuffix(unit)) for one in values]
    except ValueError:
        return []
    is_alike = all(one.endswith(unit) or not n for one, n in zip(values, numbers, strict=True))
    return numbers if is_alike and all(map(math.isfinite, numbers)) else []


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[:19]}…{text[-20:]}"
