"""Users' own networks behind nodes: their subnets, addresses and routes.

A node's host is the gateway of each. So the link engine and the switch see a LAN's packets come
from that host, with their addresses unchanged.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Interface, IPv4Network, IPv6Interface, ip_interface, ip_network
from itertools import chain

from mininet.link import Intf

from orbitgate.base.errors import InputError
from orbitgate.controller.wire.lans import Lan, Subnet
from orbitgate.controller.wire.numbering import host_addresses
from orbitgate.plugins.mininet.nodes import SatelliteHost, configure
from orbitgate.plugins.mininet.own_nodes import LanSwitch, chosen_address, chosen_gateway
from orbitgate.topologies.network import Network

Address = IPv4Interface | IPv6Interface
_SPARE_SUBNETS = IPv4Network("172.16.0.0/12")
_FORWARDING = {4: {"ipv4/ip_forward": 1}, 6: {"ipv6/conf/all/forwarding": 1}}


@dataclass
class _Uplink:
    """A gateway's interface to one of the user's networks, and its address in each subnet there."""

    node: int
    intf: Intf
    addresses: list[Address] = field(default_factory=list)


class LanWiring:
    """Gives the hosts behind each uplink their addresses, and keeps the list of LANs."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._uplinks: list[_Uplink] = []
        self._members: dict[Intf, list[Address]] = {}

    @property
    def lans(self) -> list[Lan]:
        """Every subnet that is behind a node."""
        return [Lan(one.node, at.network) for one in self._uplinks for at in one.addresses]

    @property
    def names(self) -> list[tuple[str, object]]:
        """Each address of the user's hosts, after its host's name."""
        return [(intf.node.name, one.ip) for intf, own in self._members.items() for one in own]

    def add_uplink(self, node: int, intf: Intf, subnets: Sequence[str]) -> None:
        """Make an interface of a node's host a gateway, to these subnets and those of its hosts."""
        self._uplinks.append(uplink := _Uplink(node, intf))
        own = chosen_address(intf)
        for text in subnets or ([str(own.network)] if own else []):
            try:
                subnet = ip_network(text, strict=False)
            except ValueError:
                remedy = "Write it as 192.168.1.0/24 or fd01::/64."
                raise InputError("subnet", f"{text!r} is no subnet", remedy) from None
            self._add_subnet(uplink, subnet, "subnet")

    def settle(self) -> None:
        """Bring the addresses and routes up to date with the links, once those have changed."""
        self._uplinks = [one for one in self._uplinks if one.intf.link]
        before, self._members = self._members, {}
        for uplink in self._uplinks:
            chosen = {intf: chosen_address(intf) for intf in _hosts_behind(uplink.intf)}
            for intf, address in chosen.items():
                if address and all(address.network != one.network for one in uplink.addresses):
                    self._add_subnet(uplink, address.network, intf.node.name)
            if chosen and not uplink.addresses:
                self._add_subnet(uplink, self._spare_subnet(), "subnet")
            self._address(uplink, chosen, before)

    def _add_subnet(self, uplink: _Uplink, subnet: Subnet, place: str) -> None:
        nodes, remedy = self._network.nodes, "Give each LAN its own, such as 192.168.1.0/24."
        for node, name in enumerate(nodes):
            if any(address in subnet for address in host_addresses(node)):
                raise InputError(place, f"its subnet {subnet} holds the address of {name}", remedy)
        for node, other in self.lans:
            if other.version == subnet.version and other.overlaps(subnet):
                cause = f"its subnet {subnet} overlaps {other}, which is behind {nodes[node]}"
                raise InputError(place, cause, remedy)
        hosts, own = list(_hosts_behind(uplink.intf)), chosen_address(uplink.intf)
        taken = {address.ip for address in map(chosen_address, hosts) if address}
        wished = [own and own.ip, *map(chosen_gateway, hosts)]
        gateway = _free_address(
            subnet, taken, place, [one for one in wished if one and one in subnet]
        )
        # A router would otherwise announce itself to the satellites.
        commands = ["link set eth0 multicast off", _adding(gateway, uplink.intf)]
        configure(uplink.intf.node, commands, _FORWARDING[subnet.version])
        uplink.addresses.append(gateway)
        _note(uplink.intf, gateway)

    def _spare_subnet(self) -> Subnet:
        taken = [subnet for _, subnet in self.lans if isinstance(subnet, IPv4Network)]
        spare = _SPARE_SUBNETS.subnets(new_prefix=24)
        return next(one for one in spare if not any(other.overlaps(one) for other in taken))

    def _address(
        self, uplink: _Uplink, chosen: dict[Intf, Address | None], before: dict[Intf, list[Address]]
    ) -> None:
        """Give each host an address and a default route in each version of IP that its LAN has."""
        owners = {one.ip: "its gateway" for one in uplink.addresses}
        for intf, address in chosen.items():
            kept = [
                one for one in before.get(intf, []) if not address or one.version != address.version
            ]
            self._members[intf] = [address, *kept] if address else kept
            for one in self._members[intf]:
                if owners.setdefault(one.ip, intf.node.name) != intf.node.name:
                    cause = f"{owners[one.ip]} has the address {one.ip} already"
                    raise InputError(intf.node.name, cause, "Give it another.")
        for intf in chosen:
            own, commands = self._members[intf], []
            for gateway in uplink.addresses:
                if all(one.version != gateway.version for one in own):
                    own.append(_free_address(gateway.network, owners, intf.node.name))
                    owners[own[-1].ip] = intf.node.name
                for address in (one for one in own if one.network == gateway.network):
                    # A host on several LANs takes the first for its way out.
                    metric = 1 + intf.node.ports[intf]
                    commands += [_adding(address, intf)]
                    commands += [f"route replace default via {gateway.ip} metric {metric}"]
            _note(intf, own[0])
            if intf.isUp():  # one that is down takes no route
                configure(intf.node, commands)


def _hosts_behind(gateway: Intf) -> Iterator[Intf]:
    """The interfaces of the hosts that a gateway reaches through the user's switches."""
    near, switches = [gateway], set[LanSwitch]()
    for intf in near:
        far = intf.link.intf2 if intf.link.intf1 is intf else intf.link.intf1
        if isinstance(far.node, SatelliteHost) or far.node in switches:
            remedy = "A LAN is a tree with one link to one node."
            raise InputError("addLink", f"that makes a second way to {far.node}", remedy)
        if isinstance(far.node, LanSwitch):
            switches.add(far.node)
            near += [one for one in far.node.intfList() if one.link and one is not far]
        else:
            yield far


def _free_address(
    subnet: Subnet, taken: Collection[object], place: str, wished: Iterable[object] = ()
) -> Address:
    for address in chain(wished, subnet.hosts()):
        if address not in taken:
            return ip_interface(f"{address}/{subnet.prefixlen}")
    raise InputError(place, f"the subnet {subnet} has no address left", "Give a larger one.")


def _adding(address: Address, intf: Intf) -> str:
    return f"address replace {address} dev {intf}{' nodad' if address.version == 6 else ''}"


def _note(intf: Intf, address: Address) -> None:
    """Let Mininet's `IP()` give an interface's first address."""
    if not intf.ip:
        intf.ip, intf.prefixLen = str(address.ip), address.network.prefixlen
