"""Writes the tables and figures of an experiment or a sweep."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from orbitgate.output.charts import image_of
from orbitgate.output.files import csv_text, writing


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table, whole or not at all."""
    with writing(path) as file:
        file.writelines(",".join(map(cell, row)) + "\n" for row in [header, *rows])


def cell(value: object) -> str:
    """A value as a CSV has it."""
    if isinstance(value, str):
        return csv_text(value)
    if isinstance(value, int):
        return str(value).lower()
    return "" if value is None else f"{value:.15g}"


def write_figure(stem: Path, figure: Figure) -> None:
    """Write a figure as `.png` and as `.svg`."""
    for kind in ("png", "svg"):
        image = image_of(figure, kind, stem.name)
        with writing(stem.with_suffix(f".{kind}")) as file:
            file.buffer.write(image)
