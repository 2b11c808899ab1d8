"""The run's sender and receiver, kept in step with what the NOCC decides."""

from collections.abc import Callable, Iterable

from orbitgate.base.clock import Clock
from orbitgate.controller.wire.numbering import host_addresses
from orbitgate.controller.wire.traffic import Traffic
from orbitgate.plugins.probes.streams import Listener, Received, Sent, Stream
from orbitgate.plugins.system.supervisor import Supervisor
from orbitgate.plugins.system.worker import Signal


class Probing:
    """Starts the sender and the receiver, and tells them of each demand's probes."""

    def __init__(self, supervisor: Supervisor, host_pid: Callable[[int], int]) -> None:
        self._supervisor, self._host_pid = supervisor, host_pid
        start = supervisor.start_worker
        self._sender = start("sender", "the sender", "orbitgate.plugins.probes.sender")
        self._receiver = start("receiver", "the receiver", "orbitgate.plugins.probes.receiver")
        self._listeners: set[Listener] = set()
        self._is_over = False

    def put(self, traffic: Iterable[Traffic]) -> None:
        """Send probes for demands that are new, or have changed."""
        if not (probed := [one for one in traffic if one.has_probes]):
            return
        claims = [one.service.claim for one in probed]
        with self._sender.turn:
            if self._is_over:
                return
            wanted = {Listener(one.port, self._host_pid(one.destination)) for one in claims}
            if wanted - self._listeners:
                self._supervisor.ask(self._receiver, list(wanted - self._listeners))
                self._listeners |= wanted
            self._supervisor.ask(self._sender, [self._stream(one) for one in probed])

    def await_ready(self) -> None:
        """Wait until both processes have started."""
        for worker in (self._sender, self._receiver):
            self._supervisor.ask(worker, [])

    def start(self, clock: Clock) -> None:
        """Set the sender going."""
        self._supervisor.send(self._sender, clock)

    def stop_sending(self) -> dict[int, Sent]:
        """Stop the sender, and return what it has sent by service."""
        with self._sender.turn:
            self._is_over = True
            return dict(self._supervisor.ask(self._sender, Signal.STOP))

    def are_sent(self) -> bool:
        """Whether the sender has sent every probe."""
        return bool(self._supervisor.ask(self._sender, []))

    def stop_receiving(self) -> Received:
        """Stop the receiver, and return what it has received."""
        received: Received = self._supervisor.ask(self._receiver, Signal.STOP)
        return received

    def _stream(self, traffic: Traffic) -> Stream:
        service, claim = traffic.service, traffic.service.claim
        return Stream(
            demand=service.id,
            address=str(host_addresses(claim.destination)[0]),
            port=claim.port,
            start_ns=service.demand.start_ns,
            period_ns=service.demand.period_ns,
            burst_bytes=traffic.burst_bytes,
            overhead_bytes=traffic.overhead_bytes.tolist(),
            host_pid=self._host_pid(claim.source),
        )
