"""Scapy layers for Orbitgate's packets, and the tools that send and receive probes."""

from orbitgate.plugins.scapy.layers import Probe, Segment, SegmentRouting

__all__ = ["Probe", "Segment", "SegmentRouting"]
