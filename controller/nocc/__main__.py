"""The NOCC's process. Its arguments are the descriptors of its two channels."""

import socket
import sys
import time
from multiprocessing.connection import Connection

from orbitgate.controller.nocc.app import Nocc
from orbitgate.controller.nocc.framework import AppManager, OFPHandler, cfg, hub


def main() -> None:
    run, engine = (Connection(int(descriptor)) for descriptor in sys.argv[1:])
    brief = run.recv()
    address = ("127.0.0.1", brief.openflow_port)
    options = [f"--ofp-listen-host={address[0]}", f"--ofp-tcp-listen-port={address[1]}"]
    cfg.CONF(options, default_config_files=[])
    manager = AppManager.get_instance()
    handler = manager.instantiate(OFPHandler)
    nocc = manager.instantiate(Nocc, brief=brief, run=run, engine=engine)
    server = handler.start()
    while server.is_alive() and not _accepts(address):
        time.sleep(0.01)
    nocc.start()
    hub.joinall([server])


def _accepts(address: tuple[str, int]) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


if __name__ == "__main__":
    main()
