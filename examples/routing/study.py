"""Does a routing of your own carry more traffic on time than the paper's DetR, and at what delay?

.venv/bin/python examples/routing/study.py

Further options, such as --seeds 10 or --set KEY=VALUE, are passed on to `orbitgate experiment`.
"""

import argparse
import csv
import subprocess
import sys
import sysconfig
from pathlib import Path

import matplotlib.pyplot as plt

HERE, OUT = Path(__file__).parent, Path("runs/routing")
ORBITGATE = Path(sysconfig.get_path("scripts"), "orbitgate")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--routing", default=f"{HERE / 'mine.py'}:route", help="chooses your paths")
parser.add_argument("--strategy", default="detr", help="chooses the times on your paths")
parser.add_argument("--short", action="store_true", help="one light load, and two seeds")
arguments, passed_on = parser.parse_known_args()
rates, seeds = ("300", "2") if arguments.short else ("300,600,1200,1800,2400", "5")


def experiment(folder, *options):
    """Run every load with every seed. The command writes the means and their intervals."""
    command = [ORBITGATE, "experiment", HERE / "scenario.yaml", "--out", OUT / folder]
    command += ["--overwrite", "--rates", rates, "--seeds", seeds]
    if status := subprocess.call([*command, *options, *passed_on], stdout=subprocess.DEVNULL):
        sys.exit(status)


def means(folder, table, strategy):
    """One strategy's rows of a table that `experiment` has written."""
    with (OUT / folder / f"{table}.csv").open(newline="") as file:
        return [row for row in csv.DictReader(file) if row["strategy"] == strategy]


experiment("yours", "--strategies", arguments.strategy, "--routing", arguments.routing)
experiment("paper", "--strategies", "detr,spr")

yours = f"Yours: {Path(arguments.routing).name}, {Path(arguments.strategy).name}"
curves = [  # a label, its folder and strategy, a colour and a line
    (yours, "yours", arguments.strategy, "#d55e00", "^-"),
    ("DetR, the paper's", "paper", "detr", "#0072b2", "o--"),
    ("SPR, a baseline", "paper", "spr", "#555555", "s:"),
]
panels = [  # a table, a title and an axis
    ("fig4-acceptance", "Accepted (planned)", "Traffic (Mbit per period)"),
    ("kept", "On time (simulated)", "Traffic (Mbit per period)"),
    ("fig6-delay", "Mean delay (planned)", "Delay (ms)"),
]
figure, all_axes = plt.subplots(1, 3, figsize=(9, 3.8), layout="constrained")
all_axes[1].sharey(all_axes[0])
numbers = []
for axes, (table, title, unit) in zip(all_axes, panels, strict=True):
    print(f"{title}: {unit}")
    for label, folder, strategy, colour, line in curves:
        rows = means(folder, table, strategy)
        x, y = ([float(row[key]) for row in rows] for key in ("rate_per_s", "mean"))
        error = [float(row["ci95_high"] or "nan") - float(row["mean"]) for row in rows]
        axes.errorbar(x, y, error, fmt=line, color=colour, fillstyle="none", capsize=3, label=label)
        numbers += [{"panel": title, "curve": label} | row for row in rows]
        print(f"  {label:<40}{y[-1]:6.1f} ± {error[-1]:.1f} at {x[-1]:g} demands a second")
    axes.set(title=title, xlabel="New demands a second", ylabel=unit)
    axes.grid(alpha=0.3)
all_axes[0].set_ylim(bottom=0)
note = f"Means over the seeds (n = {numbers[0]['seeds']}), with 95% confidence intervals"
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=note)
figure.savefig(OUT / "figure.png", dpi=130)

with (OUT / "figure.csv").open("w", newline="") as file:
    writer = csv.DictWriter(file, numbers[0])
    writer.writeheader()
    writer.writerows(numbers)
print(f"The figure is {OUT / 'figure.png'}")
