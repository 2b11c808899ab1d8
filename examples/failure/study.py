"""What does a satellite's failure cost a stream with one copy, and what does a second copy cost?

sudo .venv/bin/python examples/failure/study.py
"""

import argparse
import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import orbitgate

SCENARIO = Path(__file__).with_name("atlantic.yaml")
COLORS = ["#d55e00", "#0072b2"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--short", action="store_true", help="one second, slowed down")
parser.add_argument("--simulate", action="store_true", help="no real packets, and no root")
args = parser.parse_args()
out = Path("runs/failure", "simulated" if args.simulate else "")

settings = {"duration_s": 1} if args.short else {}
single, double = orbitgate.plan(SCENARIO, settings=settings).admissions
if reason := single.reason or double.reason:
    raise SystemExit(f"A stream was refused: {reason}")

# Halfway through the stream, the satellite in the middle of its route fails for good.
period = single.demand.periods // 2
hops, failure_s = single.hops(period), single.demand.due_ns(period) / 1e9
hop = hops[len(hops) // 2]
settings["events"] = [{"at_s": failure_s, "node_down": hop.source}]

options = {"out": out / "run", "overwrite": True, "settings": settings}
if args.simulate:
    results, source = orbitgate.simulate(SCENARIO, **options), "simulated"
else:
    options["slowdown"] = 3 if args.short else 1
    results = orbitgate.emulate(SCENARIO, lambda net: net.wait_for_probes(), **options).results
    source = "measured, but disturbed by the machine" if results["doubts"] else "measured"

packets = results.packets
due_s = packets["due_ms"] / 1000
delay_ms = packets["received_ms"] - packets["due_ms"]  # NaN for a lost packet
is_before = due_s < failure_s
with (out / "run/schedule.csv").open(encoding="utf-8") as file:
    booked = [row for row in csv.DictReader(file) if row["period"] == "0"]  # a row for each hop

figure, panels = plt.subplots(2, figsize=(9, 5), sharex=True, sharey=True, layout="tight")
for demand, panel, color in zip(results.demands, panels, COLORS, strict=True):
    own = packets["demand"] == demand["name"]
    lost = own & np.isnan(delay_ms)
    outage_ms = len(set(packets["period"][lost])) * demand["period_ms"]
    bits = [int(row["booked_bits"]) for row in booked if row["demand"] == demand["name"]]
    summary = (
        f"{demand['name']}: {lost.sum()} packets lost, an outage of {outage_ms:g} ms; reserves "
        f"{sum(bits) / demand['period_ms'] / 1000:.1f} Mbit/s in all, on {len(bits)} links"
    )
    before, after = (np.nanmedian(delay_ms[own & when]) for when in (is_before, ~is_before))
    print(f"{summary}. Median delay {before:.1f} ms before the failure, {after:.1f} ms after.")
    panel.plot(due_s[own], delay_ms[own], ".", color=color, markersize=3, label="received")
    if lost.any():
        panel.plot(due_s[lost], np.full(lost.sum(), np.nanmax(delay_ms) + 0.5), "kx", label="lost")
        panel.axvspan(due_s[lost].min(), due_s[lost].max(), color="0.9", zorder=0, label="outage")
    panel.axvline(failure_s, color="0.3", linestyle="--", linewidth=1, label="failure")
    panel.set_title(summary, loc="left", fontsize="medium")
    panel.set_ylabel("one-way delay (ms)")
panels[-1].set_xlabel("time at which the packet was due to leave (s)")
panels[0].legend(loc="upper left", frameon=False)
ends = f"{single.demand.source} to {single.demand.destination}"
figure.suptitle(f"{ends}, with a failure on the route at {hop.source} ({source})")
figure.savefig(out / "figure.png", dpi=130)

rows = np.column_stack([packets["demand"], due_s.round(6), delay_ms.round(3)])
np.savetxt(out / "figure.csv", rows, "%s", ",", header="demand,due_s,delay_ms", comments="")
print(f"The figure is {out / 'figure.png'}")
