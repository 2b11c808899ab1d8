"""Warns where an accepted demand's packets cannot do what its plan says."""

from collections.abc import Iterator

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.cycles import cycle_start_ns, cycle_until
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NEVER, spoken_mbit, spoken_ms
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.routing.evolution import BookedHop, Request, due_ns, packet_bits
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in, sending_ns
from orbitgate.topologies.varying import sent_by_ns

_ADVICE = "The strategy pipelined reserves that time"


@kernel
def idle_delays(links: Links, hops: Records[BookedHop], request: Request, delays_ns: Ints) -> None:
    """Write the delay of each piece's last packet, were it alone. NEVER if a link ends first."""
    first = 0
    while first < len(hops):
        piece, end = hops[first].piece, first + 1
        while end < len(hops) and hops[end].piece == piece:
            end += 1
        bits = packet_bits(request, end - first)
        head_ns = tail_ns = due_ns(request, piece)
        for hop in hops[first:end]:
            index, start_ns = contact_at(links, hop.link, hop.cycle), max(head_ns, hop.depart_ns)
            end_ns = max(
                _sent_ns(links, hop.link, index, start_ns, request.size_bits),
                _sent_ns(links, hop.link, index, tail_ns, bits),
            )
            last_cycle = cycle_until(end_ns, links.cycle_ns)
            if contact_at(links, hop.link, last_cycle) == DOWN:
                tail_ns = NEVER
                break
            contact = links.contacts[index]
            cycle = min(last_cycle, contact.last_cycle) if contact.varies else hop.cycle
            delay_ns = delay_in(links, contact, cycle)
            head_ns = _sent_ns(links, hop.link, index, start_ns, bits) + delay_ns
            tail_ns = end_ns + delay_ns
        delays_ns[piece] = NEVER if tail_ns == NEVER else tail_ns - due_ns(request, piece)
        first = end


@inline
def _sent_ns(links: Links, link: int, index: int, start_ns: int, bits: int) -> int:
    contact = links.contacts[index]
    if contact.varies:
        return sent_by_ns(links, link, index, start_ns, bits)
    return start_ns + sending_ns(contact.full_bps, bits)


def packet_warnings(admission: Admission, request: Request) -> Iterator[str]:
    """Where sending time that the strategy leaves out does harm, and where headers take more."""
    links, schedule = admission.network.links, admission.schedule
    if not admission.demand.is_reserved:
        if pathless := int(np.sum(~schedule.is_routed)):
            yield f"there is no path in {_share(pathless, request)}, and best effort does not wait"
        return
    booked_bits = schedule.routes["booked_bits"][0].tolist()
    for copy, bits in () if admission.plans_queueing else enumerate(booked_bits):
        hops, sized = (
            schedule.hops_of(range(request.pieces), copy),
            request._replace(size_bits=bits),
        )
        yield from _sending_warnings(links, hops, sized)
        yield from _clock_warnings(links, hops, sized)
    if (bits := min(booked_bits)) > admission.stream.size_bits:
        yield (
            f"its size_mbit is too small for its headers, so a burst takes {spoken_mbit(bits)}. "
            "To have the headers added, give payload_bytes"
        )


def _sending_warnings(links: Links, hops: Records[BookedHop], request: Request) -> list[str]:
    """Warnings, if a demand's packets would be late or lost even with the links to themselves."""
    delays_ns = np.zeros(request.pieces, np.int64)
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


def _clock_warnings(links: Links, hops: Records[BookedHop], request: Request) -> Iterator[str]:
    """A warning, if an early clock would send a burst before its link is up."""
    if not links.clock_error_ns:
        return
    into_ns = hops["depart_ns"] - cycle_start_ns(hops["cycle"], links.cycle_ns)
    early = hops.compress(into_ns < links.clock_error_ns)
    periods = {
        period
        for period, link, cycle in early[["piece", "link", "cycle"]].tolist()
        if cycle > 1 and contact_at(links, link, cycle - 1) == DOWN
    }
    if periods:
        yield (
            f"in {_share(len(periods), request)} a burst leaves just as its link comes up, and is "
            "lost if that node's clock is early. The strategy pipelined keeps guard times"
        )


def _share(periods: int, request: Request) -> str:
    return "its one period" if request.pieces == 1 else f"{periods:,} of {request.pieces:,} periods"
