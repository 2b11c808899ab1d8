"""A Ryu application to load beside the NOCC. It prints each port that fails or recovers.

sudo .venv/bin/orbitgate nocc --framework ryu examples/live/port_watch.py
"""

from ryu.base.app_manager import RyuApp
from ryu.controller import ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls


class PortWatch(RyuApp):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.failed = set()

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def port_status(self, event):
        switch, port = event.msg.datapath, event.msg.desc
        has_failed = bool(port.config & switch.ofproto.OFPPC_NO_PACKET_IN)
        if has_failed != (port.name in self.failed):
            self.failed ^= {port.name}
            print(port.name.decode(), "failed" if has_failed else "is back", flush=True)
