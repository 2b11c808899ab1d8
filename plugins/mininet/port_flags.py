"""Tells switches that the link at a port has failed, and they tell the NOCC by port status.

Open vSwitch does not let a patch port go down, so the flag NO_PACKET_IN stands for that. It changes
no forwarding: the link engine drops the frames, and counts them. This speaks OpenFlow 1.3 on the
bridges' management sockets, since `ovs-ofctl` would take longer than most control delays.
"""

import contextlib
import socket
import struct
from collections.abc import Iterator, Mapping

from orbitgate.base.errors import OrbitgateError
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.plugins.system.supervisor import PATIENCE_S

_HEADER, _PORT = struct.Struct("!BBHI"), struct.Struct("!I4x6s50x")
_PORT_MOD, _MULTIPART = struct.Struct("!I4x6s2xII8x"), struct.Struct("!HH4x")
_VERSION, _PORT_DESCRIPTIONS, _MORE, _NO_PACKET_IN = 4, 13, 1, 1 << 6
_HELLO, _ERROR, _MODIFY_PORT, _REQUEST, _REPLY, _BARRIER, _BARRIER_REPLY = 0, 1, 16, 18, 19, 20, 21


def flag_ports(changes: Mapping[str, Mapping[int, bool]]) -> None:
    """Tell switches, all at once, which of their ports' links have failed or come back."""
    try:
        with contextlib.ExitStack() as stack:
            sockets = {name: stack.enter_context(socket.socket(socket.AF_UNIX)) for name in changes}
            for name, one in sockets.items():
                one.settimeout(PATIENCE_S)
                one.connect(str(RUN_DIR / f"{name}.mgmt"))
                asking = _message(_REQUEST, _MULTIPART.pack(_PORT_DESCRIPTIONS, 0))
                one.sendall(_message(_HELLO) + asking)
            addresses = {name: dict(_addresses(one)) for name, one in sockets.items()}
            for name, one in sockets.items():
                bodies = (
                    _PORT_MOD.pack(
                        port, addresses[name][port], _NO_PACKET_IN if failed else 0, _NO_PACKET_IN
                    )
                    for port, failed in changes[name].items()
                )
                mods = b"".join(_message(_MODIFY_PORT, body) for body in bodies)
                one.sendall(mods + _message(_BARRIER))
            for one in sockets.values():
                _read(one, _BARRIER_REPLY)
    except (OSError, KeyError, struct.error) as error:
        raise OrbitgateError(f"cannot tell {', '.join(changes)} of a failure ({error!r})") from None


def _addresses(switch: socket.socket) -> Iterator[tuple[int, bytes]]:
    """A switch's ports with their MAC addresses, without which none can be changed."""
    flags = _MORE
    while flags & _MORE:
        body = _read(switch, _REPLY)
        _, flags = _MULTIPART.unpack_from(body)
        yield from _PORT.iter_unpack(body[_MULTIPART.size :])


def _message(kind: int, body: bytes = b"") -> bytes:
    return _HEADER.pack(_VERSION, kind, _HEADER.size + len(body), 0) + body


def _read(switch: socket.socket, wanted: int) -> bytes:
    while True:
        _, kind, length, _ = _HEADER.unpack(_exactly(switch, _HEADER.size))
        body = _exactly(switch, length - _HEADER.size)
        if kind == _ERROR:
            raise ConnectionRefusedError(f"OpenFlow error {body[:4].hex()}")
        if kind == wanted:
            return body


def _exactly(switch: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count and (more := switch.recv(count - len(data))):
        data += more
    return data
