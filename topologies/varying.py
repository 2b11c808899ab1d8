"""How bits cross a contact whose rate and delay vary.

Sending goes on at each cycle's rate, and stands still while that is 0. A frame has the delay of the
cycle in which its last bit leaves, and does not arrive before a frame that left earlier.
"""

from typing import NamedTuple

from orbitgate.base.cycles import cycle_from, cycle_start_ns, cycle_until
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.links import (
    DOWN,
    ContactRow,
    Links,
    contact_at,
    delay_in,
    last_cycle_of,
    step_at,
)

CUT_OFF = -1
"""In place of a carry: the link goes down at that time, before all is sent."""
_MOST_BITS_AT_ONCE = 1 << 32


class Progress(NamedTuple):
    """How far a link's sending reaches: to a nanosecond, and by so many billionths of a bit on."""

    time_ns: int
    carry: int


@inline
def rounded_up_ns(time_ns: int, carry: int) -> int:
    """The first whole nanosecond by which some sending is over."""
    return time_ns + 1 if carry > 0 else time_ns


@subroutine
def send_on(links: Links, link: int, index: int, start: Progress, bits: int) -> Progress:
    """Send up to 2**32 bits from some point of a contact on, and into any contact that touches."""
    time_ns, left = start.time_ns, start.carry + bits * NS_PER_S
    contact = links.contacts[index]
    step = step_at(links, contact, cycle_from(time_ns, links.cycle_ns))
    while True:
        bps, last_cycle = links.steps[step].bps, last_cycle_of(links, contact, step)
        span_ns = max(0, last_cycle * links.cycle_ns - time_ns)
        if bps and (left - 1) // bps < span_ns:
            return Progress(time_ns + left // bps, left % bps)
        time_ns, left = time_ns + span_ns, left - span_ns * bps
        if step == contact.last_step:
            index += 1
            if index == links.first_contact[link + 1]:
                return Progress(time_ns, CUT_OFF)
            contact = links.contacts[index]
            if contact.first_cycle > last_cycle + 1:
                return Progress(time_ns, CUT_OFF)
        step += 1


@subroutine
def sent_by_ns(links: Links, link: int, index: int, start_ns: int, bits: int) -> int:
    """When any number of bits have left that begin at a time. NEVER if the link goes down first."""
    sent = Progress(start_ns, 0)
    while bits and sent.carry != CUT_OFF:
        sent = send_on(links, link, index, sent, min(bits, _MOST_BITS_AT_ONCE))
        bits -= min(bits, _MOST_BITS_AT_ONCE)
    return NEVER if sent.carry == CUT_OFF else rounded_up_ns(sent.time_ns, sent.carry)


@inline
def resumes_ns(links: Links, contact: ContactRow, time_ns: int) -> int:
    """The first instant from a time on at which a contact's rate is above 0, or else its end."""
    step = step_at(links, contact, cycle_from(time_ns, links.cycle_ns))
    while step <= contact.last_step and links.steps[step].bps == 0:
        time_ns = max(time_ns, last_cycle_of(links, contact, step) * links.cycle_ns)
        step += 1
    return time_ns


@inline
def fastest_bps(links: Links, contact: ContactRow, from_ns: int, until_ns: int) -> int:
    """A contact's highest rate between two times."""
    first = step_at(links, contact, cycle_from(from_ns, links.cycle_ns))
    bps = 0
    for step in range(first, step_at(links, contact, cycle_until(until_ns, links.cycle_ns)) + 1):
        bps = max(bps, links.steps[step].bps)
    return bps


@subroutine
def mean_capacity_bits(links: Links, contact: ContactRow, first_cycle: int, cycles: int) -> float:
    """What a contact sends in a cycle, on average over some of its cycles."""
    bits, cycle, end = 0.0, first_cycle, min(first_cycle + cycles, contact.last_cycle + 1)
    step = step_at(links, contact, cycle)
    while cycle < end:
        until = min(end, last_cycle_of(links, contact, step) + 1)
        bits += float(until - cycle) * links.steps[step].capacity_bits
        cycle, step = until, step + 1
    return bits / cycles


@subroutine
def latest_arrival_ns(links: Links, link: int, contact: ContactRow, sent_ns: int) -> int:
    """By when every frame has arrived whose last bit has left by a time, whatever was ahead."""
    last_cycle, latest_ns = cycle_until(sent_ns, links.cycle_ns), 0
    for cycle in range(max(1, last_cycle - contact.fall_cycles), last_cycle + 1):
        index = contact_at(links, link, cycle)
        if index != DOWN:
            delay_ns = delay_in(links, links.contacts[index], cycle)
            latest_ns = max(latest_ns, min(sent_ns, cycle * links.cycle_ns) + delay_ns)
    return latest_ns


@subroutine
def arrival_bounds(
    links: Links, link: int, contact: ContactRow, from_ns: int, until_ns: int
) -> tuple[int, int]:
    """Of frames that leave between two times: the earliest arrival, and the longest delay."""
    earliest_ns, longest_ns = NEVER, latest_arrival_ns(links, link, contact, from_ns) - from_ns
    first_cycle = max(contact.first_cycle, cycle_from(from_ns, links.cycle_ns))
    last_cycle = min(contact.last_cycle, cycle_until(until_ns, links.cycle_ns))
    for cycle in range(first_cycle, last_cycle + 1):
        delay_ns = delay_in(links, contact, cycle)
        earliest_ns = min(
            earliest_ns, max(from_ns, cycle_start_ns(cycle, links.cycle_ns)) + delay_ns
        )
        longest_ns = max(longest_ns, delay_ns)
    return earliest_ns, longest_ns
