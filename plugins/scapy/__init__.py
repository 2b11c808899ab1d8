"""Scapy for Orbitgate's packets: layers for segments and probes, and paths by name."""

from typing import TYPE_CHECKING

from orbitgate.base.lazy import lazy_names
from orbitgate.plugins.scapy.layers import Probe, Segment, SegmentRouting

if TYPE_CHECKING:
    from orbitgate.plugins.scapy.paths import along
    from orbitgate.plugins.system.layout import current_cycle

__all__ = ["Probe", "Segment", "SegmentRouting", "along", "current_cycle"]

__getattr__, __dir__ = lazy_names(
    globals(), {"along": "plugins.scapy.paths", "current_cycle": "plugins.system.layout"}
)
