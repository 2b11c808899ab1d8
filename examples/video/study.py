"""Does a video call from an aircraft survive handovers and the passengers' uploads?

sudo .venv/bin/python examples/video/study.py
"""

import argparse
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import orbitgate

SCENARIO, OUT = Path(__file__).with_name("flight.yaml"), Path("runs/video")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--short", action="store_true", help="4 s, with a handover after 1 s")
short = parser.parse_args().short
settings = {"duration_s": 4, "network.walker.elapsed_s": 120} if short else {}
busy_from_s, busy_for_s = (2, 1) if short else (30, 40)


def passengers(net):
    net.run("London", "iperf3 --server --daemon")
    net.sleep(busy_from_s)
    uploads = net.popen("Aircraft", f"iperf3 -c London -P 4 -C cubic -t {busy_for_s} >/dev/null")
    net.wait_for_probes()
    assert not uploads.poll(), "iperf3 failed, so the calls had the link to themselves"


def frames(packets, name):
    """When each frame was due, in s, and its last packet's delay in ms: NaN if it lost a packet."""
    rows = packets["demand"] == name
    due_ms, firsts = np.unique(packets["due_ms"][rows], return_index=True)
    return due_ms / 1000, np.maximum.reduceat(packets["received_ms"][rows], firsts) - due_ms


run = orbitgate.emulate(SCENARIO, passengers, settings=settings, out=OUT / "run", overwrite=True)
handovers = json.loads((OUT / "run/network.json").read_text())["handovers"]
figure, panels = plt.subplots(2, figsize=(9, 5), sharex=True, sharey=True, layout="constrained")
rows = ["call,time_s,delay_ms"]
for call, panel in zip(run.demands, panels, strict=True):
    name, deadline_ms = call["name"], call["deadline_ms"]
    time_s, delay_ms = frames(run.packets, name)
    rows += [f"{name},{t:.4f},{d:.3f}" for t, d in zip(time_s, delay_ms, strict=True)]
    on_time, late, lost = delay_ms <= deadline_ms, delay_ms > deadline_ms, np.isnan(delay_ms)
    # The picture stands still for as long as frames are late or incomplete.
    most_in_a_row = np.diff(np.flatnonzero(np.r_[True, on_time, True])).max() - 1
    result = (
        f"{name}: of {len(time_s):,} frames, {late.sum():,} late and {lost.sum():,} incomplete; "
        f"longest freeze {most_in_a_row * call['period_ms'] / 1000:.1f} s"
    )
    print(result)
    panel.plot(time_s[on_time], delay_ms[on_time], ".", color="#0072B2", ms=3, label="on time")
    panel.plot(time_s[late], delay_ms[late], ".", color="#D55E00", ms=3, label="late")
    panel.plot(time_s[lost], np.zeros(lost.sum()), "k|", ms=12, label="incomplete")
    panel.axhline(deadline_ms, color="black", linestyle="--", linewidth=0.8, label="deadline")
    panel.axvspan(busy_from_s, busy_from_s + busy_for_s, color="0.92", zorder=0, label="uploads")
    for number, handover in enumerate(handovers):
        label = None if number else "handover"
        panel.axvline(handover["time_ms"] / 1000, color="grey", linestyle=":", label=label)
    panel.set(title=result, ylabel="frame delay, ms")
panels[1].set(xlabel="time, s", ylim=0)
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
doubt = ", but disturbed by the machine" if run.results["doubts"] else ""
figure.suptitle(f"Measured{doubt}: a call from an aircraft")
figure.savefig(OUT / "figure.png", dpi=130)
(OUT / "figure.csv").write_text("\n".join(rows) + "\n")
print(f"The figure is {OUT / 'figure.png'}")
