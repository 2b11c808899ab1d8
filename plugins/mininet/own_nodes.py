"""The hosts and switches that a script adds to a running network."""

from collections.abc import Callable
from ipaddress import IPv4Interface, IPv6Interface, ip_interface
from typing import Any

from mininet.link import Intf
from mininet.node import Switch

from orbitgate.base.errors import InputError
from orbitgate.plugins.mininet.nodes import configure

_USUAL_PREFIX = 24
_BRIDGE = "lan"


class Readdressable:
    """Mixed into the class of a user's host, so that its LAN follows a change of its address."""

    on_new_address: Callable[[], None]

    def setIP(self, ip: str, prefixLen: int = _USUAL_PREFIX, **others: Any) -> Any:
        """Set an interface's address, as in Mininet, and route the subnet if it is on a LAN."""
        printed = super().setIP(ip, prefixLen, **others)  # type: ignore[misc]
        self.on_new_address()
        return printed


def chosen_address(intf: Intf) -> IPv4Interface | IPv6Interface | None:
    """The address that the user has given an interface or, for its first, its host."""
    if intf.ip:
        return ip_interface(f"{intf.ip}/{intf.prefixLen}")
    given = intf.node.params.get("ip") if intf is intf.node.defaultIntf() else None
    return parse_address(given) if given else None


def parse_address(text: str) -> IPv4Interface | IPv6Interface:
    """A host's address. Without a prefix, it is in a /24 or a /64."""
    try:
        return ip_interface(
            text if "/" in text else f"{text}/{64 if ':' in text else _USUAL_PREFIX}"
        )
    except ValueError:
        raise InputError("ip", f"{text!r} is no address", "Write it as 192.168.1.2/24.") from None


class LanSwitch(Switch):
    """A user's switch: a learning bridge of Linux's, in a namespace of its own."""

    def __init__(self, name: str, **params: Any) -> None:
        super().__init__(name, **{"dpid": "1"} | params | {"inNamespace": True})
        self.controlIntf = None
        configure(self, [f"link add {_BRIDGE} up type bridge"])

    def addIntf(self, intf: Intf, *args: Any, **kwargs: Any) -> None:
        """Add an interface, which is a port of the bridge from then on."""
        super().addIntf(intf, *args, **kwargs)
        self.attach(intf)

    def attach(self, intf: Intf | str) -> None:
        """Make an interface a port of the bridge."""
        configure(self, [f"link set {intf} master {_BRIDGE} up"])

    def detach(self, intf: Intf | str) -> None:
        """Take a port out of the bridge."""
        configure(self, [f"link set {intf} nomaster"])

    def start(self, _controllers: object = ()) -> None:
        """Forward, as the switch does from the time it is added."""
        configure(self, [f"link set {_BRIDGE} up"])

    def stop(self, deleteIntfs: bool = True) -> None:
        """Stop forwarding and, as in Mininet, remove the links unless told not to."""
        configure(self, [f"link set {_BRIDGE} down"])
        super().stop(deleteIntfs)

    def dpctl(self, *_args: str) -> str:
        """Say that the switch has no flow table."""
        return f"{self.name} is a learning bridge, without OpenFlow.\n"
