"""The NOCC's decisions in a running network."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from orbitgate.controller import Planner
from orbitgate.controller.domains.transactions import LocalExchange
from orbitgate.controller.nocc.control import PortStatus, control_for
from orbitgate.controller.nocc.deploying.deployment import Deployment
from orbitgate.controller.nocc.deploying.updates import Progress
from orbitgate.controller.nocc.register import Timing
from orbitgate.controller.planning.forwarding import combine
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.controller.routing.pages import pages_in_use
from orbitgate.controller.wire.encapsulation import SRV6, overhead_bytes
from orbitgate.controller.wire.probe import payload_sizes
from orbitgate.topologies import Demand, InputError
from orbitgate.topologies.outages import links_of
from tests.support.reservations import reservations
from tests.support.scenarios import MS, chain, contact, demand, load, random_scenario, scenario

STRATEGIES = ["detr", "spr", "cgr", "windowed"]
SQUARE = [*chain("abd", 6), *chain("acd", 9), *chain("xy")]


def steady(name, source="a", destination="d", **keys):
    return demand(name, source, destination, **{"period_ms": 20, "size_mbit": 1} | keys)


class Nocc:
    """`Control`, with what the run and the source satellites would know."""

    def __init__(self, data, strategy="detr", resume=None, routing="delay"):
        self.scenario = load(data) if resume is None else resume.scenario
        self.network, self.services, self.events = self.scenario.network, {}, []
        self.deployment = Deployment(self.network, SRV6, self.network.horizon_ns, False)
        self.planner = Planner(self.network, strategy, routing=routing)
        self.control = control_for(self.scenario, self.planner, LocalExchange(1))
        self.table = combine([])
        self.services = dict(resume.services) if resume else {}
        self.control.start(self.services.values() if resume else None, 0)
        self.pass_on()

    def changes(self):
        self.deployment.take(self.control.register.to_deploy)
        return self.control.take_decided(), self.deployment.advance(Progress(0, 0)).update

    def pass_on(self):
        decided, update = self.changes()
        self.services |= {service.demand.name: service for service in decided.services}
        self.events += [(event.kind, *event.names) for event in decided.events]
        self.table = combine([self.table, *([update.table] if update else [])])
        return decided

    def see(self, at_ms, *failures):
        failed = {link for nodes in failures for link in links_of(self.network, nodes)}
        sources, ports = self.network.links.source.tolist(), self.deployment.ports.sending.tolist()
        status = {end: link in failed for link, end in enumerate(zip(sources, ports, strict=True))}
        self.control.take(PortStatus(status), at_ms * MS)
        self.control.learn(at(at_ms))
        self.control.begin_repairs(at(at_ms))
        self.pass_on()

    def fail(self, at_ms, *failures):
        self.see(at_ms, *failures)
        self.control.finish_repairs(at(at_ms))
        self.pass_on()

    def request(self, one, at_ms=0):
        self.control.request([one], at(at_ms))
        return self.pass_on().services[-1]

    def withdraw(self, name, at_ms=0):
        self.control.withdraw(name, at(at_ms))
        self.pass_on()

    def paths(self, name):
        service = self.services[name]
        paths = [
            "".join(hop.target for hop in service.admission.hops(k)) for k in range(service.periods)
        ]
        entries = self.table.entries[self.table.entries["service"] == service.id]
        assert entries["segment_count"][: len(paths)].tolist() == [
            len(service.admission.hops(k)) + bool(path) for k, path in enumerate(paths)
        ]
        return paths


def at(time_ms):
    return Timing(time_ms * MS, time_ms * MS)


def burst(name, size_mbit=5, source="a", destination="b", **keys):
    return Demand(
        name, source, destination, MS // 1000, 20 * MS, 4, round(size_mbit * 10**6), 12 * MS, **keys
    )


@pytest.mark.parametrize("strategy", [*STRATEGIES, "ilps"])
def test_a_failure_moves_the_periods_that_it_hits_and_nothing_else(strategy):
    nocc = Nocc(scenario(SQUARE, [steady("hit"), steady("other", "x", "y")], 8), strategy)
    other = nocc.services["other"]
    nocc.fail(100, "bd")
    assert nocc.paths("hit") == ["bd"] * 5 + ["cd"] * 393
    assert nocc.services["other"] is other
    assert nocc.events == [("seen_down", "b", "d"), ("rerouted", "hit")]


def test_a_failure_that_is_over_before_the_repairs_are_moves_all_periods_too():
    nocc = Nocc(scenario(SQUARE, [steady("f")], 8))
    nocc.see(100, "bd")
    nocc.fail(200)
    assert nocc.paths("f") == ["bd"] * 5 + ["cd"] * 393


def test_a_demand_without_a_way_is_stranded_until_the_repair():
    nocc = Nocc(scenario(SQUARE, [steady("f", duration_s=0.3)], 1))
    nocc.fail(100, "b", "cd")
    assert nocc.paths("f") == ["bd"] * 5 + [""] * 10
    assert nocc.events[-1] == ("stranded", "f")
    nocc.fail(200, "b")
    assert nocc.paths("f") == ["bd"] * 5 + [""] * 5 + ["cd"] * 5
    assert nocc.services["f"].short_of_routes(slice(None)) == (5, 0)


def test_after_a_long_stranding_bursts_that_are_cut_already_fit_their_reservation():
    nocc = Nocc(scenario(SQUARE, [steady("f")], 8))
    nocc.fail(100, "d")
    as_sent = Traffic(nocc.services["f"])
    nocc.fail(5000)
    service, period = nocc.services["f"], 250
    sizes = payload_sizes(as_sent.piece_bytes, int(as_sent.overhead_bytes[period]))
    on_link = sum(sizes) + len(sizes) * overhead_bytes(
        SRV6, int(service.schedule.hop_counts[period, 0])
    )
    assert service.schedule.hop_counts[period, 0] == 2
    assert 8 * on_link <= service.schedule.routes[period, 0].booked_bits


def test_a_stranded_demand_goes_on_when_another_link_comes_up():
    contacts = [contact("a", "d", 6), contact("a", "c", 9, 5000, 7000), contact("c", "d", 9)]
    nocc = Nocc(scenario(contacts, [steady("f", deadline_ms=20, duration_s=9)], 10))
    nocc.fail(1000, "ad")
    assert nocc.paths("f") == ["d"] * 50 + [""] * 200 + ["cd"] * 100 + [""] * 100


def test_a_rerouted_demand_takes_no_room_from_one_that_was_there():
    keys = {"size_mbit": 5, "deadline_ms": 20}
    demands = [steady("hit", **keys), steady("there", "a", "c", **keys)]
    nocc = Nocc(scenario(SQUARE, demands, 0.2))
    nocc.fail(0, "ab")
    assert (set(nocc.paths("hit")), set(nocc.paths("there"))) == ({""}, {"c"})


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_withdrawing_frees_the_periods_to_come(strategy):
    nocc = Nocc(scenario(chain("ab"), storage_mbit=0), strategy)
    assert nocc.request(burst("first", 4.9)).admission.accepted
    assert not nocc.request(burst("second", 4.9)).admission.accepted
    nocc.withdraw("first", 30)
    assert nocc.paths("first") == ["b", "b"]
    assert not nocc.request(burst("second", 4.9)).admission.accepted
    later = replace(burst("second", 4.9), start_ns=40 * MS + 1000, periods=2)
    assert nocc.request(later).admission.accepted
    assert nocc.services["second"].id == 1


@pytest.mark.parametrize("strategy", [*STRATEGIES, "pipelined"])
@pytest.mark.parametrize("seed", range(8))
def test_whatever_happens_nothing_is_overbooked_and_all_is_given_back(strategy, seed):
    data, draw = random_scenario(seed), random.Random(seed)
    data["demands"][seed]["jitter_ms"] = 0
    nocc = Nocc(data, strategy)
    network, names = nocc.network, list(nocc.services)
    for _ in range(3):
        nocc.fail(
            0, *(network.ends(link) for link in draw.sample(range(len(network.link_index)), 2))
        )
        nocc.withdraw(draw.choice(names), draw.randrange(30))
        nocc = Nocc(data, strategy, resume=nocc)
        nocc.request(replace(draw.choice(nocc.scenario.demands), name=str(len(nocc.services))))
    used, windows = Counter(), []
    for service in nocc.services.values():
        for hop in service.schedule.hops:
            bits = int(service.schedule.routes[hop.piece, 0].booked_bits)
            used[hop.link, hop.cycle] += bits
            length_ns = bits * 10**9 // network.state(hop.link, hop.cycle).rate_bps
            windows.append((hop.link, hop.depart_ns, hop.depart_ns + length_ns))
    if strategy != "pipelined":
        assert all(bits <= network.state(*key).capacity_bits for key, bits in used.items())
    if strategy in ("windowed", "pipelined"):
        assert all(a[0] != b[0] or a[2] <= b[1] for a, b in pairwise(sorted(windows)))
    for name in list(nocc.services):
        nocc.withdraw(name)
    assert reservations(nocc.planner) == {}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_nocc_that_resumes_keeps_the_reservations(strategy):
    first = Nocc(scenario(chain("ab"), storage_mbit=0), strategy)
    first.request(burst("kept", 3))
    second = Nocc(None, strategy, resume=first)
    assert not second.request(burst("too much", 3)).admission.accepted
    assert second.request(burst("fits", 1)).admission.accepted
    assert second.paths("kept") == ["b"] * 4


def test_names_and_ports_belong_to_one_demand():
    nocc = Nocc(scenario(chain("abc")))
    probes = nocc.request(burst("probes", 0.1))
    nocc.request(burst("program", 0.1, port=80, protocol="tcp"))
    for clash in (
        burst("probes", 0.1),
        burst("x", 0.1, port=80, protocol="tcp"),
        burst("x", 0.1, source="c", port=probes.port),
    ):
        with pytest.raises(
            InputError, match=r"named 'probes'|'program' has tcp port 80|'probes' has"
        ):
            nocc.request(clash)
    assert nocc.request(burst("more probes", 0.1, source="c")).port != probes.port
    nocc.withdraw("program", 30)
    heir = nocc.request(burst("heir", 0.1, port=80, protocol="tcp"))
    matching = [rule for rule in nocc.deployment.rules_of(0) if rule.transport == ("tcp", 80)]
    assert [int(rule.set_eth_dst[-2:], 16) for rule in matching] == [heir.id] * 2


@pytest.mark.parametrize("strategy", ["detr", "windowed"])
def test_what_is_over_is_forgotten_and_what_is_not_still_counts(strategy):
    def burst(name, start_ms):
        return Demand(name, "a", "b", start_ms * MS, 0, 1, 3_000_000, 9 * MS)

    early = steady("early", "a", "b", duration_s=20, size_mbit=0.1)
    full = demand("full", "a", "b", start_ms=50_001, size_mbit=3, deadline_ms=9)
    nocc = Nocc(scenario(chain("ab"), [early, full], 60), strategy)
    pages, link = nocc.planner.ledgers[-1].pages, nocc.network.link_index[0, 1]
    assert len(pages_in_use(pages, link)[0]) > 1

    rival = nocc.request(burst("rival", 50_001), at_ms=30_000)
    assert (rival.id, rival.admission.accepted) == (2, False)
    assert len(pages_in_use(pages, link)[0]) == 1
    assert nocc.request(burst("later", 40_001), at_ms=30_000).admission.accepted
    assert nocc.control.withdraw("early", at(30_000)) == 0
    with pytest.raises(InputError, match="another demand is named"):
        nocc.request(burst("early", 45_001), at_ms=30_000)


def test_a_running_network_does_not_wait_while_a_refusal_is_explained():
    data = scenario([contact("a", "b", 6, start_ms=400_000)], [demand("known", "a", "b")], 401)
    nocc = Nocc(data)
    assert "the best delay possible is 400006 ms" in nocc.services["known"].admission.reason
    asked = nocc.request(Demand("asked", "a", "b", MS, 0, 1, 1000, 40 * MS))
    assert asked.admission.reason == "no path from a to b within the deadline of 40 ms"
