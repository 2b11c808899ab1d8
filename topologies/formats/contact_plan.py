"""From listed contacts, which begin and end at any time, to whole cycles."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from orbitgate.base.errors import InputError
from orbitgate.topologies.links import CONSTANT_DELAY, Contact
from orbitgate.topologies.quality import Quality, QueueRule
from orbitgate.topologies.schema.link_keys import LossKey, QueueSpec, TraceKey

FOREVER_NS = 10**17
"""The end of a contact that has none: no scenario lasts longer."""
BY_GEOMETRY = -1
"""In place of a delay: it follows from where the two nodes are."""


@dataclass(frozen=True)
class ListedContact:
    """One direction of a link, over a stretch of time, as the user wrote it at `place`."""

    source: str
    target: str
    start_ns: int
    end_ns: int
    delay_ns: int
    rate_bps: int | None
    place: str
    loss: LossKey | None = None
    queue: QueueSpec | None = None
    trace: TraceKey | None = None
    """What it leaves open of these and of its rate is that of its station or of the network."""


def whole_cycles(
    listed: Iterable[ListedContact],
    index: Mapping[str, int],
    cycle_ns: int,
    cycles: int,
    quality_of: Callable[[ListedContact], Quality],
) -> Iterator[Contact]:
    """The cycles for all of which each link is up.

    Where one contact takes over from another within a cycle, the link is up throughout, and the
    cycle gets the longer delay, the lower rate and the higher loss.
    """
    by_link = defaultdict(list)
    for contact in listed:
        by_link[index[contact.source], index[contact.target]].append(contact)
    for (source, target), contacts in by_link.items():
        queue = _one_queue(contacts, quality_of)
        for first, last, parts in _served(_without_overlaps(contacts, quality_of), cycle_ns):
            first, last = max(first, 1), min(last, cycles)
            if first <= last:
                qualities = list(map(quality_of, parts))
                slowest = min(qualities, key=lambda quality: quality.full_bps)
                quality = slowest._replace(loss=max(one.loss for one in qualities), queue=queue)
                delay = np.full(2, float(max(part.delay_ns for part in parts)))
                yield Contact(source, target, first, last, delay, CONSTANT_DELAY, quality)


def _one_queue(
    contacts: list[ListedContact], quality_of: Callable[[ListedContact], Quality]
) -> QueueRule:
    """The queue of a link, which any of its contacts may give."""
    first, *others = [one for one in contacts if one.queue] or contacts[:1]
    queue = quality_of(first).queue
    for other in (one for one in others if quality_of(one).queue != queue):
        cause = f"the link from {first.source} to {first.target} has another queue ({first.place})"
        raise InputError(other.place, cause, "Give one queue for all of a link's contacts.")
    return queue


def _without_overlaps(
    contacts: list[ListedContact], quality_of: Callable[[ListedContact], Quality]
) -> list[ListedContact]:
    first, *others = sorted(contacts, key=lambda contact: contact.start_ns)
    merged = [first]
    for contact in others:
        last = merged[-1]
        alike = last.delay_ns == contact.delay_ns and quality_of(last) == quality_of(contact)
        if alike and contact.start_ns <= last.end_ns:
            merged[-1] = replace(last, end_ns=max(last.end_ns, contact.end_ns))
        elif contact.start_ns < last.end_ns:
            raise InputError(
                contact.place,
                f"this contact from {contact.source} to {contact.target} overlaps one with "
                f"another delay, rate or loss ({last.place})",
                "End the one where the other starts.",
            )
        else:
            merged.append(contact)
    return merged


def _served(
    contacts: list[ListedContact], cycle_ns: int
) -> Iterator[tuple[int, int, list[ListedContact]]]:
    """First cycle, last cycle and the contacts that together cover them."""
    covering: list[ListedContact] = []  # those that cover the current cycle from its start
    for contact in contacts:
        first, last = -(-contact.start_ns // cycle_ns) + 1, contact.end_ns // cycle_ns
        takes_over = bool(covering) and covering[-1].end_ns == contact.start_ns
        if first - 1 > last:  # it begins and ends inside one cycle
            covering = covering if takes_over else []
            if takes_over:
                covering.append(contact)
            continue
        if takes_over:
            yield first - 1, first - 1, [*covering, contact]
        yield first, last, [contact]
        covering = [contact] if contact.end_ns % cycle_ns else []
