"""Why a frame was dropped. This is the one list of causes."""

from enum import IntEnum, auto


class Cause(IntEnum):
    """A cause of drops. Results list them in this order, so a new one goes last."""

    NO_RULE = 0
    NO_RESERVATION = auto()
    POLICED = auto()
    NO_ROUTE = auto()
    LINK_FAILED = auto()
    LINK_DOWN = auto()
    SPILLED_PAST_CONTACT = auto()
    STORAGE_FULL = auto()
    QUEUE_FULL = auto()
    BEST_EFFORT_LIMIT = auto()
    MALFORMED = auto()
    CORRUPTED = auto()
    HOST_OVERLOAD = auto()
    IN_FLIGHT_AT_STOP = auto()
    RUN_FAILED = auto()
    HOP_LIMIT = auto()
    LINK_LOSS = auto()
    OUT_OF_SEQUENCE = auto()
    TOO_BIG = auto()
    MULTICAST = auto()
    BROADCAST = auto()
    UNSUPPORTED = auto()
    HOST_DOWN = auto()
    CONGESTION = auto()


DROP_CAUSES = tuple(cause.name.lower() for cause in Cause)
"""Each cause as results name it."""

DETAILS = {
    "no_reservation": "no period of a demand is reserved for it",
    "policed": "its demand has already sent all of its size in this period",
    "queue_full": "the best-effort queue of {link} is full",
    "congestion": "CoDel dropped it, since packets kept waiting too long in the queue of {link}",
    "link_failed": "{link} or one of its ends has failed",
    "spilled_past_contact": "{link} was down for some of its turn",
    "link_loss": "{link} lost it by chance",
    "out_of_sequence": "it came so late that later packets had been passed on without it",
    "host_overload": "this machine held it up or lost it",
    "run_failed": "a process of the run died",
    "hop_limit": "its hop limit or TTL has run out, and it is not yet at its destination",
    "too_big": "with the segments of so long a route, it does not fit the link engine's frames",
    "multicast": "it is addressed to the group {destination}, and multicast is not carried",
    "broadcast": "it is addressed to {destination}, and broadcast is not carried",
    "host_down": "the receiving host's interface is down",
}
"""A cause in words, unless the frame's headers say more. Its link and address are filled in."""
