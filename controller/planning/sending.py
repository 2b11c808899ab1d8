"""What sending time alone does to a plan that takes it to be nothing."""

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.cycles import cycle_until
from orbitgate.base.jit import kernel
from orbitgate.base.units import NEVER, spoken_ms
from orbitgate.controller.routing.evolution import BookedHop, Request, due_ns, packet_bits
from orbitgate.controller.strategies.exclusive.crossings import sending_ns
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in

_ADVICE = "The strategy pipelined reserves that time"


@kernel
def idle_delays(links: Links, hops: Records[BookedHop], request: Request, delays_ns: Ints) -> None:
    """Write the delay of each period's last packet, were it alone. NEVER if a link ends first."""
    first = 0
    while first < len(hops):
        period, end = hops[first].period, first + 1
        while end < len(hops) and hops[end].period == period:
            end += 1
        bits = packet_bits(request, end - first)
        head_ns = tail_ns = due_ns(request, period)
        for hop in hops[first:end]:
            contact = links.contacts[contact_at(links, hop.link, hop.cycle)]
            start_ns, packet_ns = max(head_ns, hop.depart_ns), sending_ns(contact, bits)
            end_ns = max(start_ns + sending_ns(contact, request.size_bits), tail_ns + packet_ns)
            if contact_at(links, hop.link, cycle_until(end_ns, links.cycle_ns)) == DOWN:
                tail_ns = NEVER
                break
            delay_ns = delay_in(links, contact, hop.cycle)
            head_ns, tail_ns = start_ns + packet_ns + delay_ns, end_ns + delay_ns
        delays_ns[period] = NEVER if tail_ns == NEVER else tail_ns - due_ns(request, period)
        first = end


def sending_warnings(links: Links, hops: Records[BookedHop], request: Request) -> list[str]:
    """Warnings, if a demand's packets would be late or lost even with the links to themselves."""
    delays_ns = np.zeros(request.periods, np.int64)
    idle_delays(links, hops, request, delays_ns)
    lost, warnings = delays_ns == NEVER, []
    if late := int(np.sum(~lost & (delays_ns > request.deadline_ns))):
        warnings.append(
            f"sending time alone breaks the deadline of {spoken_ms(request.deadline_ns)} in "
            f"{_share(late, request)}: on idle links, a burst takes up to "
            f"{spoken_ms(delays_ns[~lost].max())}. {_ADVICE}"
        )
    if lost.any():
        warnings.append(
            f"sending time alone outlasts a contact in {_share(int(lost.sum()), request)}, so "
            f"packets will be lost. {_ADVICE}"
        )
    return warnings


def _share(periods: int, request: Request) -> str:
    return (
        "its one period" if request.periods == 1 else f"{periods:,} of {request.periods:,} periods"
    )
