"""The Ryu application. It decides nothing: `Deployment` does, and this carries the messages.

All state is touched from the application's own event loop only.
"""

import os
import traceback
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from multiprocessing.connection import Connection, wait
from typing import Any, ClassVar

from orbitgate.controller.deployment import Changes, Deployment, Progress, Update
from orbitgate.controller.nocc import openflow
from orbitgate.controller.nocc.framework import (
    DEAD_DISPATCHER,
    MAIN_DISPATCHER,
    RyuApp,
    event,
    hub,
    ofp_event,
    ofproto_v1_3,
    set_ev_cls,
)
from orbitgate.controller.nocc.messages import (
    COUNT_DROPS,
    Brief,
    Connected,
    Deployed,
    Drops,
    Listening,
)
from orbitgate.controller.planner import plan
from orbitgate.controller.rules import DROP_CAUSES
from orbitgate.controller.segments import switch_id
from orbitgate.topologies.errors import OrbitgateError


class Start(event.EventBase):
    """The framework is up."""


class Message(event.EventBase):
    """From the run or from the link engine."""

    def __init__(self, content: object) -> None:
        super().__init__()
        self.content = content


def fatal(handler: Callable[..., None]) -> Callable[..., None]:
    """Ryu logs an exception and carries on. A NOCC that has failed must end the run."""

    @wraps(handler)
    def guarded(self: "Nocc", *arguments: Any) -> None:
        try:
            handler(self, *arguments)
        except OrbitgateError as error:
            self.run.send(error)
            os._exit(1)
        except BaseException:
            traceback.print_exc()
            os._exit(1)

    return guarded


class Nocc(RyuApp):
    OFP_VERSIONS: ClassVar = [ofproto_v1_3.OFP_VERSION]
    deployment: Deployment

    def __init__(self, *args: Any, brief: Brief, run: Connection, engine: Connection) -> None:
        super().__init__(*args)
        self.brief, self.run, self.engine = brief, run, engine
        self.names = {switch_id(n): name for n, name in enumerate(brief.scenario.network.nodes)}
        self.switches: dict[int, Any] = {}
        self.changes = 0
        self.deploying = self.deployed = False
        self.unconfirmed: set[int] = set()
        self.pending_update: Update | None = None
        self.uncounted: set[int] = set()
        self.drops: dict[str, dict[str, int]] = defaultdict(dict)

    def start(self) -> None:
        super().start()
        self.send_event(self.name, Start())
        hub.spawn(self._listen)

    @fatal
    def _listen(self) -> None:
        channels = [self.run, self.engine]
        while self.run in channels:
            ready = wait(channels)
            for channel in [one for one in channels if one in ready]:
                try:
                    self.send_event(self.name, Message(channel.recv()))
                except (EOFError, ConnectionError):  # the run names whoever died
                    channels.remove(channel)
        os._exit(0)

    @set_ev_cls(Start)
    @fatal
    def _route(self, _event: Start) -> None:
        """The paper's routing decision and routing evolution."""
        self.run.send(Listening())
        routes = plan(self.brief.scenario, self.brief.strategy)
        self.deployment = Deployment(routes, self.brief.lookahead_ns)
        self.run.send(routes)

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    @fatal
    def _switch_changed(self, change: Any) -> None:
        datapath, dpid = change.datapath, change.datapath.id
        if change.state == DEAD_DISPATCHER:
            if self.switches.get(dpid) is datapath:
                if self.deploying:
                    name = self.names[dpid]
                    raise OrbitgateError(f"the switch {name} died: its OpenFlow connection closed")
                del self.switches[dpid]  # it will try again
                self.changes += 1
        elif dpid in self.names:
            self.switches[dpid] = datapath
            self.changes += 1
            if len(self.switches) == len(self.names):
                self.run.send(Connected(self.changes))

    @set_ev_cls(Message)
    @fatal
    def _message(self, message: Message) -> None:
        if message.content == COUNT_DROPS:
            self.uncounted = set(self.switches)
            for datapath in self.switches.values():
                datapath.send_msg(openflow.drop_counters(datapath))
        elif isinstance(message.content, Connected) and message.content.changes == self.changes:
            self.deploying, first = True, self.deployment.advance(Progress(0, 0))
            self._apply(replace(first, install=self.deployment.standing_rules() + first.install))
        elif isinstance(message.content, Progress) and self.deployed and not self.unconfirmed:
            self._apply(self.deployment.advance(message.content))

    def _apply(self, changes: Changes) -> None:
        """The paper's routing deployment. Sources hear of a period once its gates are open."""
        self.pending_update = changes.update
        self.unconfirmed = {switch_id(one.node) for one in changes.install}
        batches = defaultdict(list)
        for node, port, forwards in changes.ports:
            dpid = switch_id(node)
            batches[dpid].append(openflow.port_state(self.switches[dpid], port, forwards))
            self.unconfirmed.add(dpid)
        for build, rules in ((openflow.delete, changes.remove), (openflow.add, changes.install)):
            for rule in rules:
                dpid = switch_id(rule.node)
                batches[dpid].append(build(self.switches[dpid], rule))
        for dpid in self.unconfirmed:
            batches[dpid].append(openflow.barrier(self.switches[dpid]))
        for dpid, messages in batches.items():
            for message in messages:
                self.switches[dpid].set_xid(message)
                message.serialize()
            self.switches[dpid].send(b"".join(message.buf for message in messages))
        self._pass_on_update()

    @set_ev_cls(ofp_event.EventOFPBarrierReply, MAIN_DISPATCHER)
    @fatal
    def _confirmed(self, reply: Any) -> None:
        self.unconfirmed.discard(reply.msg.datapath.id)
        self._pass_on_update()

    def _pass_on_update(self) -> None:
        if self.unconfirmed or self.pending_update is None:
            return
        self.engine.send(self.pending_update)
        self.pending_update = None
        if not self.deployed:
            self.deployed = True
            self.run.send(Deployed())

    @set_ev_cls(ofp_event.EventOFPFlowStatsReply, MAIN_DISPATCHER)
    @fatal
    def _counted(self, reply: Any) -> None:
        dpid = reply.msg.datapath.id
        if dpid not in self.uncounted:
            return
        for flow in reply.msg.body:
            if flow.packet_count and flow.priority in DROP_CAUSES:
                self.drops[self.names[dpid]][DROP_CAUSES[flow.priority]] = flow.packet_count
        self.uncounted.remove(dpid)
        if not self.uncounted:
            self.run.send(Drops(dict(sorted(self.drops.items()))))

    @set_ev_cls(ofp_event.EventOFPErrorMsg, MAIN_DISPATCHER)
    @fatal
    def _refused(self, error: Any) -> None:
        name = self.names.get(error.msg.datapath.id)
        raise OrbitgateError(f"the switch {name} refused {openflow.describe(error.msg)}")
