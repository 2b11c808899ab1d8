"""The few Linux calls and constants that Python 3.11 lacks."""

import ctypes
import os
import signal
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait
from pathlib import Path

CLONE_NEWNS, CLONE_NEWPID, CLONE_NEWNET = 0x0002_0000, 0x2000_0000, 0x4000_0000
MS_BIND, MS_REC, MS_PRIVATE = 0x1000, 0x4000, 0x40000
SO_SNDBUFFORCE, SO_RCVBUFFORCE, SO_TIMESTAMPNS = 32, 33, 35
_PR_SET_PDEATHSIG = 1
_SYS_PIDFD_OPEN = 434  # on x86-64 and Arm alike. Conda's Python has no `os.pidfd_open`.


_SO_ATTACH_FILTER, _BPF_INSTRUCTION_BYTES = 26, 8


def _call(name: str, *arguments: object) -> int:
    result: int = getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments)
    if result < 0:
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")
    return result


def unshare(flags: int) -> None:
    """Move this process into new namespaces, as unshare(2) does."""
    _call("unshare", flags)


def mount(
    source: str | Path, target: str | Path, kind: str = "", flags: int = 0, options: str = ""
) -> None:
    """Mount a file system, as mount(2) does."""
    names = map(os.fsencode, (source, target, kind))
    _call("mount", *names, ctypes.c_ulong(flags), options.encode())


def fork_mortal() -> int:
    """Fork a child that dies with its parent, even if that is killed before the child has begun."""
    parent = _call("syscall", *map(ctypes.c_long, (_SYS_PIDFD_OPEN, os.getpid(), 0)))
    try:
        if (child := os.fork()) == 0:
            _call("prctl", _PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
            if wait([parent], 0):
                os._exit(1)
        return child
    finally:
        os.close(parent)


@contextmanager
def namespace_restored(kind: str) -> Iterator[None]:
    """Put this thread back in its present namespace of a kind, such as `net`, afterwards.

    A child that is forked into a new PID namespace meanwhile stays there.
    """
    processes = Path("/proc/self/ns/pid").readlink()
    with Path("/proc/thread-self/ns", kind).open("rb") as own:
        try:
            yield
        finally:
            if Path("/proc/self/ns/pid").readlink() == processes:
                _call("setns", own.fileno(), 0)


@contextmanager
def network_of(pid: int | None) -> Iterator[None]:
    """Enter another process's network for the block. Sockets opened there stay in it."""
    if pid is None:
        yield
        return
    with namespace_restored("net"), Path(f"/proc/{pid}/ns/net").open("rb") as other:
        _call("setns", other.fileno(), CLONE_NEWNET)
        yield


def attach_filter(listener: socket.socket, program: bytes) -> None:
    """Give a socket a classic BPF program, in place of any that it had."""
    code = ctypes.create_string_buffer(program)
    described = struct.pack("HP", len(program) // _BPF_INSTRUCTION_BYTES, ctypes.addressof(code))
    listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, described)
