"""An OpenFlow table in memory."""

from collections import defaultdict

from orbitgate.controller.rules import IN_PORT


class FlowTables:
    def __init__(self):
        self.rules = defaultdict(set)

    def __len__(self):
        return sum(map(len, self.rules.values()))

    def apply(self, install, remove=()):
        for rule in remove:
            self.rules[rule.node].remove(rule)
        for rule in install:
            self.rules[rule.node].add(rule)

    def lookup(self, node, in_port, dst, src=None, udp_dst=None):
        matching = [
            rule
            for rule in self.rules[node]
            if rule.in_port in (None, in_port)
            and (rule.ipv6_dst is None or (dst is not None and dst in rule.ipv6_dst))
            and rule.ipv6_src in (None, src)
            and rule.udp_dst in (None, udp_dst)
        ]
        top = max(rule.priority for rule in matching)
        (winner,) = [rule for rule in matching if rule.priority == top]
        return winner

    def output(self, node, in_port, dst):
        return output_of(self.lookup(node, in_port, dst), in_port)


def output_of(rule, in_port):
    """The port that a packet leaves by, or None."""
    if rule.output == IN_PORT:
        return in_port
    return None if rule.output == in_port else rule.output
