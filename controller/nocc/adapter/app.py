"""The Ryu application. It turns events into messages for `Nocc`, and carries out its actions.

Decisions are made in the background, and so is the sending of their schedules to the run. All
other state is touched only from the application's own event loop.
"""

import contextlib
import os
import select
import time
import traceback
from collections.abc import Callable
from functools import partial, wraps
from multiprocessing.connection import Connection
from typing import Any, ClassVar, NoReturn

from orbitgate.base.errors import OrbitgateError, explained, report_error
from orbitgate.controller.nocc import actions, messages
from orbitgate.controller.nocc.adapter import openflow
from orbitgate.controller.nocc.adapter.background import Background
from orbitgate.controller.nocc.adapter.channel import Channel
from orbitgate.controller.nocc.adapter.framework import (
    EventBase,
    RyuApp,
    handler,
    hub,
    ofp,
    ofp_event,
)
from orbitgate.controller.nocc.adapter.peers import Peers
from orbitgate.controller.nocc.control import control_for
from orbitgate.controller.nocc.core import Nocc
from orbitgate.controller.planning.scenarios import new_planner
from orbitgate.topologies.scenario import Scenario


class Message(EventBase):
    """An event for the NOCC: a message from the run or the link engine, or a sequel of its own."""

    def __init__(self, content: object) -> None:
        super().__init__()
        self.content = content


def die_of(error: BaseException, run: Channel) -> NoReturn:
    """End the NOCC's process, and tell the run why if that is something a user can put right."""
    if isinstance(error, ConnectionError):  # the run is over
        os._exit(0)
    if isinstance(error := explained(error), OrbitgateError):
        report_error(error)
        with contextlib.suppress(OSError):
            run.send(error)
    else:
        traceback.print_exception(error)
    os._exit(1)


def fatal(handler: Callable[..., None]) -> Callable[..., None]:
    """Make a handler end the NOCC if it fails. Ryu would only log the exception and carry on."""

    @wraps(handler)
    def guarded(self: "NoccApp", *arguments: Any) -> None:
        try:
            handler(self, *arguments)
        except BaseException as error:
            die_of(error, self.run)

    return guarded


class NoccApp(RyuApp):
    """The NOCC's Ryu application, which connects its core to the switches and to the run."""

    OFP_VERSIONS: ClassVar = [ofp.OFP_VERSION]

    def __init__(
        self, scenario: Scenario, setup: messages.NoccSetup, run: Channel, engine: Connection
    ) -> None:
        super().__init__()
        self.run, self.engine, self.network = run, engine, scenario.network
        self.datapaths: dict[int, Any] = {}
        """By node, while its switch is connected."""
        self.deciding, self.telling = Background(self._guarded), Background(self._guarded)
        self.peers = Peers(scenario.domains, setup, self._tell)
        planner = new_planner(scenario, setup.strategy, setup.encapsulation)
        control = control_for(scenario, planner, self.peers, setup.domain, setup.generation)
        control.signalling.outages = setup.outages
        self.core = Nocc(scenario, setup, control, self._act, time.monotonic_ns)

    def start(self) -> None:
        """Decide the scenario's demands, and start the event loop.

        No switch is let in meanwhile. Kept waiting, it would connect anew, and the framework may
        report the old connection after the new one.
        """
        self._guarded(self.core.start)
        super().start()
        hub.spawn(self._listen)

    @fatal
    def _guarded(self, work: Callable[[], None]) -> None:
        work()

    def _act(self, action: actions.Action) -> None:
        match action:
            case actions.ToSwitches(batches):
                # All go at once, as Open vSwitch goes through its whole cache after each pause.
                datapaths = [self.datapaths[node] for node in batches]
                encoded = list(map(openflow.encoded, datapaths, batches.values()))
                for datapath, data in zip(datapaths, encoded, strict=True):
                    datapath.send(data)
            case actions.ToRun(message):
                self._tell(message)
            case actions.ToEngine(update):
                with contextlib.suppress(ConnectionError):
                    self.engine.send(update)
            case actions.InBackground(job):
                self.deciding.do(job)
            case actions.After(delay_s, sequel):
                hub.spawn_after(delay_s, self._post, sequel)
            case actions.Log(line):
                self.logger.info("%s", line)

    def _tell(self, message: object) -> None:
        self.telling.do(partial(self.run.send, message))

    def _post(self, content: object) -> None:
        self.send_event(self.name, Message(content))

    @fatal
    def _listen(self) -> None:
        channels: list[Any] = [self.run, self.engine, self.deciding]
        while True:
            for ready in select.select(channels, [], [])[0]:
                try:
                    self._post(ready.recv())
                except (EOFError, ConnectionError):  # the run names whoever died
                    if ready is not self.engine:
                        self.logger.info("The run is over.")
                        os._exit(0)
                    channels.remove(ready)

    @handler.set_ev_cls(Message)
    @fatal
    def _message(self, message: Message) -> None:
        self.core.take(message.content)  # first, so that a decision finds what it has committed
        self.peers.take(message.content)

    @handler.set_ev_cls(
        ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    @fatal
    def _switch_changed(self, change: Any) -> None:
        datapath = change.datapath
        if change.state == handler.DEAD_DISPATCHER:
            if (node := self._node_of(datapath)) is not None:
                del self.datapaths[node]
                self.core.take(actions.SwitchLost(node))
        elif 1 <= datapath.id <= len(self.network.nodes):
            self.datapaths[node := datapath.id - 1] = datapath
            ports = {one.port_no: openflow.has_failed(one) for one in list(datapath.ports.values())}
            self.core.take(actions.SwitchConnected(node, ports))

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)
    @fatal
    def _port_changed(self, status: Any) -> None:
        if (node := self._node_of(status.msg.datapath)) is not None:
            port = status.msg.desc
            self.core.take(actions.PortChanged(node, port.port_no, openflow.has_failed(port)))

    @handler.set_ev_cls(ofp_event.EventOFPBarrierReply, handler.MAIN_DISPATCHER)
    @fatal
    def _confirmed(self, reply: Any) -> None:
        node = self._node_of(reply.msg.datapath)
        if reply.msg.xid == openflow.XID and node is not None:
            self.core.take(actions.Confirmed(node))

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg, handler.MAIN_DISPATCHER)
    @fatal
    def _refused(self, error: Any) -> None:
        node = self._node_of(error.msg.datapath)
        if error.msg.xid == openflow.XID and node is not None:
            name = self.network.nodes[node]
            raise OrbitgateError(f"the switch {name} refused {openflow.describe(error.msg)}")

    def _node_of(self, datapath: Any) -> int | None:
        """The node of a connection, or None if a newer connection has taken its place."""
        node = (datapath.id or 0) - 1
        return node if self.datapaths.get(node) is datapath else None
