"""Scapy for Orbitgate's packets: layers for segments and probes, and paths by name."""

from orbitgate.plugins.scapy.layers import Probe, Segment, SegmentRouting
from orbitgate.plugins.scapy.paths import along
from orbitgate.plugins.system.layout import current_cycle

__all__ = ["Probe", "Segment", "SegmentRouting", "along", "current_cycle"]
