"""The speed of `latency`: `.venv/bin/python -m benchmarks.latency [SCENARIO A B]`.

By default, Kuiper's first shell as 1,156 sets of elements, for 200 s in steps of 0.1 s.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx
import numpy as np

from benchmarks.common import print_machine, report
from orbitgate.base.units import NEVER
from orbitgate.topologies import load_scenario

_BASELINE_INSTANTS = 50


def write_kuiper(folder: Path) -> Path:
    elements = [
        {
            "OBJECT_NAME": f"sat-{plane}-{slot}",
            "EPOCH": "2000-01-01T00:00:00",
            "MEAN_MOTION": 14.8,
            "ECCENTRICITY": 1e-7,
            "INCLINATION": 51.9,
            "RA_OF_ASC_NODE": 360 * plane / 34,
            "ARG_OF_PERICENTER": 0,
            "MEAN_ANOMALY": 360 * (slot + plane % 2 / 2) / 34,
            "BSTAR": 0,
        }
        for plane in range(34)
        for slot in range(34)
    ]
    scenario = {
        "duration_s": 200,
        "network": {"elements": "elements.json"},
        "stations": [
            {"name": "Manila", "lat_deg": 14.6, "lon_deg": 120.98},
            {"name": "Dalian", "lat_deg": 38.91, "lon_deg": 121.6},
        ],
        "ground_links": {"max_range_km": 1260},
    }
    (folder / "elements.json").write_text(json.dumps(elements))
    (folder / "kuiper.json").write_text(json.dumps(scenario))
    return folder / "kuiper.json"


def measure(scenario: str, a: str, b: str) -> None:
    command = [sys.executable, "-Pm", "orbitgate.cli", "latency", scenario, a, b, "--step-s=0.1"]
    began = time.perf_counter()
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    ours_s, instants = time.perf_counter() - began, len(rows) - 1
    report(
        f"the whole command, {instants:,} instants", f"{ours_s:.1f} s", "at most 20", ours_s <= 20
    )

    network = load_scenario(scenario).network
    links, ends = network.links, (network.index[a], network.index[b])
    delays = network.sky.delays_ns(links.source, links.target, np.arange(_BASELINE_INSTANTS) / 10)
    began = time.perf_counter()
    for row, delays_ns in zip(rows[1:], delays, strict=False):
        edges = np.column_stack([links.source, links.target, delays_ns])[delays_ns < NEVER]
        graph = networkx.DiGraph()
        graph.add_weighted_edges_from(edges.tolist())
        assert 2 * networkx.dijkstra_path_length(graph, *ends) / 1e6 == float(row.split(",")[1])
    theirs_s = (time.perf_counter() - began) * instants / _BASELINE_INSTANTS
    report("the paths alone by NetworkX, scaled from 50 instants", f"{theirs_s:.1f} s")


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        measure(*(sys.argv[1:] or [str(write_kuiper(Path(folder))), "Manila", "Dalian"]))
