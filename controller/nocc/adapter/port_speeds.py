"""Gives applications the speeds of the ports. Open vSwitch describes a patch port with speed 0."""

from collections.abc import Callable
from typing import Any

from orbitgate.base.cycles import cycle_from
from orbitgate.controller.nocc.adapter.framework import ofp, ofp_event, parser
from orbitgate.controller.wire.numbering import Ports
from orbitgate.topologies.network import Network

_BITS_PER_KBIT, _MOST_KBPS = 1000, (1 << 32) - 1


def fill_in_speeds(network: Network, now_ns: Callable[[], int]) -> None:
    """From now on, put its link's rate into each description of a port that a switch sends.

    The current speed of a link that is down is its highest.
    """
    links, ports, as_event = network.links, Ports(network), ofp_event.ofp_msg_to_ev
    link_at = {
        (source + 1, ports.towards[source][target]): link
        for (source, target), link in network.link_index.items()
    }

    def with_speeds(switch: int, port: Any) -> Any:
        if (link := link_at.get((switch, port.port_no))) is None:
            return port
        contacts = links.contacts[links.first_contact[link] : links.first_contact[link + 1]]
        highest_bps = int(contacts["full_bps"].max())
        state = network.state(link, cycle_from(now_ns(), network.cycle_ns))
        return port._replace(
            curr=ofp.OFPPF_OTHER,
            curr_speed=_kbps(state.rate_bps if state else highest_bps),
            max_speed=_kbps(highest_bps),
        )

    def as_event_with_speeds(message: Any) -> Any:
        if isinstance(message, parser.OFPPortDescStatsReply):
            message.body = [with_speeds(message.datapath.id, port) for port in message.body]
        elif isinstance(message, parser.OFPPortStatus):
            message.desc = with_speeds(message.datapath.id, message.desc)
        return as_event(message)

    ofp_event.ofp_msg_to_ev = as_event_with_speeds


def _kbps(rate_bps: int) -> int:
    return min(max(1, round(rate_bps / _BITS_PER_KBIT)), _MOST_KBPS)
