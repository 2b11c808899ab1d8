"""A network with one of its limits taken away. A refusal's cause is found by trying these."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from orbitgate.base.units import NS_PER_S
from orbitgate.topologies.links import (
    CONSTANT_DELAY,
    Contact,
    Steps,
    delay_in,
    next_contact,
)
from orbitgate.topologies.network import Imperfection, Network, build_network
from orbitgate.topologies.quality import Quality
from orbitgate.topologies.schema.values import MAX_RATE_BPS
from orbitgate.topologies.shaping import shaped
from orbitgate.topologies.space.antennas import Handover
from orbitgate.topologies.space.geometry import Survey


def with_ample_storage(network: Network, bits: int) -> Network:
    """The network, if every node could cache at least so much."""
    storage_bits = np.maximum(network.links.storage_bits, bits)
    return replace(network, links=network.links._replace(storage_bits=storage_bits))


def with_ample_rates(network: Network, bits: int) -> Network:
    """The network, if every link could send at least so much in a cycle, at the highest rate."""
    steps, contacts = network.links.steps.copy(), network.links.contacts.copy()
    steps["capacity_bits"] = np.maximum(steps["capacity_bits"], bits)
    steps["bps"] = contacts["full_bps"] = MAX_RATE_BPS
    return replace(network, links=network.links._replace(steps=steps, contacts=contacts))


def with_full_rates(network: Network) -> Network:
    """The network, if no trace and no low elevation kept a link below its full rate."""
    links, steps = network.links, network.links.steps.copy()
    counts = links.contacts["last_step"] - links.contacts["first_step"] + 1
    full_bps = links.contacts["full_bps"]
    full_bits = [bps * links.cycle_ns // NS_PER_S for bps in full_bps.tolist()]
    for name, full in (("bps", full_bps), ("capacity_bits", full_bits)):
        steps[name] = np.maximum(steps[name], np.repeat(full, counts))
    return replace(network, links=links._replace(steps=steps))


def with_exact_clocks(network: Network) -> Network:
    """The network, if no clock were off, so that windows would need no guard times."""
    return replace(network, links=network.links._replace(clock_error_ns=0))


def with_gaps_bridged(network: Network, handovers: Iterable[Handover]) -> Network:
    """The network, if a station's link went on through the gap of each of these handovers.

    That is the link that ends the gap or, where none does, the one that began it.
    """
    links, bridges = network.links, []
    for one in handovers:
        last = one.ready_ns // network.cycle_ns
        first = last - one.gap_ns // network.cycle_ns + 1
        satellite, cycle = (one.left, first - 1) if one.taken is None else (one.taken, last + 1)
        for ends in ((one.station, satellite), (satellite, one.station)):
            link = network.link_index.get(ends)  # type: ignore[arg-type]
            if link is None or any(network.up_ranges(link, first, last)):
                continue
            index = min(next_contact(links, link, cycle), links.first_contact[link + 1] - 1)
            model = links.contacts[index]
            nearest = min(max(cycle, model.first_cycle), model.last_cycle)
            delays_ns = np.full(2, float(delay_in(links, model, nearest) - network.switching_ns))
            source, target = int(links.source[link]), int(links.target[link])
            quality = Quality(int(model.full_bps))
            bridges.append(Contact(source, target, first, last, delays_ns, CONSTANT_DELAY, quality))
    return _with_contacts(network, [*_contacts_of(network), *bridges])


def with_ample_antennas(network: Network) -> Network:
    """The network, if each station with antennas had one for every satellite in view."""
    assert network.sky
    rules = [
        replace(rule, antennas=None) if rule.antennas else replace(rule, satellites=frozenset())
        for rule in network.sky.rules
    ]
    sky = replace(network.sky, isls=[], rules=rules)
    survey = Survey(sky.locate, network.cycle_ns, network.cycles)
    passes = np.concatenate([np.empty((0, 4), int), *sky.passes(network.horizon_ns / NS_PER_S)])
    ground = [
        one._replace(quality=network.ground_qualities[max(one[:2])][one.source < one.target])
        for one in sky.contacts(survey, passes)
        if one[:2] not in network.listed_links
    ]
    ground = shaped(ground, network.cycle_ns, survey)
    replaced = {one[:2] for one in ground}
    others = (one for one in _contacts_of(network) if one[:2] not in replaced)
    return _with_contacts(network, [*others, *ground])


def _contacts_of(network: Network) -> Iterator[Contact]:
    """A network's contacts, as it was built from them. Losses and queues are left out."""
    links = network.links
    samples_ns = links.delay_samples_ns - network.switching_ns
    for (source, target), link in network.link_index.items():
        rows = links.contacts[links.first_contact[link] : links.first_contact[link + 1]].tolist()
        for first, last, first_step, last_step, at, shift, full_bps, holds, held, varies, _ in rows:
            count, steps = ((last - 1) >> shift) - ((first - 1) >> shift) + 2, None
            if varies:
                own = links.steps[first_step : last_step + 1]
                steps = Steps(own["first_cycle"], own["bps"], np.zeros(len(own)))
            delays = samples_ns[at : at + count], shift
            quality = Quality(full_bps, holds_in_gaps=holds)
            yield Contact(source, target, first, last, *delays, quality, steps, held)


def _with_contacts(network: Network, contacts: list[Contact]) -> Network:
    links = network.links
    built = build_network(
        dict(zip(network.nodes, links.relays.tolist(), strict=True)),
        contacts,
        links.storage_bits.tolist(),
        links.cycle_ns,
        links.cycles,
        Imperfection(network.impairments.seed, links.clock_error_ns, network.switching_ns),
    )
    return replace(
        network, links=built.links, impairments=built.impairments, qualities=built.qualities
    )
