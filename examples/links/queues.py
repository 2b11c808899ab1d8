"""A download through rain and a handover, under two queues: `sudo .venv/bin/python queues.py`."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import yaml

import orbitgate

FIGURE = Path("queues.png").absolute()
os.chdir(Path(__file__).parent)  # a dictionary's files are found from the current folder


def download(net):
    net.popen("Home", "iperf3 -s -1")
    net.sleep(0.5)
    net.run("Gateway", "iperf3 -c Home -t 20 -C cubic")


figure, (rate, delay) = plt.subplots(2, sharex=True, layout="constrained")
for discipline in ("droptail", "fq_codel"):
    scenario = yaml.safe_load(Path("home.yaml").read_text())
    scenario["ground_links"] = {"queue": {"discipline": discipline, "limit_ms": 200}}
    flows = orbitgate.emulate(scenario, download).flows
    rows = flows["source_port"] == flows["source_port"][flows["bytes"].argmax()]
    time_s = flows["time_ms"][rows] / 1000
    rate.plot(time_s, flows["bytes"][rows] * 8 / 0.1 / 1e6, label=discipline)
    delay.plot(time_s, flows["delay_ms"][rows])
rate.set(ylabel="throughput, Mbit/s")
delay.set(xlabel="time, s", ylabel="one-way delay, ms", yscale="log")
rate.legend()
figure.savefig(FIGURE)
