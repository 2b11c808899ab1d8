"""A scenario's NOCCs: where each is, and which nodes it is in charge of."""

from dataclasses import dataclass

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.topologies.network import Network


@dataclass(frozen=True, eq=False)
class Domains:
    """The NOCCs, by their position in the scenario. A link belongs with the node that sends."""

    names: tuple[str, ...]
    places: tuple[int | None, ...]
    """The node at which each is, if it has a place."""
    of_node: Ints
    are_given: bool = True
    """Whether the scenario lists them."""

    def __len__(self) -> int:
        return len(self.names)

    def title(self, domain: int) -> str:
        """A NOCC, as a message names it."""
        return f"the NOCC {self.names[domain]}" if len(self) > 1 else "the NOCC"


def one_domain(network: Network) -> Domains:
    """The NOCC of a scenario that lists none."""
    return Domains(("nocc",), (None,), np.zeros(len(network.nodes), np.int64), are_given=False)
