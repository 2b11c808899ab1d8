"""The frames that a link loses by chance, one by one or in bursts."""

from orbitgate.base.cycles import cycle_until
from orbitgate.base.jit import inline
from orbitgate.topologies.impairments import Impairments, is_in_burst, is_lost, link_draw_of
from orbitgate.topologies.links import Links, step_at
from orbitgate.topologies.port.transmitter import Transmission


@inline
def loses(
    links: Links, impairments: Impairments, link: int, sent: Transmission, draw: int, hop: int
) -> bool:
    """Whether a link loses a frame that has a draw, and so many hops behind it."""
    contact = links.contacts[sent.contact]
    step = contact.first_step
    if contact.varies:
        step = step_at(links, contact, cycle_until(sent.end_ns, links.cycle_ns))
    limit, burst_ns = impairments.loss_limits[step], impairments.bursts_ns[step]
    if limit and burst_ns:
        link_draw = link_draw_of(impairments.seed, links.source[link], links.target[link])
        return is_in_burst(link_draw, limit, burst_ns, sent.end_ns)
    return bool(limit and is_lost(limit, draw, hop))
