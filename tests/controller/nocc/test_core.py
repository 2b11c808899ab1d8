"""The order in which switches, sources, the run and other NOCCs hear of things. Needs no root."""

import pytest

from orbitgate.base.clock import Clock
from orbitgate.controller import Planner
from orbitgate.controller.domains.reservations import Prepare, Read, Transaction
from orbitgate.controller.domains.transactions import LocalExchange, NoccAwayError
from orbitgate.controller.nocc import actions, messages
from orbitgate.controller.nocc.adapter.peers import Peers
from orbitgate.controller.nocc.control import control_for
from orbitgate.controller.nocc.core import Nocc
from orbitgate.controller.nocc.register import Decided
from orbitgate.controller.wire.encapsulation import SRV6
from orbitgate.controller.wire.numbering import Ports
from tests.support.scenarios import MS, chain, demand, load, scenario

SQUARE = scenario(
    [*chain("abd", 6), *chain("acd", 9)], [demand("f", "a", "d", period_ms=20, size_mbit=0.1)], 8
)
TWO_DOMAINS = SQUARE | {"noccs": [{"at": "a"}, {"at": "c", "nodes": ["c"]}]}


def setup_of(loaded):
    return messages.NoccSetup(
        "detr", SRV6, loaded.network.horizon_ns, False, False, True, [], [], []
    )


class Driver:
    """A NOCC whose jobs, timers and switches go on only when the test says so."""

    def __init__(self, data=SQUARE, routing="delay"):
        loaded = load(data)
        self.network, self.now_ns = loaded.network, 0
        self.heard, self.batches, self.unconfirmed, self.jobs, self.timers = [], [], [], [], []
        planner = Planner(self.network, routing=routing)
        control = control_for(loaded, planner, LocalExchange(len(loaded.domains)))
        self.core = Nocc(loaded, setup_of(loaded), control, self._act, lambda: self.now_ns)
        self.core.start()
        for node in (at for at, domain in enumerate(loaded.domains.of_node) if domain == 0):
            self.core.take(actions.SwitchConnected(node, {}))

    def _act(self, action):
        match action:
            case actions.ToSwitches(batches):
                self.batches += batches.items()
                self.unconfirmed += batches
            case actions.ToRun(Decided(services, events, excerpts)):
                self.heard += [event.kind for event in events] or ["schedules"] * bool(
                    services or excerpts
                )
            case actions.ToRun(message):
                self.heard.append(type(message).__name__)
            case actions.ToEngine():
                self.heard.append("sources")
            case actions.InBackground(job):
                self.jobs.append(job)
            case actions.After(delay_s, sequel):
                self.timers.append((delay_s, sequel))

    def decide(self):
        while self.jobs:
            self.core.take(self.jobs.pop(0)())

    def confirm(self, but=None):
        for node in [one for one in self.unconfirmed if one != but]:
            self.unconfirmed.remove(node)
            self.core.take(actions.Confirmed(node))

    def wait(self, seconds):
        due = [sequel for delay_s, sequel in self.timers if delay_s <= seconds]
        self.timers = [one for one in self.timers if one[0] > seconds]
        for sequel in due:
            self.core.take(sequel)

    def running(self):
        self.confirm()
        self.wait(1)
        self.decide()
        self.core.take(Clock(0, 1))
        self.now_ns = 100 * MS
        self.heard.clear()
        return self

    def fail(self, a, b):
        ports, index = Ports(self.network), self.network.index
        for here, there in ((a, b), (b, a)):
            port = ports.towards[index[here]][index[there]]
            self.core.take(actions.PortChanged(index[here], port, True))
        self.wait(0.002)


def test_sources_start_only_once_every_switch_has_confirmed_its_rules():
    nocc = Driver()
    nocc.confirm(but=2)
    assert nocc.heard == ["schedules", "Build"]
    nocc.confirm()
    nocc.decide()
    assert nocc.heard[2:] == ["sources", "Connected", "Deployed"]


def test_a_new_route_reaches_switches_then_its_source_then_the_run():
    nocc = Driver().running()
    nocc.fail("b", "d")
    assert len(nocc.jobs) == 1  # both ports' reports are dealt with together
    nocc.decide()
    assert nocc.heard == ["seen_down"]
    assert {nocc.network.nodes[node] for node in nocc.unconfirmed} == {"a", "c"}
    nocc.confirm()
    assert nocc.heard == ["seen_down", "sources", "rerouted"]
    nocc.wait(0.3)
    nocc.decide()
    nocc.confirm()
    assert nocc.heard[3:] == ["sources", "schedules"]  # the later periods


def test_a_withdrawal_is_told_at_once_but_never_ahead_of_an_earlier_decision():
    nocc = Driver().running()
    nocc.fail("b", "d")
    nocc.core.take(messages.Withdraw("f"))
    nocc.decide()
    assert nocc.heard == ["seen_down", "rerouted", "withdrawn"]
    nocc.confirm()
    assert nocc.heard[3:] == ["sources", "sources", "Reply"]


def test_a_switch_that_leaves_is_not_waited_for_and_gets_all_its_rules_when_it_is_back():
    nocc = Driver().running()
    c = nocc.network.index["c"]
    nocc.fail("b", "d")
    nocc.decide()
    _, missed = next(one for one in reversed(nocc.batches) if one[0] == c)
    nocc.confirm(but=c)
    assert "sources" not in nocc.heard
    nocc.core.take(actions.SwitchLost(c))
    assert nocc.heard[1:] == ["sources", "rerouted", "switch_lost"]
    nocc.core.take(actions.SwitchConnected(c, {}))
    node, batch = nocc.batches[-1]
    assert (node, batch.is_whole, batch.round) == (c, True, missed.round + 1)
    assert missed.install and set(missed.install) < set(batch.install)


def test_another_nocc_is_told_of_a_failure_after_the_light_time_to_it():
    nocc = Driver(TWO_DOMAINS)
    nocc.core.take(messages.SwitchReady(nocc.network.index["c"]))
    nocc.running().fail("b", "d")
    nocc.wait(0.008)
    assert "PeerMessage" not in nocc.heard
    nocc.wait(0.009)
    assert nocc.heard == ["PeerMessage"]


def test_what_a_stopped_nocc_had_prepared_is_aborted():
    loaded, sent = load(TWO_DOMAINS), []
    peers = Peers(loaded.domains, setup_of(loaded), sent.append)

    def prepare(number):
        request = Prepare(Transaction(1, 0, number), {7: ((0, 0), ())})
        peers.take(messages.PeerMessage(1, 0, messages.Question((0, number), request)))
        return sent.pop().content.content is not None

    assert [prepare(0), prepare(1)] == [True, False]
    peers.take(messages.Presence(1, is_present=False))
    assert prepare(2)


def test_a_question_to_a_nocc_that_stops_ends_at_once():
    loaded = load(TWO_DOMAINS)
    gone = messages.Presence(1, is_present=False)
    peers = Peers(loaded.domains, setup_of(loaded), lambda _: peers.take(gone))
    with pytest.raises(NoccAwayError, match="is not running"):
        peers.ask({1: Read([7])})
