"""How do Cubic and BBR fare across handovers, behind a drop-tail queue and behind FQ-CoDel?

sudo .venv/bin/python examples/tcp/study.py
"""

import argparse
import json
import socket
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import orbitgate

SCENARIO, OUT = Path(__file__).with_name("home.yaml"), Path("runs/tcp")
QUEUES = ["droptail", "fq_codel"]
HOMES = {"Home": "cubic", "Neighbour": "bbr"}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--short", action="store_true", help="3 s, with a handover after 1 s")
short = parser.parse_args().short
seconds = 3 if short else 40
early_handover = {"network.walker.elapsed_s": 16, "stations.1.slot_s": 1, "stations.2.slot_s": 1}

for control in HOMES.values():
    try:  # as root, this also loads the kernel's module
        with socket.socket() as trial:
            trial.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, control.encode())
    except PermissionError:
        sys.exit("This study needs root. Run it with sudo.")
    except FileNotFoundError:
        sys.exit(f"This kernel's TCP has no {control}. Try `sudo modprobe tcp_{control}`.")


def download(net):
    for home, control in HOMES.items():
        net.run(home, "iperf3 --server --daemon")
        net.popen("Server", f"iperf3 -c {home} -t {seconds + 1} -C {control} >/dev/null")
    net.sleep(seconds + 0.2)


def series(table, column, home, missing):
    """A column for each 100 ms of a home's download. iperf3's control connection is left out."""
    rows = (table["destination"] == home) & (table["time_ms"] < seconds * 1000)
    sizes = table["cwnd" if "cwnd" in table else "bytes"]
    rows &= table["source_port"] == table["source_port"][np.argmax(sizes * rows)]
    values = np.full(seconds * 10, missing, float)
    values[table["time_ms"][rows].astype(int) // 100] = table[column][rows]
    return values


plt.style.use("tableau-colorblind10")
figure = plt.figure(figsize=(9, 5), layout="constrained")
axes = figure.subplots(2, len(QUEUES), sharex=True, sharey="row", squeeze=False)
lines, title = ["queue,control,time_s,throughput_mbps,rtt_ms"], "Measured"
for queue, (above, below) in zip(QUEUES, axes.T, strict=True):
    settings = {"ground_links.queue.discipline": queue} | (early_handover if short else {})
    run = orbitgate.emulate(SCENARIO, download, settings=settings, out=OUT / queue, overwrite=True)
    if run.results["doubts"]:
        title = "Measured, but disturbed by the machine"
    for home, control in HOMES.items():
        time_s = np.arange(seconds * 10) / 10
        mbps = series(run.flows, "bytes", home, 0) * 8 / 0.1 / 1e6
        rtt_ms = series(run.tcp, "rtt_ms", home, np.nan)
        above.plot(time_s, mbps, label=control, linewidth=1)
        below.plot(time_s, rtt_ms, linewidth=1)
        lines += [f"{queue},{control},{t:g},{m:g},{r:g}" for t, m, r in np.c_[time_s, mbps, rtt_ms]]
        print(
            f"{control} behind {queue}: {mbps.mean():.1f} Mbit/s, "
            f"median round trip {np.nanmedian(rtt_ms):.0f} ms, "
            f"{series(run.tcp, 'retransmits', home, 0).sum():.0f} retransmissions"
        )
    handovers = json.loads((OUT / queue / "network.json").read_text())["handovers"]
    for handover_ms in {one["time_ms"] for one in handovers if one["time_ms"] < seconds * 1000}:
        for panel in (above, below):
            panel.axvline(handover_ms / 1000, color="grey", linestyle=":", zorder=0)
    above.set(title=queue)
    below.set(xlabel="time, s")
axes[0, 0].set(ylabel="throughput, Mbit/s", ylim=0)
axes[1, 0].set(ylabel="smoothed round trip, ms", ylim=0)
axes[0, 0].legend(loc="lower right")
figure.suptitle(f"{title}: one download to each home. Dotted lines are handovers.")
figure.savefig(OUT / "figure.png", dpi=130)
(OUT / "figure.csv").write_text("\n".join(lines) + "\n")
print(f"The figure is {OUT / 'figure.png'}")
