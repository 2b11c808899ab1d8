"""The NOCC's connections: it keeps each switch's rules as the deployment wants them."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable
from typing import Any

from orbitgate.controller.nocc.adapter import openflow
from orbitgate.controller.nocc.adapter.framework import parser
from orbitgate.controller.nocc.deployment import Changes, Deployment

XID = 0x06A7_E000
"""On all our messages, to tell their answers from those to other applications."""
_ROUNDS_A_NOCC = 1 << 12


class Switches:
    """The connected switches, and the changes that they have yet to confirm."""

    def __init__(self, deployment: Deployment, generation: int, ready: Iterable[int]) -> None:
        self._deployment = deployment
        self.datapaths: dict[int, Any] = {}
        """By node, while it is connected."""
        self._first_round = generation * _ROUNDS_A_NOCC
        self._rounds: dict[int, int] = {}
        self._barriers: dict[int, deque[set[int]]] = {}
        """By node: for each barrier that it has yet to answer, the nodes that are waited for."""
        self._waiting: deque[tuple[set[int], Collection[int], Callable[[], None]]] = deque()
        """For each change: the nodes yet to confirm it, those that it needs, and its sequel."""
        self._awaited: deque[tuple[Collection[int], Callable[[], None]]] = deque()
        self._ready = set(ready)
        """The nodes whose switches have had their rules at some time, from whichever NOCC."""

    def has_known(self, node: int) -> bool:
        """Whether a node's switch has ever connected."""
        return node in self._rounds

    def is_ready(self, node: int) -> bool:
        """Whether a node's switch has ever had its rules."""
        return node in self._ready

    def note_ready(self, node: int) -> None:
        """Note that a switch has its rules, and go on with whatever has waited for that."""
        self._ready.add(node)
        self._pass_on()

    @property
    def are_busy(self) -> bool:
        """Whether some change still waits for a switch to confirm it."""
        return bool(self._waiting)

    def must_build(self, needed: Collection[int]) -> bool:
        """Whether a change that needs these nodes would wait for some switch to be built."""
        earlier = (nodes for _, nodes, _ in self._waiting)
        return not all(map(self._ready.issuperset, (needed, *earlier)))

    def connect(self, node: int, datapath: Any) -> None:
        """Give a switch that has just connected all its rules, whatever it has missed or lost."""
        self.disconnect(node)
        self.datapaths[node], self._barriers[node] = datapath, deque()
        round_ = self._rounds[node] = self._rounds.get(node, self._first_round - 1) + 1
        batch = [openflow.add(datapath, rule, round_) for rule in self._deployment.rules_of(node)]
        if round_:
            batch += openflow.delete_other_rounds(datapath, round_)
        for _, port, forwards in self._deployment.ports_of(node):
            if port in datapath.ports and forwards != openflow.forwards(datapath.ports[port]):
                batch.append(openflow.port_state(datapath, port, forwards))
        self._send({node: batch}, lambda: None)

    def disconnect(self, node: int) -> None:
        """Forget a switch's connection, and stop waiting for its confirmations."""
        self.datapaths.pop(node, None)
        for nodes in self._barriers.pop(node, ()):
            nodes.discard(node)
        self._pass_on()

    def apply(self, changes: Changes, then: Callable[[], None]) -> None:
        """Send changes to the switches, and call `then` once they and all before are confirmed.

        That also waits for any switch that they need and that has yet to be built.
        """
        batches, datapaths = defaultdict(list), self.datapaths
        for node, port, forwards in changes.ports:
            if node in datapaths and port in datapaths[node].ports:
                batches[node].append(openflow.port_state(datapaths[node], port, forwards))
        for rule in (rule for rule in changes.remove if rule.node in datapaths):
            batches[rule.node].append(openflow.delete(datapaths[rule.node], rule))
        for rule in (rule for rule in changes.install if rule.node in datapaths):
            batches[rule.node].append(
                openflow.add(datapaths[rule.node], rule, self._rounds[rule.node])
            )
        self._send(batches, then, changes.needed)

    def when_built(self, nodes: Iterable[int], then: Callable[[], None]) -> None:
        """Call `then` once these switches and all before have their rules. Changes go on."""
        self._awaited.append(([node for node in nodes if self._deployment.is_own[node]], then))
        self._pass_on()

    def confirmed(self, node: int) -> None:
        """Note that a switch has answered its oldest barrier."""
        self._barriers[node].popleft().discard(node)
        self.note_ready(node)

    def _send(
        self, batches: dict[int, list[Any]], then: Callable[[], None], needed: Collection[int] = ()
    ) -> None:
        nodes = set(batches)
        self._waiting.append((nodes, needed, then))
        # All go at once, as Open vSwitch goes through its whole cache after each pause.
        for node, data in [(node, self._with_barrier(node, batches[node])) for node in batches]:
            self._barriers[node].append(nodes)
            self.datapaths[node].send(data)
        self._pass_on()

    def _with_barrier(self, node: int, batch: list[Any]) -> bytes:
        return _serialised([*batch, parser.OFPBarrierRequest(self.datapaths[node])])

    def _pass_on(self) -> None:
        while self._waiting:
            unconfirmed, needed, then = self._waiting[0]
            if unconfirmed or not self._ready.issuperset(needed):
                break
            self._waiting.popleft()
            then()
        while self._awaited and self._ready.issuperset(self._awaited[0][0]):
            self._awaited.popleft()[1]()


def _serialised(messages: Iterable[Any]) -> bytes:
    buffer = bytearray()
    for message in messages:
        message.set_xid(XID)
        message.serialize()
        buffer += message.buf
    return bytes(buffer)
