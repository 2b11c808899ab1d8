"""The modelled clock, and how it maps to the machine's."""

from typing import Any, NamedTuple

HANDOVER_LEAD_NS = 25_000_000
"""Senders hand a burst over this much real time before it is due. The source keeps it."""


class Clock(NamedTuple):
    zero_ns: int
    """Modelled time 0, on CLOCK_MONOTONIC."""
    slowdown: float

    def modelled_ns(self, monotonic_ns: Any) -> Any:
        return (monotonic_ns - self.zero_ns) / self.slowdown

    def monotonic_ns(self, modelled_ns: Any) -> Any:
        return self.zero_ns + modelled_ns * self.slowdown
