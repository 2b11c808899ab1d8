"""OpenFlow tables in memory."""

from collections import defaultdict
from ipaddress import ip_address

from orbitgate.controller.wire.rules import IN_PORT, LABEL_TABLE

_PROTOCOLS = {6: "tcp", 17: "udp"}


class FlowTables:
    def __init__(self, deployment):
        self.rules = defaultdict(set)
        for node in range(len(deployment.network.nodes)):
            self.apply(deployment.rules_of(node))

    def __len__(self):
        return sum(map(len, self.rules.values()))

    def apply(self, install, remove=()):
        for rule in remove:
            self.rules[rule.node].remove(rule)
        for rule in install:
            self.rules[rule.node].add(rule)

    def lookup(self, node, in_port, dst=None, src=None, table=0, metadata=0, **exact):
        def is_in(address, network):
            return network is None or (address is not None and address in network)

        matching = [
            rule
            for rule in self.rules[node]
            if rule.table == table
            and rule.in_port in (None, in_port)
            and is_in(dst, rule.ip_dst)
            and is_in(src, rule.ip_src)
            and (rule.metadata is None or metadata & rule.metadata[1] == rule.metadata[0])
            and all(
                getattr(rule, field) in (None, exact.get(field))
                for field in ("transport", "label", "traffic_class")
            )
        ]
        top = max(rule.priority for rule in matching)
        winner, *rivals = [rule for rule in matching if rule.priority == top]
        assert all(rival.output == winner.output for rival in rivals)
        if (bit := winner.copy_label_from_bit) is not None:
            return self.lookup(
                node, in_port, table=LABEL_TABLE, metadata=exact["label"] >> bit << bit
            )
        return winner

    def output(self, node, in_port, dst):
        return output_of(self.lookup(node, in_port, dst), in_port)


def fields_of(frame):
    """What a switch matches on."""
    kind = frame[12:14].hex()
    if kind == "8847" and len(frame) >= 18:
        entry = int.from_bytes(frame[14:18])
        return {"label": entry >> 12, "traffic_class": entry >> 9 & 7}
    size, src, protocol, end = {"86dd": (16, 22, 20, 54), "0800": (4, 26, 23, 34)}.get(
        kind, [0] * 4
    )
    if not size or len(frame) < end:
        return {}
    return {
        "src": ip_address(frame[src : src + size]),
        "dst": ip_address(frame[src + size : end]),
        "transport": (_PROTOCOLS.get(frame[protocol]), int.from_bytes(frame[end + 2 : end + 4])),
    }


def output_of(rule, in_port):
    """The port that a packet leaves by, or None."""
    if rule.output == IN_PORT:
        return in_port
    return None if rule.output == in_port else rule.output
