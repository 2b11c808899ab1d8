"""Where does a packet with your own SRv6 header go, and how does each hop change the header?

sudo .venv/bin/python examples/segments/study.py
"""

import argparse
import csv
import shlex
import sys
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
from scapy.all import UDP, IPv6, rdpcap

import orbitgate
from orbitgate.plugins.scapy import SegmentRouting

HERE, OUT = Path(__file__).resolve().parent, Path("runs/segments")
NODES = ["a", "b", "c", "d"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--short", action="store_true", help="changes nothing: the study is short")
parser.parse_args()


def send(net):
    sender = net.run("a", shlex.join([sys.executable, str(HERE / "craft.py")]))
    if sender.returncode:
        raise RuntimeError(f"craft.py failed:\n{sender.stderr}")
    net.sleep(0.5)  # until the held packet has arrived
    net.wait_for_probes()
    return net.drops()


options = {"out": OUT / "run", "overwrite": True, "trust_hosts": True, "capture": True}
drops, results = orbitgate.emulate(HERE / "net.yaml", send, **options)
network = orbitgate.load_scenario(HERE / "net.yaml").network

# The capture has each frame as it enters a link. Its interfaces are named after the links.
journeys = defaultdict(list)
for frame in rdpcap(str(OUT / "run/capture.pcapng")):
    if UDP in frame and frame[UDP].dport == 7777:
        source, target = frame.sniffed_on.split(">")
        depart_ns = int(frame.time * 10**9)
        link = network.link_state(source, target, depart_ns // network.cycle_ns + 1)
        times_ms = depart_ns / 1e6, (depart_ns + link.delay_ns) / 1e6
        header = frame[SegmentRouting].segleft, frame[IPv6].dst
        journeys[frame[UDP].load.decode()].append((source, target, *times_ms, *header))

plt.style.use("tableau-colorblind10")
figure, panel = plt.subplots(figsize=(9, 4.6), layout="tight")
for name, hops in journeys.items():
    times, rows = [], []
    for source, target, depart_ms, arrive_ms, left, sid in hops:
        times += [depart_ms, arrive_ms]
        rows += [NODES.index(source), NODES.index(target)]
        middle = (depart_ms + arrive_ms) / 2, sum(rows[-2:]) / 2
        text = f"Segments Left {left}\n{sid}"
        shift = 7, 12 if rows[-1] > rows[-2] else -12  # a link may be taken both ways
        panel.annotate(text, middle, shift, textcoords="offset points", va="center", size=8)
    panel.plot(times, rows, marker="o", markersize=4, markevery=2, label=name)
    print(f"{name}: reached {NODES[rows[-1]]} after {times[-1] - times[0]:.1f} ms")
times, rows = [drop["time_ms"] for drop in drops], [NODES.index(drop["node"]) for drop in drops]
panel.plot(times, rows, "kx", markersize=8, label="dropped")
for drop, *place in zip(drops, times, rows, strict=True):
    panel.annotate(drop["cause"], place, (7, 5), textcoords="offset points", size=8)
    print("dropped at {node}: {cause}: {detail}".format(**drop))
panel.set_yticks(range(len(NODES)), NODES)
panel.set(xlabel="modelled time (ms)", ylabel="node", ylim=(len(NODES) - 0.7, -0.3))
panel.set_xlim(right=panel.get_xlim()[1] + 100)  # room for the last label
panel.grid(axis="y", color="0.9")
panel.legend(loc="lower left", ncols=4, bbox_to_anchor=(0, 1), frameon=False)
slow = "; disturbed by the machine" if results["doubts"] else ""
figure.suptitle(
    f"Segments Left and the active SID on each link (real frames, modelled times{slow})"
)
figure.savefig(OUT / "figure.png", dpi=130)

with (OUT / "figure.csv").open("w", encoding="utf-8", newline="") as file:
    table = csv.writer(file)
    table.writerow(["packet", "from", "to", "depart_ms", "arrive_ms", "segments_left", "sid"])
    table.writerows((name, *hop) for name, hops in journeys.items() for hop in hops)
print(f"The figure is {OUT / 'figure.png'}")
