"""Ten minutes on `iridium`, with demands coming and going and random failures.

`sudo .venv/bin/python -m benchmarks.soak` exits with 1 if something grows, or a frame is missing.
"""

import argparse
import random
import re
import sys
from collections import Counter
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.common import print_machine, report
from orbitgate.base.units import NS_PER_S
from orbitgate.cli.script import emulate
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.plugins.system.supervisor import run_tool

STEP_S, SAMPLES = 0.5, 60
DEMANDS_AT_ONCE, FAILURE_CHANCE = 12, 0.1
MOST_GROWTH = {"memory_mb": 0.03, "files": 0.02, "rules": 0.10}
"""From the second fifth of the run to the last. Rules follow the links that happen to be up."""


class Sample(NamedTuple):
    time_s: float
    memory_mb: float
    files: int
    rules: int


def sample(net: LiveNetwork) -> Sample:
    processes = list(psutil.process_iter())  # in here, only the run's are to be seen
    return Sample(
        time_s=net.now_ns / NS_PER_S,
        memory_mb=sum(one.memory_full_info().pss for one in processes) / 1e6,
        files=sum(one.num_fds() for one in processes),
        rules=int(re.search(r"rules:(\d+)", run_tool("ovs-appctl", "memory/show"))[1]),
    )


def churn(net: LiveNetwork, draw: random.Random, names: list[str]) -> None:
    """Ask for a demand, perhaps withdraw one, and perhaps break a route. Some end by themselves."""
    source, destination = draw.sample(net.network.stations, 2)
    shape = {"size_mbit": 0.02, "period_ms": 40, "deadline_ms": 200}
    asked = net.request(
        source=source, destination=destination, duration_s=draw.uniform(2, 20), **shape
    )
    if asked["accepted"]:
        names.append(asked["name"])
    if len(names) > DEMANDS_AT_ONCE:
        name = names.pop(draw.randrange(len(names)))
        if net.demand(name)["state"] != "ended":
            net.withdraw(name)
    if draw.random() < FAILURE_CHANCE and (hops := net.route(draw.choice(names))):
        hop = draw.choice(hops)
        net.fail(*draw.choice([(hop.source, hop.target), (hop.target,)]), for_s=draw.uniform(1, 8))


def soak(net: LiveNetwork, seconds: float, seed: int) -> list[Sample]:
    draw, names, samples = random.Random(seed), [], []
    net.popen("Ankara", f"ping -q -i 0.05 -w {seconds + 1:.0f} Sydney >/dev/null")
    print("time_s  memory_mb  files  rules")
    while net.now_ns < seconds * NS_PER_S:
        churn(net, draw, names)
        net.sleep(STEP_S)
        if net.now_ns > len(samples) * seconds * NS_PER_S / SAMPLES:
            samples.append(sample(net))
            print("{:6.0f}{:11.1f}{:7}{:7}".format(*samples[-1]), flush=True)
    return samples


def judge(samples: list[Sample], results: dict) -> bool:
    fifth, verdicts = len(samples) // 5, []
    for key, most in MOST_GROWTH.items():
        early, late = (
            median(getattr(one, key) for one in part)
            for part in (samples[fifth : 2 * fifth], samples[-fifth:])
        )
        verdicts.append(late <= early * (1 + most))
        figure = f"{early:.0f} to {late:.0f} ({late / early - 1:+.1%})"
        report(key, figure, f"within {most:.0%}", verdicts[-1])
    kinds = Counter(event["kind"] for event in results["events"])
    drops = {cause: count for cause, count in results["drops"].items() if count}
    sent, delivered = results["frames"]["sent"], results["frames"]["delivered"]
    probes, received = (sum(one[key] for one in results["demands"]) for key in ("sent", "received"))
    report("events", ", ".join(f"{count} {kind}" for kind, count in kinds.items()))
    report("drops", ", ".join(f"{count} {cause}" for cause, count in drops.items()))
    report("probes received", f"{received:,} of {probes:,}")
    missing = sent - delivered - sum(drops.values())
    verdicts.append(missing == 0 and probes - received <= sum(drops.values()))
    report("frames neither delivered nor counted", f"{missing} of {sent:,}", "none", verdicts[-1])
    return all(verdicts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", help="a folder for the run's files")
    arguments = parser.parse_args()
    print_machine()
    samples, results = emulate(
        "iridium",
        lambda net: soak(net, arguments.seconds, arguments.seed),
        duration_s=arguments.seconds + 60,
        out=arguments.out,
    )
    sys.exit(not judge(samples, results))
