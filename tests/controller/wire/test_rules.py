from ipaddress import IPv6Address
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from orbitgate.controller import plan
from orbitgate.controller.nocc.deploying.deployment import aligned_ranges
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.wire.encapsulation import SRV6, cycle_rule
from orbitgate.controller.wire.numbering import ENCAP_PORT, HOST_PORT, host_addresses
from orbitgate.controller.wire.rules import FORWARD
from orbitgate.controller.wire.segments import Sid
from tests.support.bench import deployment_of
from tests.support.flow_table import FlowTables
from tests.support.scenarios import FIGURE_3, MS, contact, demand, load, random_scenario, scenario

SECOND = 1000 * MS


def deploy(data):
    deployment, services = deployment_of(plan(load(data)), 2 * SECOND)
    deployment.services, table = services, deployment.advance(Progress(0, 0)).update.table
    return deployment, FlowTables(deployment), table


def walk(deployment, tables, table, entry):
    """The nodes that a packet visits under an entry's segments, if it is delivered."""
    (service,) = [one for one in deployment.services if one.id == entry.service]
    node, in_port, visited = service.classifier.source, ENCAP_PORT, []
    for segment in table.segments[entry.first_segment :][: entry.segment_count]:
        port = tables.output(node, in_port, IPv6Address(segment.tobytes()))
        if port in (None, HOST_PORT):
            return visited if port else None
        (other,) = [n for n, p in deployment.ports.towards[node].items() if p == port]
        node, in_port = other, deployment.ports.towards[other][node]
        visited.append(deployment.network.nodes[node])
    return None


def test_a_segment_on_the_wire():
    assert Sid(0xA8, 4, 0x1_0002, 5 * MS).address == IPv6Address("5f00:0:a8:4:1:2:4c:4b40")


@given(st.integers(1, 70_000), st.integers(0, 300))
def test_cycle_rules_match_exactly_their_cycles(first, extra):
    rules = [cycle_rule(SRV6, 0, 3, *part) for part in aligned_ranges(first, first + extra)]
    assert len(rules) <= 2 * (extra + 1).bit_length()
    for cycle in range(max(0, first - 9), first + extra + 9):
        matches = sum(Sid(1, 3, cycle, 77).address in rule.ip_dst for rule in rules)
        assert matches == (first <= cycle <= first + extra)


def test_every_periods_segments_lead_along_its_planned_route():
    u_turns = 0
    for seed in range(60):
        deployment, tables, table = deploy(random_scenario(seed))
        admissions = {service.id: service.admission for service in deployment.services}
        assert len(table.entries) == sum(one.demand.periods for one in admissions.values())
        for entry in table.entries:
            hops = admissions[entry.service].hops(entry.piece)
            assert walk(deployment, tables, table, entry) == [hop.target for hop in hops]
            u_turns += any(a.source == b.target for a, b in pairwise(hops))
    assert u_turns


def test_no_rule_covers_a_cycle_in_which_its_link_is_down():
    deployment, tables, _ = deploy(FIGURE_3)
    v, d = (deployment.network.index[name] for name in "vd")
    port = deployment.ports.towards[v][d]
    outputs = [tables.output(v, 3, Sid(v + 1, port, cycle).address) for cycle in range(1, 6)]
    assert outputs == [None, None, port, None, None]


def test_a_host_gets_in_only_with_its_own_demands_packets():
    deployment, tables, table = deploy(FIGURE_3)
    (service,) = deployment.services
    source, destination = (host_addresses(node)[0] for node in service.classifier[:2])

    def output(*ends, **fields):
        return tables.lookup(service.classifier.source, HOST_PORT, *ends, **fields).output

    assert output(destination, source, transport=("udp", service.port)) == ENCAP_PORT
    assert output(destination, source, transport=("udp", service.port + 1)) is None
    assert output(destination, source, transport=("tcp", service.port)) is None
    assert output(IPv6Address(table.segments[0].tobytes()), source) is None


def test_rules_come_ahead_and_go_afterwards():
    contacts = [contact("a", "b", 6), contact("b", "c", 7)]
    data = scenario(contacts, [demand("f", "a", "c", period_ms=100, duration_s=50)], 60)
    deployment, tables, table = deploy(data)
    waiting, most_rules, checked = [(table, entry) for entry in table.entries], 0, 0
    for now_ns in range(0, 60 * SECOND, 100 * MS):
        changes = deployment.advance(Progress(now_ns, now_ns))
        tables.apply(changes.install, changes.remove)
        most_rules = max(most_rules, len(tables))
        if changes.update:
            table = changes.update.table
            assert all(table.entries["due_ns"] > now_ns + SECOND)
            waiting += [(table, entry) for entry in table.entries]
        while waiting and waiting[0][1].due_ns < now_ns - 100 * MS:
            assert walk(deployment, tables, *waiting.pop(0)) == ["b", "c"]
            checked += 1
    assert checked == 500
    assert most_rules <= 40  # with all 50 s open at once, there would be about 100
    left = [rule for rules in tables.rules.values() for rule in rules if rule.priority == FORWARD]
    assert [rule.output for rule in left] == [HOST_PORT]


def test_satellites_in_transit_hold_nothing_for_each_demand():
    def rules_at_b(count):
        demands = [demand(f"f{n}", "a", "c", size_mbit=0.1) for n in range(count)]
        return deploy(scenario([contact("a", "b", 6), contact("b", "c", 7)], demands))[1].rules[1]

    assert rules_at_b(1) == rules_at_b(30)
