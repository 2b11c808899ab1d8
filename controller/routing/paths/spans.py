"""Every link from a cycle on: its delay then, its mean rate, and how long it stays up."""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.base.jit import kernel
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.links import (
    DOWN,
    Links,
    contact_at,
    delay_in,
    last_cycle_of,
    next_contact,
    step_at,
)


class Span(NamedTuple):
    """What each link could carry from one cycle up to another."""

    first_cycle: int
    end_cycle: int
    up_cycles: Ints
    capacity_bits: Floats
    rate_bps: Ints
    """The mean of the cycles in which it is up."""


def span_of(links: Links, first_cycle: int, end_cycle: int) -> Span:
    """The links from a cycle up to another."""
    up_cycles, rate_bps = np.zeros((2, len(links.source)), np.int64)
    end_cycle = min(end_cycle, links.cycles + 1)
    span = Span(int(first_cycle), int(end_cycle), up_cycles, np.zeros(len(up_cycles)), rate_bps)
    _add_up(links, span)
    return span


def coming_second(links: Links, cycle: int) -> Span:
    """The links in the second that begins with a cycle."""
    return span_of(links, cycle, cycle + max(1, NS_PER_S // links.cycle_ns))


def shares(booked: Floats, available: Floats | Ints) -> Floats:
    """By link: what is booked, as a share of what there is. Of nothing, that is 0."""
    share: Floats = np.minimum(1, booked / np.maximum(available, 1))
    return share


@kernel
def _add_up(links: Links, span: Span) -> None:
    for link in range(len(links.source)):
        rates, index = 0.0, next_contact(links, link, span.first_cycle)
        for contact in links.contacts[index : links.first_contact[link + 1]]:
            if contact.first_cycle >= span.end_cycle:
                break
            cycle = max(span.first_cycle, contact.first_cycle)
            for step in range(step_at(links, contact, cycle), contact.last_step + 1):
                cycles = min(span.end_cycle, last_cycle_of(links, contact, step) + 1) - cycle
                if cycles <= 0:
                    break
                span.up_cycles[link] += cycles
                span.capacity_bits[link] += float(cycles) * links.steps[step].capacity_bits
                rates, cycle = rates + float(cycles) * links.steps[step].bps, cycle + cycles
        span.rate_bps[link] = round(rates / max(1, span.up_cycles[link]))


@kernel
def look_ahead(links: Links, cycle: int, delays_ns: Ints, last_cycles: Ints) -> None:
    """Write each link's delay in a cycle, and the last cycle for which it stays up without a break.

    A link that is down gets NEVER and 0.
    """
    for link in range(len(links.source)):
        index = contact_at(links, link, cycle)
        delays_ns[link], last_cycles[link] = NEVER, 0
        if index != DOWN:
            delays_ns[link] = delay_in(links, links.contacts[index], cycle)
            while (
                index + 1 < links.first_contact[link + 1]
                and links.contacts[index + 1].first_cycle == links.contacts[index].last_cycle + 1
            ):
                index += 1
            last_cycles[link] = links.contacts[index].last_cycle
