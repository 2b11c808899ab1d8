"""The names by which programs and commands reach hosts."""

import contextlib
import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from orbitgate.controller.wire.numbering import host_addresses
from orbitgate.plugins.mininet.topo import host_name, switch_name
from orbitgate.plugins.system import linux
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.topologies.network import Network

_HOSTS_FILE = Path("/etc/hosts")


class HostsFile:
    """The run's private /etc/hosts. Make it before any host, as each gets a copy of the mounts."""

    def __init__(self, network: Network) -> None:
        self._path = RUN_DIR / "hosts"
        self._nodes = "".join(
            f"{address} {' '.join(names_of(network, node))}\n"
            for node in range(len(network.nodes))
            for address in host_addresses(node)
        ).encode()
        exists = _HOSTS_FILE.exists()
        self._machines = _HOSTS_FILE.read_bytes() if exists else b""
        self._path.touch()
        self.name_own([])
        if exists:
            linux.mount(self._path, _HOSTS_FILE, flags=linux.MS_BIND)

    def name_own(self, addresses: Iterable[tuple[str, object]]) -> None:
        """List these names of the user's hosts, each with an address, beside the nodes'."""
        own = "".join(f"{address} {name}\n" for name, address in addresses).encode()
        content = self._nodes + own + self._machines
        with self._path.open("r+b") as file:
            file.write(content)  # in place, or a program might find it empty
            file.truncate()


class Spelling(NamedTuple):
    """What a name stands for among Mininet's nodes: a node's switch, or its host."""

    node: int
    is_host: bool


def spellings_of(network: Network) -> dict[str, Spelling]:
    """Every name by which a user may ask for a node's switch or host. A node's own comes first."""
    found: dict[str, Spelling] = {}
    numbers = range(len(network.nodes))
    for names in (
        [_in_one_word(name) for name in network.nodes],
        [switch_name(network, node) for node in numbers],
        network.nodes,
    ):
        found |= {f"h-{names[node]}": Spelling(node, is_host=True) for node in numbers}
        found |= {names[node]: Spelling(node, is_host=False) for node in numbers}
    return found


def _in_one_word(name: str) -> str:
    return re.sub(r"[\s#]", "-", name)


def names_of(network: Network, node: int) -> list[str]:
    """The names that resolve to a node's host."""
    names = [_in_one_word(network.nodes[node]), host_name(network, node)]
    with contextlib.suppress(UnicodeError):  # some programs ask for an accented name in this form
        names.append(names[0].encode("idna").decode())
    return list(dict.fromkeys(names))


def naming_hints(network: Network, command: str) -> Iterator[str]:
    """A hint for each node in a command whose name a program would take for an address."""
    for word in re.findall(r"(?<=[ @/])[\d.]+(?=[\s:;]|$)", command)[-1:]:
        if word in network.index:
            name = host_name(network, network.index[word])
            yield f"a program takes {word} for an address. To reach that node, write {name}."


def nodes_named_in(network: Network, command: str) -> list[str]:
    """The nodes that a shell command may want to reach, by a name or an address."""
    words = {word for pattern in (r"[\w.:-]+", r"[\w.-]+") for word in re.findall(pattern, command)}
    words |= set(command.split())
    return [
        name
        for node, name in enumerate(network.nodes)
        if not words.isdisjoint([*names_of(network, node), *map(str, host_addresses(node))])
    ]


def split_off_node(text: str, names: Iterable[str]) -> tuple[str, str]:
    """Split `NODE COMMAND` in two. A known name may have spaces, with or without quotes."""
    text = f"{text.strip()} "
    for name in sorted(names, key=len, reverse=True):
        for spelling in (name, shlex.quote(name), f'"{name}"'):
            if text.startswith(f"{spelling} "):
                return name, text[len(spelling) :].strip()
    word, _, rest = text.partition(" ")
    return word, rest.strip()
