"""The run's sender and receiver, kept in step with what the NOCC decides."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from orbitgate.base.arrays import Records
from orbitgate.base.clock import GRACE_NS, Clock
from orbitgate.base.errors import ConflictError, OrbitgateError
from orbitgate.controller.planning.services import free_ports
from orbitgate.controller.planning.traffic import Traffic
from orbitgate.controller.wire.lans import Lan
from orbitgate.controller.wire.numbering import host_addresses
from orbitgate.controller.wire.rules import Classifier
from orbitgate.plugins.engine.io import filters
from orbitgate.plugins.probes.streams import (
    Close,
    Listen,
    Listener,
    Packing,
    Passage,
    ProbeStream,
    Received,
    Stamp,
    Watch,
)
from orbitgate.plugins.system.spill import Log
from orbitgate.plugins.system.supervisor import Supervisor
from orbitgate.plugins.system.worker import Signal


class Probing:
    """Starts the sender and the receiver, and tells them of each demand's probes."""

    def __init__(self, supervisor: Supervisor, host_pid: Callable[[int], int]) -> None:
        self._supervisor, self._host_pid = supervisor, host_pid
        self._sent, self._arrived = Log(Stamp.dtype), Log(Stamp.dtype)
        self._passages = Log(Passage.dtype)
        start, package = supervisor.start_worker, "orbitgate.plugins.probes"
        self._sender = start("sender", "the sender", f"{package}.sender", self._sent)
        self._receiver = start(
            "receiver", "the receiver", f"{package}.receiver", self._arrived, self._passages
        )
        self._classifiers = defaultdict[int, set[Classifier]](set)
        """By node: the classifiers of programs that begin or end there."""
        self._lans: Sequence[Lan] = ()
        self._open: set[Listener] = set()
        self._offered: set[Listener] = set()
        self._needed: dict[int, tuple[Listener, int]] = {}
        """By service: where its probes arrive, and until when they can."""
        self._is_over = False

    def put(self, traffic: Sequence[Traffic]) -> None:
        """Send probes for demands that are new or have changed, or watch their programs."""
        for classifier in (one.service.classifier for one in traffic if not one.has_probes):
            self._watch(classifier)
        if not (probed := [one for one in traffic if one.has_probes]):
            return
        streams = [self._stream(one) for one in probed]
        with self._sender.turn:
            if self._is_over:
                return
            for one in probed:
                listener = self._listener(one.service.classifier.destination, one.service.port)
                until_ns = one.last_probe_ns + GRACE_NS if one.service.pieces else 0
                self._needed[one.service.id] = listener, until_ns
            if taken := self._listen({self._needed[one.service.id][0] for one in probed}):
                raise OrbitgateError(f"a program has UDP port {taken[0].port}, which probes need")
            self._supervisor.ask(self._sender, streams)

    def set_lans(self, lans: Sequence[Lan]) -> None:
        """Watch programs' packets to these LANs too."""
        with self._sender.turn:
            self._lans = lans
            for node in self._classifiers:
                self._refilter(node)

    @contextlib.contextmanager
    def ports_offered(self, taken: Mapping[int, Collection[int]]) -> Iterator[dict[int, int]]:
        """Hold a UDP port at each of some nodes while the NOCC decides on a request.

        `taken` has those of other demands, by node. Those of programs are found out by trying.
        """
        try:
            with self._sender.turn:
                ports = {node: self._take_a_port(node, theirs) for node, theirs in taken.items()}
            yield ports
        finally:
            with self._sender.turn:
                self._offered.clear()
                self._close_unneeded()

    def close_ports_before(self, time_ns: int) -> None:
        """Give up the ports at which no probe can arrive after a time."""
        with self._sender.turn:
            self._needed = {key: need for key, need in self._needed.items() if need[1] > time_ns}
            self._close_unneeded()

    def await_ready(self) -> None:
        """Wait until both processes have started."""
        self._supervisor.ask(self._sender, [])
        self._supervisor.ask(self._receiver, Listen([]))

    def start(self, clock: Clock) -> None:
        """Set the sender going."""
        self._supervisor.send(self._sender, clock)

    def are_sent(self) -> bool:
        """Whether the sender has sent every probe."""
        return bool(self._supervisor.ask(self._sender, []))

    def stop_sending(self) -> Records[Stamp]:
        """Stop the sender, and return what it has sent."""
        with self._sender.turn:
            self._is_over = True
            self._supervisor.dismiss(self._sender, Signal.STOP, Signal)
        return cast(Records[Stamp], self._sent.whole())

    def stop_receiving(self) -> tuple[Records[Stamp], Received]:
        """Stop the receiver, and return what it has received."""
        received = self._supervisor.dismiss(self._receiver, Signal.STOP, Received)
        return cast(Records[Stamp], self._arrived.whole()), received or Received(0, 0, {})

    def passages(self) -> Records[Passage]:
        """When programs' packets left and reached their hosts, once the receiver has stopped."""
        return cast(Records[Passage], self._passages.whole())

    def fresh_rows(self) -> tuple[Records[Stamp], Records[Stamp], Records[Passage]]:
        """Since the last call: the probes sent, those received, and programs' packets at hosts."""
        return self._sent.fresh(), self._arrived.fresh(), self._passages.fresh()

    def _watch(self, classifier: Classifier) -> None:
        with self._sender.turn:
            for node in (classifier.source, classifier.destination):
                if classifier not in self._classifiers[node] and not self._is_over:
                    self._classifiers[node].add(classifier)
                    self._refilter(node)

    def _refilter(self, node: int) -> None:
        program = filters.program(filters.CLASSIFIED, self._classifiers[node], self._lans)
        self._supervisor.ask(self._receiver, Watch(self._host_pid(node), program))

    def _listener(self, node: int, port: int) -> Listener:
        return Listener(port, self._host_pid(node))

    def _listen(self, wanted: set[Listener]) -> list[Listener]:
        """Open whichever of these are not open. Returns those that a program has."""
        new, taken = list(wanted - self._open), []
        if new:
            taken = self._supervisor.ask(self._receiver, Listen(new))
        self._open |= wanted - set(taken)
        return taken

    def _take_a_port(self, node: int, taken: Collection[int]) -> int:
        for port in free_ports(taken):
            listener = self._listener(node, port)
            if listener not in self._open and not self._listen({listener}):
                self._offered.add(listener)
                return port
        raise ConflictError("destination", "all its UDP ports are taken", "Withdraw a demand.")

    def _close_unneeded(self) -> None:
        needed = self._offered | {listener for listener, _ in self._needed.values()}
        if unneeded := self._open - needed:
            self._supervisor.send(self._receiver, Close(list(unneeded)))
            self._open -= unneeded

    def _stream(self, traffic: Traffic) -> ProbeStream:
        service, classifier, overheads = (
            traffic.service,
            traffic.service.classifier,
            traffic.overhead_bytes,
        )
        lasts = np.flatnonzero(np.diff(overheads, append=-1)).tolist()
        return ProbeStream(
            demand=service.id,
            address=str(host_addresses(classifier.destination)[0]),
            port=classifier.port,
            start_ns=service.demand.start_ns,
            period_ns=service.demand.period_ns,
            pieces_a_burst=service.stream.cut.pieces,
            spacing_ns=service.stream.cut.spacing_ns,
            piece_bytes=traffic.piece_bytes,
            packings=[Packing(last + 1, int(overheads[last])) for last in lasts],
            host_pid=self._host_pid(classifier.source),
            source=str(host_addresses(classifier.source)[0]),
        )
