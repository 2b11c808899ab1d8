"""The ways in which Open vSwitch can move frames. Naming them imports no Mininet."""

from typing import Literal, NamedTuple, get_args

Datapath = Literal["memif", "kernel", "afxdp", "userspace"]
DATAPATHS: tuple[str, ...] = get_args(Datapath)
"""In the order in which a run tries them."""


class Share(NamedTuple):
    """How many frames of best effort may pass a switch in a second."""

    beside_reserved: int
    """While reserved packets or probes are being sent. It leaves two cores room for those."""
    alone: int
