"""A port's transmitter: when a reserved frame leaves, and when it is across the link.

Reserved frames go in the order in which they are ready, as if there were no best effort. A frame is
sent at the rate, and has the delay, of the cycle in which it begins.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Record, Records, records
from orbitgate.base.cycles import cycle_from, cycle_until
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in, step_in


class Transmitter(Record):
    """A link's transmitter, which is busy until `free_ns` plus `carry` / rate nanoseconds."""

    free_ns: int
    carry: int
    busy_ns: int
    """How long it has sent reserved frames, in all."""
    cycle_end_ns: int
    """The end of the cycle in which its latest frame began. The next three hold for that cycle."""
    contact: int
    rate_bps: int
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
    transmitter.busy_ns += whole_ns
    return Transmission(transmitter.contact, start_ns, end_ns, end_ns + transmitter.delay_ns)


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
        transmitter.rate_bps = step_in(links, contact, cycle).bps
        transmitter.delay_ns = delay_in(links, contact, cycle)


@inline
def _is_down(links: Links, link: int, last_bit_ns: int) -> bool:
    return contact_at(links, link, cycle_until(last_bit_ns, links.cycle_ns)) == DOWN
