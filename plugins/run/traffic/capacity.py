"""A link's mean capacity over intervals, with its contacts, rate steps and failures. No I/O."""

from collections.abc import Sequence

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.plugins.engine.logic.logs import INTERVAL_NS
from orbitgate.topologies.links import Links
from orbitgate.topologies.outages import Outage


def mean_rates_bps(links: Links, link: int, outages: Sequence[Outage], intervals: Ints) -> Floats:
    """A link's mean rate in each of some intervals, in rising order. `outages` are its own."""
    steps_ns, rates_bps = _rate_steps(links, link)
    starts_ns = intervals * INTERVAL_NS
    failures_ns = np.array([(one.from_ns, one.until_ns) for one in outages], np.int64).ravel()
    edges_ns = np.concatenate([starts_ns, starts_ns + INTERVAL_NS, steps_ns, failures_ns])
    edges_ns = np.unique(edges_ns.clip(starts_ns[0], starts_ns[-1] + INTERVAL_NS))
    from_ns, shares = edges_ns[:-1], np.diff(edges_ns) / INTERVAL_NS
    parts_bps = shares * rates_bps[np.searchsorted(steps_ns, from_ns, "right") - 1]
    for outage in outages:
        parts_bps[slice(*np.searchsorted(from_ns, [outage.from_ns, outage.until_ns]))] = 0
    rows = np.searchsorted(starts_ns, from_ns, "right") - 1
    is_asked = from_ns < starts_ns[rows] + INTERVAL_NS
    return np.bincount(rows[is_asked], parts_bps[is_asked], len(intervals)).astype(float)


def _rate_steps(links: Links, link: int) -> tuple[Ints, Ints]:
    """The times from which a link has each of its rates, and those rates. It is 0 while down."""
    cycles, rates_bps = [np.ones(1, np.int64)], [np.zeros(1, np.int64)]
    for contact in links.contacts[links.first_contact[link] : links.first_contact[link + 1]]:
        steps = links.steps[contact.first_step : contact.last_step + 1]
        cycles.append(np.append(steps["first_cycle"], contact.last_cycle + 1))
        rates_bps.append(np.append(steps["bps"], 0))
    return (np.concatenate(cycles) - 1) * links.cycle_ns, np.concatenate(rates_bps)
