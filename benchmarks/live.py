"""Programs and failures in a live network: `sudo .venv/bin/python -m benchmarks.live`."""

import argparse
import csv
import json
import re
import statistics
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path

import yaml

from benchmarks.common import PAPER_WALKER, print_machine, report, spread
from orbitgate.cli.script import emulate
from orbitgate.controller.routing.latency import shortest_paths
from orbitgate.topologies.reading.scenario import BUILTIN

VIDEO = {"size_mbit": 0.3, "period_ms": 33.33, "deadline_ms": 100, "start_ms": 100}
FIVE_HOPS = [{"from": a, "to": b, "delay_ms": 8, "both_ways": True} for a, b in pairwise("abcdef")]


def run(data: dict, script, **options) -> tuple:
    """What the script returned, the results, and the packets."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "scenario.json")).write_text(json.dumps(data))
        value, results = emulate(path, script, out=folder, **options)
        with Path(folder, "packets.csv").open() as file:
            return value, results, list(csv.DictReader(file))


def ping() -> None:
    """Each round trip against `latency` at the instant of its sending."""

    def script(live) -> list[float]:
        start_ns = live.now_ns
        printed = live.run("Ankara", "ping -c 100 -i 0.1 Sydney").stdout
        shortest = list(shortest_paths(live.network, "Ankara", "Sydney", 10**8))
        return [
            float(rtt) - 2e-6 * shortest[max(0, start_ns) // 10**8 + int(seq) - 1].delay_ns
            for seq, rtt in re.findall(r"icmp_seq=(\d+) .* time=([\d.]+)", printed)
        ]

    for encap in ("srv6", "mpls"):
        excess_ms = emulate("iridium", script, encap=encap).value
        median = statistics.median(excess_ms)
        figure = f"{median:.2f} ms, {len(excess_ms)} of 100 answered"
        report(f"{encap}: ping above `latency`, median", figure, "within 2", abs(median) <= 2)


def tcp() -> None:
    """One stream for 5 s across five hops of 8 ms at 1 Gbit/s, five times on each datapath."""
    data, medians = {"duration_s": 60, "network": {"contacts": FIVE_HOPS}}, []

    def script(live) -> float:
        live.popen("f", "iperf3 -s -1 --forceflush", stdout=subprocess.PIPE).stdout.readline()
        printed = json.loads(live.run("a", "iperf3 -c f -t 4 --omit 1 --json").stdout)
        return printed["end"]["sum_received"]["bits_per_second"] / 1e6

    for datapath in ("afxdp", "memif"):
        rates = [emulate(data, script, datapath=datapath).value for _ in range(5)]
        medians.append(statistics.median(rates))
        report(f"TCP on {datapath}, Mbit/s", spread(rates, 0))
    ratio = medians[1] / medians[0]
    report("ratio of the medians", f"{ratio:.1f}", "at least 3", ratio >= 3)


def beside_programs() -> None:
    """Five hops of 8 ms at 1 Gbit/s. The reserved demands leave from the programs' own host."""
    demands = [VIDEO | {"source": "a", "destination": end, "duration_s": 10} for end in "def"]
    data = {"duration_s": 15, "network": {"contacts": FIVE_HOPS}, "demands": demands}
    for what, flags in (("no program", None), ("TCP", ""), ("a UDP flood", "--udp --bitrate 0")):

        def script(live, flags=flags) -> float:
            if flags is None:
                return live.wait_for_probes() or 0
            live.popen("f", "iperf3 -s -1 --forceflush", stdout=subprocess.PIPE).stdout.readline()
            printed = json.loads(live.run("a", f"iperf3 -c f -t 10 --json {flags}").stdout)
            return printed["end"]["sum_received"]["bits_per_second"] / 1e6

        mbps, results, packets = run(data, script)
        if flags is not None:
            report(f"{what} across five hops", f"{mbps:.0f} Mbit/s", "at least 20", mbps >= 20)
        lost = sum(not packet["received_ms"] for packet in packets)
        figure = f"{lost} of {len(packets):,}, lag p99 {results['host_lag_ms']['p99']:.2f} ms"
        report(f"reserved packets lost beside {what}", figure, "none", not lost)


def failure() -> None:
    """On the paper's 168 satellites, with demands that are booked for 10 s or for half an hour."""
    ends = [("sat-0-0", "sat-0-4"), ("sat-6-6", "sat-7-8")]
    demands = [VIDEO | {"source": a, "destination": b, "deadline_ms": 150} for a, b in ends]
    link, node = {"link_down": ["sat-0-2", "sat-0-3"]}, {"node_down": "sat-0-2"}
    for what, event, duration_s in (("link", link, 10), ("node", node, 10), ("link", link, 1800)):
        data = {"duration_s": duration_s, "network": {"walker": PAPER_WALKER}, "demands": demands}
        _, results, packets = run(
            data | {"events": [event | {"at_s": 2}]}, lambda live: live.sleep(7)
        )
        lost = [packet for packet in packets if not packet["received_ms"]]
        due_ms = [float(packet["due_ms"]) - 2000 for packet in lost]
        others = sum(packet["demand"] != "demand-1" for packet in lost)
        seen_ms = next(one["time_ms"] for one in results["events"] if one["kind"] == "seen_down")
        report(
            f"a {what} fails, {duration_s} s booked: bursts lost, due at",
            f"{min(due_ms):+.0f} to {max(due_ms):+.0f} ms; seen at {seen_ms - 2000:+.0f}; "
            f"{others} lost elsewhere",
            "-100 to +150",
            min(due_ms) >= -100 and max(due_ms) <= 150 and not others,
        )


def detours() -> None:
    for switches, apart_s in (("needed", 5), ("needed", 1), ("all", 5)):
        detours_of(switches, apart_s)


def detours_of(switches: str, apart_s: int) -> None:
    """On `starlink`, a link of each demand's route in turn is failed by hand for good."""
    data = yaml.safe_load((BUILTIN / "starlink.yaml").read_text(encoding="utf-8"))
    usual = {"size_mbit": 0.01, "period_ms": 10, "deadline_ms": 250, "duration_s": 35}
    data["demands"] = [
        {key: one[key] for key in ("name", "source", "destination")} | usual
        for one in data["demands"]
    ]

    def script(live) -> dict[str, float]:
        failed_ms = {}
        for name in (one["name"] for one in data["demands"]):
            live.sleep(apart_s)
            route, failed_ms[name] = live.route(name), live.now_ns / 1e6
            live.fail(*route[len(route) // 2][:2])
        live.wait_for_probes()
        return failed_ms

    failed_ms, results, packets = run(data | {"duration_s": 36}, script, switches=switches)
    outages_ms = []
    for name, at_ms in failed_ms.items():
        spoilt_ms = sorted(
            float(one["due_ms"]) - at_ms
            for one in packets
            if one["demand"] == name
            and float(one["received_ms"] or "inf") > float(one["due_ms"]) + 250
        )
        last_ms = 0.0
        for ms in spoilt_ms:  # after half a second without loss, it is another failure's
            last_ms = ms if last_ms < ms < last_ms + 500 else last_ms
        outages_ms.append(last_ms)
    what = f"--switches {switches}, {apart_s} s apart: outage, ms"
    figure = f"{spread(outages_ms, 0)}; lag at most {results['host_lag_ms']['max']:.0f} ms"
    report(what, figure, "within 3,000", max(outages_ms) <= 3000)


if __name__ == "__main__":
    parts = {"ping": ping, "tcp": tcp, "programs": beside_programs, "failure": failure}
    parts["detours"] = detours
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    print_machine()
    for name in parser.parse_args().parts:
        parts[name]()
