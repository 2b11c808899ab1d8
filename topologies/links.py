"""Links in time, as arrays that kernels read: every link's state, delay and capacity in each cycle.

A link is directed, and is up in the cycles of its contacts. Nothing is stored per cycle: a contact
keeps evenly spaced samples of its delay, and the cycles between them are interpolated. A delay is
the propagation, and the switching in the node that the link leads to.

A contact is steady, with one rate and one loss, or it varies: a trace or the elevation gives it a
series of steps. `topologies.varying` says how frames cross such a contact.
"""

from collections.abc import Iterator
from typing import NamedTuple

from orbitgate.base.arrays import Bools, Floats, Ints, Record, Records
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.quality import Quality

DOWN = -1
"""In place of a contact's index: the link is down."""
CONSTANT_DELAY = 40
"""A `sample_shift` so large that two equal samples span any contact."""


class Step(Record):
    """A contact's rate, from a cycle until its next step. At a rate of 0, frames wait."""

    first_cycle: int
    bps: int
    capacity_bits: int
    """What it sends in a cycle."""


class ContactRow(Record):
    """A `Contact` as kernels read it. It has positions in `steps` and in `delay_samples_ns`."""

    first_cycle: int
    last_cycle: int
    first_step: int
    last_step: int
    first_sample: int
    sample_shift: int
    full_bps: int
    """The highest rate that its link can have."""
    holds: int
    """Whether its station holds best effort through the gaps of handovers."""
    held_cycles: int
    """If so, for how long before the contact begins its queue takes best effort."""
    varies: int
    fall_cycles: int
    """If it varies: no frame arrives after one that left more than so many cycles later."""


class Steps(NamedTuple):
    """The rate and the loss of a contact that varies, each from a cycle on."""

    first_cycle: Ints
    bps: Ints
    loss: Floats


class Contact(NamedTuple):
    """A run of cycles in which one link is up."""

    source: int
    target: int
    first_cycle: int
    last_cycle: int
    delay_samples_ns: Floats
    """The delay at every 2**sample_shift-th cycle boundary, from the last such boundary at or
    before the contact's start to the first one after the start of its last cycle."""
    sample_shift: int
    quality: Quality = Quality(0)
    """Geometry leaves this to the scenario's reader."""
    steps: Steps | None = None
    held_cycles: int = 0

    def within(self, other: "Contact") -> "Contact | None":
        """This contact's delays, in the cycles that it shares with another, with its quality."""
        first, last = (
            max(self.first_cycle, other.first_cycle),
            min(self.last_cycle, other.last_cycle),
        )
        skipped = ((first - 1) >> self.sample_shift) - ((self.first_cycle - 1) >> self.sample_shift)
        samples = self.delay_samples_ns[skipped:] if skipped else self.delay_samples_ns
        shared = other._replace(
            first_cycle=first,
            last_cycle=last,
            delay_samples_ns=samples,
            sample_shift=self.sample_shift,
        )
        return shared if first <= last else None


class Links(NamedTuple):
    """The network as kernels read it. Links are sorted by source, contacts by link and time."""

    cycle_ns: int
    cycles: int
    source: Ints
    target: Ints
    first_out: Ints
    """Node n sends on links `first_out[n]` up to `first_out[n + 1]`."""
    inbound: Ints
    first_in: Ints
    """Node n receives on links `inbound[first_in[n]:first_in[n + 1]]`."""
    first_contact: Ints
    contacts: Records[ContactRow]
    steps: Records[Step]
    delay_samples_ns: Floats
    storage_bits: Ints
    relays: Bools
    """By node: whether it passes on what it receives."""
    clock_error_ns: int
    """No node's clock is off by more than this, either way."""


@inline
def may_enter(links: Links, node: int, destination: int) -> bool:
    """Whether a burst may go to a node: it must be a relay, or the burst's destination."""
    return bool(links.relays[node] or node == destination)


@inline
def next_contact(links: Links, link: int, cycle: int) -> int:
    """The link's first contact that is not over before `cycle`, or one past its last contact."""
    low: int = links.first_contact[link]
    high = links.first_contact[link + 1]
    while low < high:
        middle = (low + high) >> 1
        if links.contacts[middle].last_cycle < cycle:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def contact_at(links: Links, link: int, cycle: int) -> int:
    """The contact that serves a cycle, or DOWN."""
    index = next_contact(links, link, cycle)
    if index < links.first_contact[link + 1] and links.contacts[index].first_cycle <= cycle:
        return index
    return DOWN


@inline
def contact_for_queue(links: Links, link: int, cycle: int) -> int:
    """The contact whose queue takes best effort in a cycle, which may be yet to begin. Or DOWN."""
    index = next_contact(links, link, cycle)
    if index == links.first_contact[link + 1]:
        return DOWN
    contact = links.contacts[index]
    return index if contact.first_cycle - contact.held_cycles <= cycle else DOWN


@inline
def has_handed_over(links: Links, link: int, cycle: int) -> bool:
    """Whether a link that is down has been up before, and is one whose station holds packets."""
    index = next_contact(links, link, cycle)
    return bool(index > links.first_contact[link] and links.contacts[index - 1].holds)


@inline
def step_at(links: Links, contact: ContactRow, cycle: int) -> int:
    """The position of a contact's step in a cycle. Outside the contact, that of the nearest."""
    low, high = contact.first_step, contact.last_step
    while low < high:
        middle = (low + high + 1) >> 1
        if links.steps[middle].first_cycle <= cycle:
            low = middle
        else:
            high = middle - 1
    return low


@inline
def step_in(links: Links, contact: ContactRow, cycle: int) -> Step:
    """A link's rate in a cycle of one of its contacts."""
    return links.steps[step_at(links, contact, cycle)]


@inline
def last_cycle_of(links: Links, contact: ContactRow, step: int) -> int:
    """The last cycle of one of a contact's steps."""
    return (
        contact.last_cycle if step == contact.last_step else links.steps[step + 1].first_cycle - 1
    )


@inline
def sending_ns(rate_bps: int, bits: int) -> int:
    """How long it takes to send so many bits, rounded up and free of overflow."""
    if bits < 1 << 32:
        return int((bits * NS_PER_S + rate_bps - 1) // rate_bps)
    whole, rest = divmod(bits, rate_bps)
    if whole > 1 << 30:
        return 1 << 60
    for _ in range(3):
        digits, rest = divmod(1000 * rest, rate_bps)
        whole = 1000 * whole + digits
    return whole + 1 if rest else whole


@inline
def _sample_before(contact: ContactRow, cycle: int) -> int:
    shift = contact.sample_shift
    index: int = contact.first_sample + ((cycle - 1) >> shift)
    return index - int((contact.first_cycle - 1) >> shift)


@inline
def delay_in(links: Links, contact: ContactRow, cycle: int) -> int:
    """A contact's delay in one of its cycles: that at the cycle's start."""
    index = _sample_before(contact, cycle)
    before, after = links.delay_samples_ns[index], links.delay_samples_ns[index + 1]
    spacing = 1 << contact.sample_shift
    return int(before + (after - before) * (((cycle - 1) & (spacing - 1)) / spacing) + 0.5)


@subroutine
def least_delay(links: Links, link: int, first_cycle: int, last_cycle: int) -> int:
    """A lower bound on a link's delay over a range of cycles, or NEVER if it is down in all."""
    least = NEVER
    for index in range(next_contact(links, link, first_cycle), links.first_contact[link + 1]):
        contact = links.contacts[index]
        if contact.first_cycle > last_cycle:
            break
        first = _sample_before(contact, max(first_cycle, contact.first_cycle))
        last = _sample_before(contact, min(last_cycle, contact.last_cycle))
        for sample in range(first, last + 2):
            least = min(least, int(links.delay_samples_ns[sample]))
    return least


def steps_of(links: Links, contact: ContactRow) -> Iterator[tuple[int, int, int]]:
    """A contact's steps: the position, the first cycle and the last cycle of each."""
    first = int(contact.first_step)
    starts = links.steps["first_cycle"][first : contact.last_step + 1].tolist()
    lasts = [*(start - 1 for start in starts[1:]), int(contact.last_cycle)]
    return zip(range(first, first + len(starts)), starts, lasts, strict=True)
