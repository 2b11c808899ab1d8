"""How old is a satellite's image when it reaches the cloud, and what does a further station buy?

.venv/bin/python examples/images/study.py
"""

import argparse
import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import orbitgate

SCENARIO, OUT = Path(__file__).with_name("scenario.yaml"), Path("runs/images")
STATIONS = list(orbitgate.load_scenario(SCENARIO).network.stations)
NS_PER_MIN = 60e9


def images(count):
    """Plan the day with only the first `count` stations, and give a row for each image."""
    unused = {f"stations.{index}.antennas": 0 for index in range(count, len(STATIONS))}
    for admission in orbitgate.plan(SCENARIO, settings=unused).admissions:
        demand = admission.demand
        if not admission.accepted:
            raise SystemExit(f"Refused {demand.source} with {count} stations: {admission.reason}")
        for period, delay_ns in enumerate(admission.delays_ns):
            station = admission.hops(period)[-1].source  # the last hop is the fibre
            taken_min, age_min = demand.due_ns(period) / NS_PER_MIN, delay_ns / NS_PER_MIN
            yield count, demand.source, taken_min, age_min, station


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--short", action="store_true", help="only one station, and all of them")
counts = [1, len(STATIONS)] if parser.parse_args().short else range(1, len(STATIONS) + 1)

columns = ["stations", "satellite", "taken_min", "planned_age_min", "station"]
table = np.rec.fromrecords([row for count in counts for row in images(count)], names=columns)
OUT.mkdir(parents=True, exist_ok=True)
with (OUT / "figure.csv").open("w", newline="") as file:
    csv.writer(file).writerows([columns, *table.tolist()])

plt.rc("axes", prop_cycle=plt.cycler(color=["#0072b2", "#e69f00", "#009e73", "#cc79a7", "black"]))
layout = [["one", "gain"], ["all", "gain"]]
figure, axes = plt.subplot_mosaic(layout, figsize=(9, 5), width_ratios=[3, 1], layout="constrained")
figure.suptitle("The age of each image when it reaches the cloud (planned)")
axes["all"].sharex(axes["one"])
axes["all"].sharey(axes["one"])
for panel, count, title in ("one", 1, "One station"), ("all", len(STATIONS), "All stations"):
    for index, station in enumerate(STATIONS[:count]):
        own = table[(table.stations == count) & (table.station == station)]
        marker = "os^Dv"[index % 5]
        axes[panel].plot(own.taken_min / 60, own.planned_age_min, marker, ms=2.5, label=station)
    axes[panel].set(title=title, ylabel="Age (min)")
axes["all"].set(xlabel="When the image was taken (h)", xticks=range(0, 25, 4))
figure.legend(handles=axes["all"].lines, loc="outside lower left", ncols=5, markerscale=2)

ages = [table.planned_age_min[table.stations == count] for count in counts]
names = [f"{count}: with {STATIONS[count - 1]}" for count in counts]
for label, summary, colour in ("oldest", np.max, "0.8"), ("mean", np.mean, "0.4"):
    bars = axes["gain"].barh(names, [summary(age) for age in ages], 0.6, color=colour, label=label)
    axes["gain"].bar_label(bars, fmt="%.0f", padding=2)
axes["gain"].set(title="Stations added", xlabel="Age (min)", ylim=(len(names), -0.5))
axes["gain"].margins(x=0.2)
axes["gain"].legend(loc="lower center", ncols=2, fontsize="small", handlelength=1)
figure.savefig(OUT / "figure.png", dpi=130)

print(f"The planned ages of {len(ages[0])} images:")
for name, age in zip(names, ages, strict=True):
    print(f"{name:<24} mean {age.mean():5.1f} min, oldest {age.max():5.1f} min")
print(f"The figure is {OUT / 'figure.png'}")
