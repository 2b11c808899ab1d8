"""What does a reservation buy a call under the paper's load, with an overload and without?

sudo .venv/bin/python examples/reservation/study.py
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import orbitgate

SCENARIO = Path(__file__).with_name("busy.yaml")
COLORS = {"unreserved": "#d55e00", "reserved": "#0072b2"}
SHORT = {"background.0.poisson.rate_per_s": 50, "network.rate_mbps": 400}
SHORT |= {"demands.0.duration_s": 3.5, "demands.1.duration_s": 3.5}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--short", action="store_true", help="a light load, and a shorter call")
parser.add_argument("--simulate", action="store_true", help="no real packets, and no root")
args = parser.parse_args()
out = Path("runs/reservation", "simulated" if args.simulate else "")

options = {"out": out / "run", "overwrite": True, "settings": SHORT if args.short else {}}
if args.simulate:
    results, source = orbitgate.simulate(SCENARIO, **options), "simulated"
else:
    options |= {"slowdown": 1 if args.short else 2, "switches": "needed"}
    results = orbitgate.emulate(SCENARIO, lambda net: net.wait_for_probes(), **options).results
    source = "measured, but disturbed by the machine" if results["doubts"] else "measured"

(download,) = (one for one in orbitgate.load_scenario(SCENARIO).background if not one.is_reserved)
start_s, end_s = download.start_ns / 1e9, download.due_ns(download.periods) / 1e9
packets, deadline_ms = results.packets, results.demands[0]["deadline_ms"]
due_s = packets["due_ms"] / 1000
delay_ms = packets["received_ms"] - packets["due_ms"]  # NaN for a lost packet
phases = {"before": due_s < start_s, "during": (start_s <= due_s) & (due_s < end_s)}

figure, (whole, before) = plt.subplots(1, 2, figsize=(9, 4), width_ratios=(5, 2), layout="tight")
for name, color in COLORS.items():
    own = packets["demand"] == name
    whole.plot(due_s[own], delay_ms[own], ".", color=color, markersize=3, label=name)
    if len(lost_s := due_s[own & np.isnan(delay_ms)]):
        top_ms = np.full(len(lost_s), 1.08 * np.nanmax(delay_ms))
        whole.plot(lost_s, top_ms, "|", color=color, label=f"{name}, lost")
    before.ecdf(delay_ms[own & phases["before"] & ~np.isnan(delay_ms)], color=color)
    for phase, is_in in phases.items():
        delays = delay_ms[own & is_in]
        print(
            f"{name}, {phase} the download: median {np.nanmedian(delays):.1f} ms, "
            f"maximum {np.nanmax(delays):.1f} ms. Of {len(delays)} packets, "
            f"{np.sum(delays > deadline_ms)} were late and {np.isnan(delays).sum()} lost."
        )
whole.axvspan(start_s, end_s, color="0.93", zorder=0, label="download")
whole.axhline(deadline_ms, color="0.3", linestyle="--", linewidth=1, label="deadline")
whole.set(title="Every packet", xlabel="time (s)", ylabel="one-way delay (ms)", ylim=0)
whole.legend(loc="upper left", markerscale=2, frameon=False)
before.set(
    title="Before the download", xlabel="one-way delay (ms)", ylabel="share of packets (CDF)"
)
accepted = results["background"]["accepted"]
figure.suptitle(f"One call ({source}) amid {accepted:,} simulated demands")
figure.savefig(out / "figure.png", dpi=130)

rows = np.column_stack([packets["demand"], due_s.round(6), delay_ms.round(3)])
np.savetxt(out / "figure.csv", rows, "%s", ",", header="demand,due_s,delay_ms", comments="")
print(f"The figure is {out / 'figure.png'}")
