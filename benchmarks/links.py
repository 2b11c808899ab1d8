"""TCP and UDP on links as they are: `sudo .venv/bin/python -m benchmarks.links`."""

import argparse
import gzip
import json
import re
import subprocess
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

import orbitgate
from benchmarks import wirefilter
from benchmarks.common import print_machine, report, spread

CALL = {"name": "call", "payload_bytes": 1000, "period_ms": 20, "start_ms": 100, "deadline_ms": 150}
FULL_PAYLOAD_BYTES, ONE_HOP_FRAME_BYTES, SEGMENT_BYTES = 1448, 1594, 16
"""Of TCP over IPv4 under SRv6. Each further hop adds a segment."""


def iperf(net, source: str, destination: str, options: str) -> dict:
    server = net.popen(destination, "iperf3 -s -1 --forceflush", stdout=subprocess.PIPE)
    server.stdout.readline()
    printed = net.run(source, f"iperf3 -4 -c {destination} --json {options}", 200).stdout
    server.communicate()
    return json.loads(printed)


def received_mbps(printed: dict) -> float:
    return printed["end"]["sum_received"]["bits_per_second"] / 1e6


def where(table: dict, **labels) -> dict:
    chosen = np.all([table[name] == value for name, value in labels.items()], axis=0)
    return {name: column[chosen] for name, column in table.items()}


def with_call(data: dict, source: str, destination: str, seconds: float) -> dict:
    """A scenario with a reserved call beside its programs."""
    call = CALL | {"source": source, "destination": destination, "duration_s": seconds}
    return data | {"strategy": "pipelined", "demands": [call]}


def report_call(*runs) -> None:
    calls = [run.demands[0] for run in runs]
    sent, late = (sum(one[key] for one in calls) for key in ("sent", "missed_deadline"))
    lost = sent - sum(one["received"] for one in calls)
    is_met = sent > 0 and not (late or lost)
    report("  reserved beside it: late, lost", f"{late}, {lost} of {sent:,}", "none", is_met)


def gigabit(runs: int) -> None:
    """A round trip of 80 ms, for 10 s after the first two. The contenders take turns.

    On links that nothing fills, Cubic's window grows until the machine drops a frame. So it is
    also run with a send buffer of 32 MB, which would allow 3 Gbit/s.
    """
    options = "-t 10 -O 2 -C cubic"

    def through(hops: int, rate_mbps: int, buffer_bytes: int | None) -> tuple[float, int, bool]:
        def script(net) -> dict:
            if buffer_bytes:
                net.run("a", f"sysctl net.ipv4.tcp_wmem='4096 16384 {buffer_bytes}'")
            return iperf(net, "a", nodes[-1], options)

        nodes, keys = "abcdef"[: hops + 1], {"delay_ms": 40 / hops, "both_ways": True}
        contacts = [{"from": a, "to": b, **keys} for a, b in pairwise(nodes)]
        data = {"duration_s": 60, "network": {"contacts": contacts, "rate_mbps": rate_mbps}}
        printed, results = orbitgate.emulate(data, script)
        drops = results["drops"]
        lost = sum(drops.values()) - drops["queue_full"] - drops["in_flight_at_stop"]
        return received_mbps(printed), lost, results["best_effort_limited"]

    for hops, least_mbps in ((1, 900), (5, 600)):
        left = 1000 * FULL_PAYLOAD_BYTES / (ONE_HOP_FRAME_BYTES + SEGMENT_BYTES * (hops - 1))
        ours = {
            "10 Gbit/s, a buffer of 32 MB": (10_000, 32 << 20),
            "10 Gbit/s, any window": (10_000, None),
            f"1 Gbit/s, where headers leave {left:.0f}": (1000, None),
        }
        found, baseline = {name: [] for name in ours}, []
        for _ in range(runs):
            for name, setting in ours.items():
                found[name].append(through(hops, *setting))
            baseline.append(received_mbps(wirefilter.iperf_through(hops, 40 / hops, options)))
        for name, (rate_mbps, _) in ours.items():
            rates, lost, limited = zip(*found[name], strict=True)
            target = (f"at least {least_mbps}", min(rates) >= least_mbps) * (rate_mbps > 1000)
            report(f"{hops} hops of {name}", spread(rates, 0), *target)
            report("  frames lost to the machine", str(sum(lost)), "none", not any(lost))
            report("  runs that warn of the machine's limit", f"{sum(limited)} of {runs}")
        report(f"{hops} hops of wirefilter", spread(baseline, 0))


def queues() -> None:
    """Cubic for 15 s on 50 Mbit/s with a round trip of 40 ms, and a ping beside it."""

    def script(net) -> tuple[list[float], list[float]]:
        idle = round_trips_ms(net.run("a", "ping -4 -c 20 -i 0.05 b").stdout)
        pings = net.popen("a", "sleep 3; ping -4 -c 200 -i 0.05 b", stdout=subprocess.PIPE)
        iperf(net, "a", "b", "-t 15 -C cubic")
        return idle, round_trips_ms(pings.communicate()[0])

    def run_with(**queue):
        def with_ecn(net):
            net.run("a", f"sysctl net.ipv4.tcp_ecn={int(queue.get('ecn', False))}")
            return script(net)

        link = {"from": "a", "to": "b", "delay_ms": 20, "rate_mbps": 50, "both_ways": True}
        data = {"duration_s": 60, "network": {"contacts": [link], "queue": queue}}
        run = orbitgate.emulate(with_call(data, "a", "b", 16), with_ecn)
        link = where(run.links, **{"from": "a"})
        busy = (link["time_ms"] > 3000) & (link["time_ms"] < 15_000)
        report(f"{queue}", f"{link['best_effort_mbps'][busy].mean():.1f} Mbit/s on the link")
        report_call(run)
        return run, link, link["queue_ms"][busy]

    _, _, waits_ms = run_with(limit_ms=100)
    report(
        "  longest queueing, ms", f"{waits_ms.max():.1f}", "90 to 110", 90 <= waits_ms.max() <= 110
    )
    _, link, waits_ms = run_with(discipline="codel", limit_ms=1000)
    middle_ms = np.median(waits_ms)
    report("  median queueing, ms", f"{middle_ms:.1f}", "under 10", middle_ms < 10)
    _, link, _ = run_with(discipline="codel", limit_ms=1000, ecn=True)
    marked, dropped = link["marked"].sum(), link["dropped"].sum()
    report("  marked, dropped", f"{marked}, {dropped}", "some, none", bool(marked and not dropped))
    run, _, _ = run_with(discipline="fq_codel", limit_ms=1000)
    idle_ms, beside_ms = run.value
    middle_ms, high_ms = np.percentile(beside_ms, [50, 99]) - np.median(idle_ms)
    report(
        "  a ping's wait, median / p99, ms",
        f"{middle_ms:.2f} / {high_ms:.2f}",
        "under 2",
        middle_ms < 2,
    )


def round_trips_ms(printed: str | bytes) -> list[float]:
    return [float(ms) for ms in re.findall(r"time=([\d.]+)", str(printed))]


def ground() -> None:
    """200 Mbit/s down and 20 up, for 45 s each, with a gap of 50 ms in each handover."""
    own = {"name": "Home", "lat_deg": 48.1, "lon_deg": 11.6, "down_mbps": 200, "up_mbps": 20}
    own |= {"antennas": 1, "choose": "highest", "slot_s": 15, "acquire_ms": 50, "in_gap": "hold"}
    own["queue"] = {"limit_ms": 150}
    walker = {"planes": 72, "per_plane": 22, "altitude_km": 550, "inclination_deg": 53}
    data = {"duration_s": 60, "network": {"walker": walker}}
    data["stations"] = [own, {"name": "Gateway", "lat_deg": 50.1, "lon_deg": 8.7}]
    for source, destination, rate_mbps in (("Gateway", "Home", 200), ("Home", "Gateway", 20)):
        run = orbitgate.emulate(
            with_call(data, source, destination, 47),
            lambda net, ends=(source, destination): iperf(net, *ends, "-t 45 -C cubic"),
        )
        share = (
            received_mbps(run.value)
            / rate_mbps
            * (ONE_HOP_FRAME_BYTES + SEGMENT_BYTES)
            / FULL_PAYLOAD_BYTES
        )
        handovers = sum(
            one.time_ns < 45e9 for one in orbitgate.load_scenario(data).network.handovers
        )
        figure = f"{received_mbps(run.value):.1f} Mbit/s, {share:.1%}, {handovers} handovers"
        report(f"Cubic from {source}, of what headers leave", figure, "90%", share >= 0.9)
        flow = where(run.flows, source=source, protocol="tcp")
        payload_bytes = flow["bytes"].sum() - 52 * flow["packets"].sum()
        off = payload_bytes / run.value["end"]["sum_received"]["bytes"] - 1
        report("  our bytes against iperf3's", f"{off:+.2%}", "1%", abs(off) <= 0.01)
        report(
            "  drops", str({cause: count for cause, count in run.results["drops"].items() if count})
        )
        report_call(run)


def starlink(capacity: Path, delay: Path) -> None:
    """A minute of a trace from a to b. The way back has its delays, and no limit."""
    there = {"from": "a", "to": "b", "trace": {"capacity": str(capacity), "delay": str(delay)}}
    back = {"from": "b", "to": "a", "trace": {"delay": str(delay)}}
    data = {
        "duration_s": 70,
        "network": {"contacts": [there, back], "queue": {"limit_packets": 500}},
    }
    times_ms = np.loadtxt((gzip.open if capacity.suffix == ".gz" else open)(capacity, "rt"), int)
    delays_ms = np.loadtxt(delay)

    flooded = with_call(data, "a", "b", 59)
    run = orbitgate.emulate(flooded, lambda net: iperf(net, "a", "b", "-u -b 150M -l 1400 -t 61"))
    link = where(run.links, **{"from": "a"})
    seconds = (link["time_ms"] // 1000).astype(int)
    sent_bytes = np.bincount(seconds, link["best_effort_mbps"] + link["reserved_mbps"]) * 12_500
    off = np.abs(sent_bytes[1:59] / (1500 * np.bincount(times_ms // 1000)[1:59]) - 1).max()
    report("a flood's bytes against the trace's, worst second", f"{off:.2%}", "2%", off <= 0.02)
    flow = where(run.flows, source="a", protocol="udp")
    for at in np.flatnonzero(np.diff(times_ms) > 50):
        near = np.abs(flow["time_ms"] - times_ms[at]) < 1000
        around = np.abs(flow["time_ms"] - times_ms[at]) < 200
        dip = flow["bytes"][around].min() / np.median(flow["bytes"][near])
        report(f"  in the gap at {times_ms[at] / 1000} s, of the usual 100 ms", f"{dip:.0%}")
    report_call(run)

    def pings(net) -> tuple[float, str]:
        net.sleep(0.5)
        zero_s = time.time() - net.now_ns / 1e9
        return zero_s, net.run("a", "ping -4 -D -c 1000 -i 0.05 b", 100).stdout

    zero_s, printed = orbitgate.emulate(data, pings).value
    excess_ms = []
    for stamp_s, rtt_ms in np.array(re.findall(r"\[([\d.]+)\].* time=([\d.]+)", printed), float):
        sent_ms = 1000 * (stamp_s - zero_s) - rtt_ms
        there_ms = delays_ms[int(sent_ms // 10) % len(delays_ms)]
        excess_ms.append(
            rtt_ms - there_ms - delays_ms[int((sent_ms + there_ms) // 10) % len(delays_ms)]
        )
    middle_ms = np.median(np.abs(excess_ms))
    figure = f"{middle_ms:.2f} ms, {len(excess_ms)} of 1000 answered"
    report("idle round trips against the trace's, median", figure, "1 ms", middle_ms <= 1)

    for control in ("cubic", "bbr"):
        run = orbitgate.emulate(
            flooded, lambda net, name=control: iperf(net, "a", "b", f"-t 59 -C {name}")
        )
        sender = where(run.tcp, source="a")
        figure = f"{received_mbps(run.value):.1f} Mbit/s, {np.median(sender['rtt_ms']):.0f} ms"
        report(
            f"{control}: goodput, median round trip",
            f"{figure}, {sender['retransmits'].sum()} resent",
        )
        report_call(run)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["gigabit", "queues", "ground"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--trace", type=Path, nargs=2, metavar=("CAPACITY", "DELAY"))
    arguments = parser.parse_args()
    print_machine()
    for name, part in (
        ("gigabit", lambda: gigabit(arguments.runs)),
        ("queues", queues),
        ("ground", ground),
    ):
        if name in arguments.parts:
            part()
    if arguments.trace:
        starlink(*(path.resolve() for path in arguments.trace))
