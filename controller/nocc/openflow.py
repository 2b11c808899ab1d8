"""Rules as OpenFlow 1.3 messages."""

from typing import Any

from orbitgate.controller.nocc.framework import ofproto_v1_3 as ofp
from orbitgate.controller.nocc.framework import ofproto_v1_3_parser as parser
from orbitgate.controller.rules import Rule

_IPV6, _UDP = 0x86DD, 17
_DROP_COOKIE = 0xD


def add(datapath: Any, rule: Rule) -> Any:
    actions = []
    if rule.set_eth_dst is not None:
        actions.append(parser.OFPActionSetField(eth_dst=rule.set_eth_dst))
    if rule.output is not None:
        actions.append(parser.OFPActionOutput(rule.output))
    instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
    return parser.OFPFlowMod(
        datapath,
        cookie=0 if actions else _DROP_COOKIE,
        priority=rule.priority,
        match=_match(rule),
        instructions=instructions if actions else [],
    )


def delete(datapath: Any, rule: Rule) -> Any:
    return parser.OFPFlowMod(
        datapath,
        command=ofp.OFPFC_DELETE_STRICT,
        priority=rule.priority,
        match=_match(rule),
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
    )


def port_state(datapath: Any, port: int, forwards: bool) -> Any:
    """NO_FWD, since Open vSwitch does not let a patch port go down."""
    config, address = 0 if forwards else ofp.OFPPC_NO_FWD, datapath.ports[port].hw_addr
    return parser.OFPPortMod(datapath, port, address, config, mask=ofp.OFPPC_NO_FWD)


def barrier(datapath: Any) -> Any:
    return parser.OFPBarrierRequest(datapath)


def drop_counters(datapath: Any) -> Any:
    return parser.OFPFlowStatsRequest(datapath, cookie=_DROP_COOKIE, cookie_mask=(1 << 64) - 1)


def describe(error: Any) -> str:
    """A switch's error message, with the kind of request that caused it."""
    request = ofp.ofp_msg_type_to_str(error.data[1]) if len(error.data) > 1 else "a request"
    return f"{request} with {ofp.ofp_error_code_to_str(error.type, error.code)}"


def _match(rule: Rule) -> Any:
    fields: dict[str, object] = {}
    if rule.in_port is not None:
        fields["in_port"] = rule.in_port
    if rule.ipv6_dst is not None:
        fields["eth_type"] = _IPV6
        fields["ipv6_dst"] = (str(rule.ipv6_dst.network_address), str(rule.ipv6_dst.netmask))
    if rule.ipv6_src is not None:
        fields["ipv6_src"] = str(rule.ipv6_src)
    if rule.udp_dst is not None:
        fields |= {"ip_proto": _UDP, "udp_dst": rule.udp_dst}
    return parser.OFPMatch(**fields)
