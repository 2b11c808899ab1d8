"""The NOCC's process. Its arguments are a run's socket, and any applications to load beside it."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Client, Connection
from multiprocessing.reduction import recv_handle
from typing import Any

from orbitgate.base.errors import InputError, OrbitgateError, raised_at, report_error
from orbitgate.controller.nocc.adapter.channel import Channel
from orbitgate.controller.nocc.messages import NoccSetup

_STACK_BYTES = 1 << 20
"""os-ken starts two threads for each switch, and each would otherwise reserve 8 MB."""


def main(path: str, applications: Sequence[str]) -> None:
    """Connect to the run at a socket, and serve as its NOCC until it ends."""
    connection = Client(path, "AF_UNIX")
    if isinstance(greeting := connection.recv(), OrbitgateError):
        raise greeting
    listener, engine = recv_handle(connection), Connection(recv_handle(connection))
    # Only now, as under Ryu this makes every new socket a non-blocking one.
    from orbitgate.controller.nocc.adapter import framework
    from orbitgate.controller.nocc.adapter.app import NoccApp, die_of
    from orbitgate.controller.nocc.adapter.domain_app import DomainApp

    scenario = connection.recv()
    run = Channel(connection, scenario.network)
    setup: NoccSetup = run.recv()

    def spawn_or_die(
        *arguments: object, spawn: Any = framework.hub.spawn, **options: object
    ) -> Any:
        """The framework would log a thread that cannot start, and leave its switch waiting."""
        try:
            return spawn(*arguments, **options)
        except (RuntimeError, MemoryError) as error:
            die_of(error, run)

    framework.hub.spawn = spawn_or_die

    def accept_switches() -> None:
        server = socket.socket(socket.AF_INET, socket.SOCK_STREAM, 0, listener)
        while True:
            framework.hub.spawn(framework.serve_switch, *server.accept())

    # The framework would open a socket of its own, on every address of the machine.
    framework.ofp_handler.OpenFlowController = lambda: accept_switches
    settings = ["--wsapi-host=127.0.0.1"] if framework.IS_RYU else []
    framework.cfg.CONF(settings, default_config_files=[])
    manager = framework.AppManager.get_instance()
    _load(manager, [framework.ofp_handler.__name__, *applications])
    contexts = manager.create_contexts()
    manager.instantiate(
        DomainApp if len(scenario.domains) > 1 else NoccApp, scenario, setup, run, engine
    )
    threading.stack_size(_STACK_BYTES)
    threads = manager.instantiate_apps(**contexts)
    if framework.wsgi and (web := framework.wsgi.start_service(manager)):
        framework.hub.spawn(web)
    framework.hub.joinall(threads)


def _load(manager: Any, applications: Sequence[str]) -> None:
    for name in applications:
        remedy = "Write it for the framework that --framework names: import ryu, or os_ken."
        try:
            found = manager.load_app(name)
        except Exception as error:  # the user's own code
            raise InputError(
                name, f"cannot load it ({raised_at(error)})", f"Check its name. {remedy}"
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
        os._exit(report_error(error))
