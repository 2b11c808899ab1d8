"""The one module that imports the controller framework: os-ken, which has Ryu's API."""

from functools import partial

from os_ken import cfg
from os_ken.base.app_manager import AppManager
from os_ken.base.app_manager import OSKenApp as RyuApp
from os_ken.controller import event, ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.lib import hub
from os_ken.ofproto import ofproto_v1_3, ofproto_v1_3_parser

# With its backlog of 50, most of a large network's switches would time out and come back later.
hub.listen = partial(hub.listen, backlog=4096)

__all__ = [
    "DEAD_DISPATCHER",
    "MAIN_DISPATCHER",
    "AppManager",
    "OFPHandler",
    "RyuApp",
    "cfg",
    "event",
    "hub",
    "ofp_event",
    "ofproto_v1_3",
    "ofproto_v1_3_parser",
    "set_ev_cls",
]
