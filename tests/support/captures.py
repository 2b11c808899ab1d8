"""Reads a run's capture."""

from collections import defaultdict
from typing import NamedTuple

from scapy.layers.l2 import Ether
from scapy.utils import PcapNgReader

from orbitgate.plugins.scapy import Probe


class Crossing(NamedTuple):
    link: str
    time_ns: int
    frame: Ether


def journeys(run):
    """By demand, period and seq: the links that a probe crossed, in order."""
    crossings = defaultdict(list)
    with PcapNgReader(str(run.out / "capture.pcapng")) as capture:
        for frame in capture:
            probe, time_ns = frame[Probe], int(frame.time * 10**9)
            crossing = Crossing(frame.sniffed_on, time_ns, frame)
            crossings[probe.demand, probe.period, probe.seq].append(crossing)
    return crossings
