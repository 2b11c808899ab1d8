"""A port's transmitter: when a reserved frame leaves, and when it is across the link.

Reserved frames go in the order in which they are ready, as if there were no best effort. On a
steady contact a frame is sent at the rate, and has the delay, of the cycle in which it begins. For
the others, see `topologies.varying`.

Best effort uses only the time that they leave idle, and gives way even in the middle of a frame, as
under frame preemption.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Record, Records, records
from orbitgate.base.cycles import cycle_from, cycle_until
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in
from orbitgate.topologies.varying import CUT_OFF, Progress, rounded_up_ns, send_on


class Transmitter(Record):
    """A link's transmitter, which is busy until `free_ns` plus `carry` / rate nanoseconds."""

    free_ns: int
    carry: int
    best_effort_ns: int
    best_effort_carry: int
    """Likewise when its latest frame of best effort is sent, unless more reserved ones come."""
    arrival_ns: int
    """When the latest reserved frame arrives that it has sent on a contact that varies."""
    cycle_end_ns: int
    """The end of the cycle in which its latest frame began. The next three hold for that cycle."""
    contact: int
    rate_bps: int
    """On a contact that varies, 0."""
    delay_ns: int


class Transmission(NamedTuple):
    """A frame on a link. If the link was down for some of its turn, `contact` is DOWN."""

    contact: int
    start_ns: int
    end_ns: int
    """When its last bit leaves."""
    arrival_ns: int


def idle_transmitters(shape: int | tuple[int, int]) -> Records[Transmitter]:
    """Transmitters that have sent nothing."""
    transmitters = records(shape, Transmitter)
    transmitters["free_ns"] = transmitters["cycle_end_ns"] = -NEVER
    transmitters["best_effort_ns"] = transmitters["arrival_ns"] = -NEVER
    return transmitters


@inline
def transmit(
    links: Links, link: int, transmitter: Transmitter, bits: int, ready_ns: int
) -> Transmission:
    """Send a reserved frame once the transmitter is free. One that cannot leave takes no time."""
    start_ns = max(ready_ns, transmitter.free_ns)
    if not transmitter.cycle_end_ns - links.cycle_ns <= start_ns < transmitter.cycle_end_ns:
        _begin_cycle(links, link, transmitter, cycle_from(start_ns, links.cycle_ns))
    if transmitter.contact == DOWN:
        return Transmission(DOWN, start_ns, start_ns, NEVER)
    rate_bps = transmitter.rate_bps
    if rate_bps == 0:
        return _transmit_varying(links, link, transmitter, bits, ready_ns)
    carried = min(transmitter.carry, rate_bps) if start_ns == transmitter.free_ns else 0
    # Unsigned, and before `carried` is added, the division is quick and waits for no earlier frame.
    whole_ns = int(np.int64(np.uint64(bits * NS_PER_S) // np.uint64(rate_bps)))
    carry = bits * NS_PER_S - whole_ns * rate_bps + carried
    overflow = int(carry >= rate_bps)
    whole_ns, carry = whole_ns + overflow, carry - overflow * rate_bps
    end_ns = start_ns + (whole_ns + 1 if carry else whole_ns)
    if end_ns > transmitter.cycle_end_ns and _is_down(links, link, end_ns):
        return Transmission(DOWN, start_ns, end_ns, NEVER)
    transmitter.free_ns, transmitter.carry = start_ns + whole_ns, carry
    if best_effort_sent_ns(transmitter) > ready_ns:
        transmitter.best_effort_ns += whole_ns
    return Transmission(transmitter.contact, start_ns, end_ns, end_ns + transmitter.delay_ns)


@subroutine
def _transmit_varying(
    links: Links, link: int, transmitter: Transmitter, bits: int, ready_ns: int
) -> Transmission:
    start = first_free(transmitter, ready_ns)
    sent = send_on(links, link, transmitter.contact, start, bits)
    end_ns = rounded_up_ns(sent.time_ns, sent.carry)
    if sent.carry == CUT_OFF:
        return Transmission(DOWN, start.time_ns, end_ns, NEVER)
    transmitter.free_ns, transmitter.carry = sent
    if best_effort_sent_ns(transmitter) > ready_ns and transmitter.best_effort_carry != CUT_OFF:
        put_off = Progress(transmitter.best_effort_ns, transmitter.best_effort_carry)
        put_off = send_on(links, link, transmitter.contact, put_off, bits)
        transmitter.best_effort_ns, transmitter.best_effort_carry = put_off
    cycle = cycle_until(end_ns, links.cycle_ns)
    contact = contact_at(links, link, cycle)
    arrival_ns = end_ns + delay_in(links, links.contacts[contact], cycle)
    transmitter.arrival_ns = max(transmitter.arrival_ns, arrival_ns)
    return Transmission(contact, start.time_ns, end_ns, transmitter.arrival_ns)


@inline
def first_free(transmitter: Transmitter, time_ns: int) -> Progress:
    """The first point, from a time on, at which no reserved frame is being sent."""
    if time_ns > transmitter.free_ns:
        return Progress(time_ns, 0)
    return Progress(transmitter.free_ns, transmitter.carry)


@inline
def best_effort_sent_ns(transmitter: Transmitter) -> int:
    """When the last bit of the latest frame of best effort leaves, unless reserved ones come."""
    return rounded_up_ns(transmitter.best_effort_ns, transmitter.best_effort_carry)


@inline
def has_spilled(links: Links, sent: Transmission, planned_cycle: int) -> bool:
    """Whether a frame's last bit has left after the cycle that it was planned for."""
    return sent.end_ns > planned_cycle * links.cycle_ns


@inline
def _begin_cycle(links: Links, link: int, transmitter: Transmitter, cycle: int) -> None:
    transmitter.cycle_end_ns = cycle * links.cycle_ns
    transmitter.contact = contact_at(links, link, cycle)
    if transmitter.contact != DOWN:
        contact = links.contacts[transmitter.contact]
        transmitter.rate_bps = 0 if contact.varies else contact.full_bps
        transmitter.delay_ns = delay_in(links, contact, cycle)


@inline
def _is_down(links: Links, link: int, last_bit_ns: int) -> bool:
    return contact_at(links, link, cycle_until(last_bit_ns, links.cycle_ns)) == DOWN
