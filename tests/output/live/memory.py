"""A run in memory, served on loopback. Its clock moves only when a test moves it.

The NOCC's decisions, the failures, the tally, the API and the page are the product's own. In place
of switches and hosts, each burst is one packet that arrives LAG_NS after its plan, unless a link
on its route has failed.
"""

import contextlib
import logging
import threading
from types import SimpleNamespace

import numpy as np
from werkzeug.serving import make_server

from orbitgate.base.arrays import records, records_from
from orbitgate.base.clock import Clock
from orbitgate.controller.domains.transactions import LocalExchange
from orbitgate.controller.nocc.control import PortStatus, control_for
from orbitgate.controller.nocc.messages import Reply, Withdraw
from orbitgate.controller.nocc.register import Timing
from orbitgate.controller.nocc.requests import Requests
from orbitgate.controller.planning.forwarding import Takeover
from orbitgate.controller.planning.scenarios import new_planner
from orbitgate.controller.wire.numbering import Ports
from orbitgate.output.report.watching import LivePage
from orbitgate.plugins.engine.logic.logs import ClassifiedPacket, Delivery
from orbitgate.plugins.http_api.server import application
from orbitgate.plugins.probes.streams import Passage, Stamp
from orbitgate.plugins.run.emulation import Emulation
from orbitgate.plugins.run.live import LiveNetwork
from orbitgate.plugins.run.measuring.running import RunningTally
from orbitgate.plugins.run.options import RunOptions
from orbitgate.topologies.reading.scenario import load_lasting
from tests.support.scenarios import MS

LAG_NS = 50_000


class MemoryRun(Emulation):
    def __init__(self, source, **options):
        options = RunOptions(**options)
        super().__init__(load_lasting(source, options.duration_s), options)
        self._now_ns, self._sent, self._under_way, self._turn = 0, [], [], threading.RLock()
        self.clock = SimpleNamespace(slowdown=1.0, modelled_ns=lambda _: self._now_ns)
        self._tally = RunningTally(Clock(0, 1.0))
        self.builder.build, self.host = list, int
        self.net = SimpleNamespace(seal=list)
        self.engine = SimpleNamespace(
            settled_ns=0,
            carried_bits=np.zeros(len(self.network.link_index), int),
            drops_so_far={},
            drops_logged=0,
            fresh_rows=lambda: (records(0, ClassifiedPacket), records(0, Delivery)),
            fresh_takeovers=lambda: records(0, Takeover),
        )
        self.probing = SimpleNamespace(
            fresh_rows=self._fresh_rows, ports_offered=lambda _: contextlib.nullcontext({})
        )
        self.noccs = SimpleNamespace(
            are_deployed=True, links=[SimpleNamespace(is_deployed=True)], ask_for=self._ask
        )
        planner = new_planner(self.scenario, self.strategy, self.encapsulation)
        self._control = control_for(self.scenario, planner, LocalExchange(1))
        self._control.start(None, 0)
        self._take(self._control.take_decided())
        self.live = LiveNetwork(self)
        self.page = LivePage(self.live)

    def go_to(self, time_ms):
        """Send the bursts that are due before a time."""
        with self._tallying:
            failed = self.failures.links_at(self._now_ns)
            for service in self.live.services():
                first, end = map(service.demand.first_period_from, (self._now_ns, time_ms * MS))
                periods = range(first, min(end, service.periods) * service.admission.accepted)
                for period in periods:
                    self._send(service, period, failed)
            self._now_ns = self.engine.settled_ns = time_ms * MS

    def _send(self, service, period, failed):
        index = self.network.index
        ends = [(index[hop.source], index[hop.target]) for hop in service.hops(period)]
        links = [self.network.link_index[pair] for pair in ends]
        self._sent.append((service.id, period, 0, service.demand.due_ns(period)))
        if links and failed.isdisjoint(links):
            (planned_ns,) = service.planned_ns(range(period, period + 1))
            self._under_way.append((service.id, period, 0, planned_ns + LAG_NS))
            self.engine.carried_bits[links] += service.demand.size_bits

    def _fresh_rows(self):
        sent, self._sent = self._sent, []
        arrived = [row for row in self._under_way if row[-1] <= self._now_ns]
        self._under_way = [row for row in self._under_way if row[-1] > self._now_ns]
        return records_from(sent, Stamp), records_from(arrived, Stamp), records(0, Passage)

    def drops(self, most=0):
        return []

    @property
    def _timing(self):
        return Timing(self._now_ns, self._now_ns + 50 * MS)

    def _ask(self, _, request):
        with self._turn:
            if isinstance(request, Withdraw):
                service = self._control.withdraw(request.name, self._timing)
            else:
                requests = Requests(self._control, self.network, True, lambda ns: self._now_ns + ns)
                service = requests.admit(request, self._timing)
            self._take(self._control.take_decided())
        return Reply(service)

    def _tell_outages(self, _):
        failed = self.failures.links_at(self._now_ns)
        ports = zip(
            self.network.links.source.tolist(), Ports(self.network).sending.tolist(), strict=True
        )
        with self._turn:
            status = PortStatus({port: link in failed for link, port in enumerate(ports)})
            self._control.take(status, self._now_ns)
            for step in ("learn", "begin_repairs", "finish_repairs"):
                getattr(self._control, step)(self._timing)
                self._take(self._control.take_decided())

    def serve(self, port=0):
        logging.getLogger("werkzeug").disabled = True
        app = application(self.live, check_host=True)
        app.register_blueprint(self.page.routes)
        self._server = make_server("127.0.0.1", port, app, threaded=True)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        self.port = self._server.port
        self.address = f"http://localhost:{self.port}"
        return self

    def end(self):
        """End as a run does, and close the port as soon as the page lets it."""
        self.is_finishing = self._tally.is_final = True
        logs = {"events": self.events(), "drops": {}, "dropped": [], "partial_causes": []}
        self.page.end_with(SimpleNamespace(ended_ns=self._now_ns, suggested_slowdown=None, **logs))
        self.page.wait_for_viewers()
        self.close()

    def close(self):
        self._server.shutdown()
        self._server.server_close()
