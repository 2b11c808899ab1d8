"""What antennas and guard times cost: `python -m benchmarks.ground`."""

import argparse
import time

import numpy as np
import yaml

import orbitgate
from benchmarks.common import print_machine, report
from orbitgate.topologies.reading.scenario import BUILTIN


def antennas() -> None:
    """Loading 100 stations under 1,584 satellites for 300 s. Each time is the least of three."""
    draw = np.random.default_rng(1)
    places = zip(
        draw.uniform(-55, 55, 100).tolist(), draw.uniform(-180, 180, 100).tolist(), strict=True
    )
    data = {
        "duration_s": 300,
        "network": {
            "walker": {
                "planes": 72,
                "per_plane": 22,
                "altitude_km": 550,
                "inclination_deg": 53,
                "phasing": 1,
            }
        },
        "stations": [
            {"name": f"s{at}", "lat_deg": lat, "lon_deg": lon}
            for at, (lat, lon) in enumerate(places)
        ],
    }

    def seconds(**ground) -> float:
        began_at = time.perf_counter()
        orbitgate.load_scenario(data | {"ground_links": ground})
        return time.perf_counter() - began_at

    unlimited_s = min(seconds() for _ in range(3))
    report("no limit on antennas", f"{unlimited_s:.2f} s")
    for choose, slot_s in (("longest", None), ("highest", None), ("nearest", 15)):
        took_s = min(
            seconds(antennas=1, choose=choose, slot_s=slot_s, acquire_ms=200) for _ in range(3)
        )
        figure = f"{took_s:.2f} s, or {took_s / unlimited_s:.2f} times"
        report(
            f"one antenna, {choose}, slot_s: {slot_s}",
            figure,
            "at most 2",
            took_s <= 2 * unlimited_s,
        )


def guards() -> None:
    """The paper's load at 100 demands a second, with the packets from 119 s to 121 s simulated."""
    data = yaml.safe_load((BUILTIN / "paper-evaluation.yaml").read_text(encoding="utf-8"))
    data["demands"]["poisson"]["rate_per_s"] = 100
    for strategy in ("pipelined", "windowed", "detr"):
        for error_us in (0, 100):
            data["network"]["clock_error_us"] = error_us
            results = orbitgate.simulate(data, strategy, from_s=119, to_s=121, packets=False)
            demands, frames = results["demands"], results["frames"]
            accepted = sum(one["size_mbit"] for one in demands if one["accepted"])
            late, lost = (
                sum(one["missed_deadline"] for one in demands),
                frames["sent"] - frames["delivered"],
            )
            figure = f"{accepted:,.0f} Mbit; of {frames['sent']:,}, {late:,} late and {lost:,} lost"
            is_met = None if strategy == "detr" else not late + lost
            report(f"{strategy}, clocks off by {error_us} µs", figure, "none late", is_met)


if __name__ == "__main__":
    parts = {"antennas": antennas, "guards": guards}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    print_machine()
    for name in parser.parse_args().parts:
        parts[name]()
