"""The kinds of entry in a run's log. This is the one list of them."""

from typing import Literal

EventKind = Literal[
    # What really happened to the network
    "link_down",
    "link_up",
    "node_down",
    "node_up",
    # What a NOCC has learnt of that
    "seen_down",
    "seen_up",
    # What a NOCC has decided for a demand
    "accepted",
    "refused",
    "withdrawn",
    "rerouted",
    "one_copy",
    "stranded",
    "unreachable",
    "postponed",
    # What happened to the emulation's own processes
    "held_up",
    "slow_routing",
    "switch_lost",
    "switch_back",
    "nocc_stopped",
    "nocc_resumed",
]
