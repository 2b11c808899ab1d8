"""The NOCC's process. Its arguments are a run's socket, and any applications to load beside it."""

import logging
import os
import signal
import socket
import sys
from collections.abc import Sequence
from multiprocessing.connection import Client, Connection
from multiprocessing.reduction import recv_handle
from typing import Any

from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.controller.nocc.messages import Brief, Channel


def main(path: str, applications: Sequence[str]) -> None:
    connection = Client(path, "AF_UNIX")
    if (refusal := connection.recv()) is not None:
        raise refusal
    listener, engine = recv_handle(connection), Connection(recv_handle(connection))
    # Only now, as under Ryu this makes every new socket a non-blocking one.
    from orbitgate.controller.nocc.adapter import framework
    from orbitgate.controller.nocc.adapter.app import Nocc

    scenario = connection.recv()
    run = Channel(connection, scenario.network)
    brief: Brief = run.recv()

    def accept_switches() -> None:
        server = socket.socket(socket.AF_INET, socket.SOCK_STREAM, 0, listener)
        while True:
            framework.hub.spawn(framework.serve_switch, *server.accept())

    # The framework would open a socket of its own, on every address of the machine.
    framework.ofp_handler.OpenFlowController = lambda: accept_switches
    framework.cfg.CONF(["--wsapi-host=127.0.0.1"] * framework.IS_RYU, default_config_files=[])
    manager = framework.AppManager.get_instance()
    _load(manager, [framework.ofp_handler.__name__, *applications])
    contexts = manager.create_contexts()
    manager.instantiate(Nocc, scenario, brief, run, engine)
    threads = manager.instantiate_apps(**contexts)
    if framework.wsgi and (web := framework.wsgi.start_service(manager)):
        framework.hub.spawn(web)
    framework.hub.joinall(threads)


def _load(manager: Any, applications: Sequence[str]) -> None:
    for name in applications:
        remedy = "Write it for the framework that --framework names: import ryu, or os_ken."
        try:
            found = manager.load_app(name)
        except Exception as error:
            raise InputError(
                name, f"cannot load it ({error!r})", f"Check its name. {remedy}"
            ) from None
        if found is None:
            raise InputError(name, "it holds no application", remedy)
    manager.load_apps(applications)


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s", level=logging.INFO)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the run has all our state
    try:
        main(sys.argv[1], sys.argv[2:])
    except (EOFError, ConnectionError):
        print("error: the run is over.", file=sys.stderr)
        os._exit(1)
    except OrbitgateError as error:
        print(f"error: {error}", file=sys.stderr)
        os._exit(2 if isinstance(error, InputError) else 1)
