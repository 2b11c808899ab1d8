"""Scapy layers for Orbitgate's packets: segments, their routing header, and probes."""

from orbitgate.plugins.scapy.layers import Probe, Segment, SegmentRouting

__all__ = ["Probe", "Segment", "SegmentRouting"]
