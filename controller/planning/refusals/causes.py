"""The limits that can make a demand be refused, and each in words.

The words come from the admission that the demand gets once that limit is lifted.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto

import numpy as np

from orbitgate.base.arrays import Records, joined
from orbitgate.base.cycles import cycle_start_ns
from orbitgate.base.units import NS_PER_S, spoken_mbit, spoken_ms
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.schedule import Schedule
from orbitgate.controller.planning.trials import Refusal
from orbitgate.controller.routing.evolution import BookedHop
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.links import contact_at
from orbitgate.topologies.network import LinkState, Network
from orbitgate.topologies.space.antennas import Handover

_MOST_NAMED = 4
_CROSSES_CYCLES = ". The strategy pipelined lets a burst cross the end of a cycle"
_ANY_SIZE = ". The strategy pipelined takes bursts of any size"
_MORE_ANTENNAS = ". More antennas would give it that link"


class Limit(Enum):
    """What can keep a demand off a network with nothing reserved, beside its deadline."""

    STRATEGY = auto()
    COPIES = auto()
    STORAGE = auto()
    JITTER = auto()
    GUARD_TIMES = auto()
    DIPS = auto()
    RATES = auto()
    GAPS = auto()
    ANTENNAS = auto()


def in_words(limit: Limit, network: Network, refused: Refusal, freed: Admission) -> str | None:
    """How a limit keeps a demand out. None if the routes that it then gets do not show that."""
    demand, period = refused.demand, refused.period
    match limit:
        case Limit.STRATEGY:
            return "the strategy does not take the route that detr finds"
        case Limit.COPIES:
            return "there is room for one route, but not for two that share no link and no node"
        case Limit.STORAGE:
            return _storage_at_fault(network, demand, freed)
        case Limit.JITTER:
            return "its bursts cannot be held to jitter_ms"
        case Limit.GUARD_TIMES:
            return _guard_times_at_fault(network, freed)
        case Limit.DIPS:
            return _dip_at_fault(network, freed, period)
        case Limit.RATES:
            return (
                (None if freed.crosses_cycles else burst_too_large(network, demand, freed))
                or rate_too_high(network, demand, freed)
                or _too_little_link_time(demand, freed)
            )
        case Limit.GAPS:
            return _gap_at_fault(network, freed, period)
        case Limit.ANTENNAS:
            return _antenna_at_fault(network, freed, period)


def together(causes: Sequence[str]) -> str:
    """Causes that must all go. Advice that would see to only one of them is left out."""
    if len(causes) == 1:
        return causes[0]
    for advice in (_CROSSES_CYCLES, _ANY_SIZE, _MORE_ANTENNAS):
        causes = [one.removesuffix(advice) for one in causes]
    return f"{len(causes)} things keep it out together: {'; '.join(causes)}"


def _storage_at_fault(network: Network, demand: Demand, freed: Admission) -> str:
    """The node whose storage is too small for a demand's own bursts."""
    hops = _hops_by_copy(freed)
    hops = hops.compress(hops["waits"] > 0)
    nodes, bits = freed.network.links.source[hops["link"]], _most_bits(freed.schedule)
    needed_bits = {}
    for node in dict.fromkeys(nodes.tolist()):
        waits = hops.compress(nodes == node)
        begins, ends = np.sort(waits["cycle"] - waits["waits"]), np.sort(waits["cycle"])
        at_once = np.arange(1, len(begins) + 1) - np.searchsorted(ends, begins, side="right")
        if (most_bits := int(at_once.max()) * bits) > network.links.storage_bits[node]:
            needed_bits[network.nodes[node]] = most_bits
    if needed_bits:
        name, *others = needed_bits
        more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
        also = f", and likewise at {', '.join(others[:_MOST_NAMED])}{more}" * bool(others)
        if demand.size_bits > network.storage_bits(name):
            return _too_large_to_store(network, demand, name, "wait") + also
        return (
            f"up to {spoken_mbit(needed_bits[name])} of its bursts must wait at {name} at once, "
            f"which is more than {_storage(network, name)}{also}"
        )
    if demand.jitter_ns is None:
        return "the nodes' storage_mbit is too small for it"
    if demand.size_bits > network.storage_bits(demand.destination):
        return _too_large_to_store(network, demand, demand.destination, "be held for jitter_ms")
    return (
        f"holding its bursts for jitter_ms takes more than {_storage(network, demand.destination)}"
    )


def _too_large_to_store(network: Network, demand: Demand, node: str, verb: str) -> str:
    burst = f"a burst of {spoken_mbit(demand.size_bits)}"
    return f"{burst} must {verb} at {node}, and is more than {_storage(network, node)}"


def _storage(network: Network, node: str) -> str:
    return f"the storage_mbit of {node} ({spoken_mbit(network.storage_bits(node))})"


def _guard_times_at_fault(network: Network, freed: Admission) -> str:
    """What the guard times take away."""
    guard_ns, bits = network.links.clock_error_ns, _most_bits(freed.schedule)
    guards = f"the guard times for the network's clock_error_us ({spoken_ms(guard_ns)})"
    for link, state in () if freed.crosses_cycles else _links_taken(network, freed):
        sending_ns = -(-bits * NS_PER_S // state.rate_bps)
        if sending_ns <= network.cycle_ns < sending_ns + 2 * guard_ns:
            return (
                f"{spoken_ms(sending_ns)} of sending on {link} and two of {guards} do not fit in a "
                f"cycle of {spoken_ms(network.cycle_ns)}{_CROSSES_CYCLES}"
            )
    return f"{guards} leave it too little time"


def burst_too_large(network: Network, demand: Demand, freed: Admission) -> str | None:
    """The link that cannot carry a burst in one cycle."""
    bits = max(demand.size_bits, _most_bits(freed.by_period))
    for link, state in _links_taken(network, freed):
        if state.capacity_bits < bits:
            return (
                f"a burst of {spoken_mbit(bits)} is more than {link} carries in a cycle of "
                f"{spoken_ms(network.cycle_ns)} ({spoken_mbit(state.capacity_bits)}){_ANY_SIZE}"
            )
    return None


def rate_too_high(network: Network, demand: Demand, freed: Admission) -> str | None:
    """The link that is slower than a demand's bursts come."""
    bits = max(demand.size_bits, _most_bits(freed.by_period))
    for link, state in _links_taken(network, freed) if demand.periods > 1 else ():
        if state.rate_bps * demand.period_ns < bits * NS_PER_S:
            return (
                f"{spoken_mbit(bits)} every {spoken_ms(demand.period_ns)} is more than {link} "
                f"carries ({spoken_mbit(state.rate_bps)}/s)"
            )
    return None


def _dip_at_fault(network: Network, freed: Admission, period: int) -> str | None:
    """The link that a trace or the elevation slows most on a route, in or near some period."""
    hops = _hops_by_copy(freed)
    distances = np.abs(freed.stream.period_of(hops["piece"]) - period)
    for distance in np.unique(distances):
        dips = (
            dip
            for hop in hops.compress(distances == distance)
            for dip in _dips(network, freed, hop)
        )
        for _, cycle, (source, target), rate_bps in sorted(dips)[:1]:
            when = spoken_ms(cycle_start_ns(cycle, network.cycle_ns))
            fact = f"only {spoken_mbit(rate_bps)}/s" if rate_bps else "nothing"
            return f"the link from {source} to {target} carries {fact} at {when}"
    return None


def _dips(
    network: Network, freed: Admission, hop: BookedHop
) -> Iterator[tuple[float, int, tuple[str, str], int]]:
    """Each cycle of a hop in which its link is really slower: by what share, and at what rate."""
    ends = freed.network.ends(hop.link)
    for cycle in range(hop.cycle, _last_cycle(freed, hop) + 1):
        full, state = _at_full_rate(network, ends, cycle), network.link_state(*ends, cycle)
        if full and state and state.rate_bps < full.rate_bps:
            yield state.rate_bps / full.rate_bps, cycle, ends, state.rate_bps


def _at_full_rate(network: Network, ends: tuple[str, str], cycle: int) -> LinkState | None:
    """A link in a cycle, were its rate the highest that it ever has."""
    if (state := network.link_state(*ends, cycle)) is None:
        return None
    link = network.link_index[network.index[ends[0]], network.index[ends[1]]]
    bps = int(network.links.contacts[contact_at(network.links, link, cycle)].full_bps)
    return LinkState(state.delay_ns, bps, bps * network.cycle_ns // NS_PER_S)


def _too_little_link_time(demand: Demand, freed: Admission) -> str:
    """The cause in words, where the links are too slow but no single one shows it."""
    burst, deadline = spoken_mbit(demand.size_bits), spoken_ms(demand.deadline_ns)
    if freed.crosses_cycles:
        return (
            f"the links are too slow for a burst of {burst}: its pieces set out one after "
            f"another, and find no link time within the deadline of {deadline}"
        )
    return f"the links are too slow for its bursts of {burst}, even with no other demand on them"


def _gap_at_fault(network: Network, freed: Admission, period: int) -> str | None:
    """The handover in whose gap a demand needs its station's link."""
    for *ends, cycle in _missing_links(network, freed, period):
        for gap in network.handovers:
            begins_ns = gap.ready_ns - gap.gap_ns
            if gap.station in ends and begins_ns < cycle * network.cycle_ns <= gap.ready_ns:
                return (
                    f"{_occasion(network, gap)}, {network.nodes[gap.station]} has a gap from "
                    f"{spoken_ms(begins_ns)} to {spoken_ms(gap.ready_ns)}"
                )
    return None


def _occasion(network: Network, gap: Handover) -> str:
    if gap.taken is None:
        return "with no satellite to take"
    if gap.ready_ns - gap.gap_ns < gap.time_ns:
        return f"with no satellite to take before {network.nodes[gap.taken]}"
    return f"in its handover to {network.nodes[gap.taken]}"


def _antenna_at_fault(network: Network, freed: Admission, period: int) -> str | None:
    """The satellite that would serve a demand, and that its station's antennas are not on."""
    assert network.sky
    satellites, targets = network.sky.satellites, network.links.target
    for *ends, cycle in _missing_links(network, freed, period):
        satellite, station = sorted(ends)
        rule, name = network.sky.rules[station - satellites], network.nodes[station]
        links = (link for link in network.links_from(station) if network.state(link, cycle))
        taken = [network.nodes[targets[link]] for link in links if targets[link] < satellites]
        if rule.antennas:
            has = "its antenna is" if rule.antennas == 1 else "its antennas are"
            choice = f"toward: {rule.toward}" if rule.toward else f"choose: {rule.choose}"
            return (
                f"it needs a link to {network.nodes[satellite]}, which {name} has in view, but by "
                f"{choice} {has} on {' and '.join(taken) or 'no satellite'} then{_MORE_ANTENNAS}"
            )
    return None


def _missing_links(
    network: Network, freed: Admission, period: int
) -> Iterator[tuple[int, int, int]]:
    """The ends and the cycle of each hop whose link is really down, from those of a period on."""
    theirs = freed.network.links
    hops = _hops_by_copy(freed)
    distances = np.abs(freed.stream.period_of(hops["piece"]) - period)
    for hop in hops.take(np.argsort(distances, kind="stable")):
        source, target = int(theirs.source[hop.link]), int(theirs.target[hop.link])
        link, cycle = network.link_index.get((source, target)), int(hop.cycle)
        last = _last_cycle(freed, hop)
        for up_from, up_to in () if link is None else network.up_ranges(link, cycle, last):
            cycle = up_to + 1 if up_from <= cycle else cycle
        if cycle <= last:
            yield source, target, cycle


def _last_cycle(freed: Admission, hop: BookedHop) -> int:
    """The last cycle in which a hop is being sent."""
    state = freed.network.state(hop.link, hop.cycle)
    assert state
    sent_ns = hop.arrive_ns - state.delay_ns
    return max(int(hop.cycle), int(-(-sent_ns // freed.network.cycle_ns)))


def _links_taken(network: Network, freed: Admission) -> Iterator[tuple[str, LinkState]]:
    """The links of an admission's routes, in words and at their real full rates, by contact."""
    for link, cycle in _once_a_contact(freed.network, _hops_by_copy(freed)):
        source, target = freed.network.ends(link)
        if state := _at_full_rate(network, (source, target), cycle):
            yield f"the link from {source} to {target}", state


def _hops_by_copy(freed: Admission) -> Records[BookedHop]:
    """All the hops of the first copy, and then those of any second."""
    pieces, copies = range(freed.stream.pieces), range(freed.schedule.copies)
    return joined((freed.schedule.hops_of(pieces, copy) for copy in copies), BookedHop)


def _most_bits(schedule: Schedule) -> int:
    """The most that a route of the first copy has reserved."""
    return int(schedule.routes["booked_bits"][:, 0].max())


def _once_a_contact(network: Network, hops: Records[BookedHop]) -> list[tuple[int, int]]:
    """The link and the cycle of the first hop in each contact, in the order of the hops."""
    links, span = network.links, network.cycles + 1
    link_of_contact = np.repeat(np.arange(len(links.source)), np.diff(links.first_contact))
    starts = link_of_contact * span + links.contacts["first_cycle"]
    contacts = np.searchsorted(starts, hops["link"] * span + hops["cycle"], side="right")
    firsts = np.sort(np.unique(contacts, return_index=True)[1])
    return list(hops.take(firsts)[["link", "cycle"]].tolist())
