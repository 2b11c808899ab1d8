"""The link engine's channels to the NOCCs, and how far the route updates of each reach."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

import numpy as np

from orbitgate.base.arrays import Records, records_from
from orbitgate.base.units import NEVER
from orbitgate.controller.nocc.deploying.updates import Progress, Update
from orbitgate.controller.planning.forwarding import ForwardingTable, Takeover, first_unbegun
from orbitgate.controller.wire.rules import Classifier
from orbitgate.plugins.engine.messages import AttachNocc


@dataclass
class _Nocc:
    channel: Connection | None = None
    is_awaited: bool = False
    complete_until_ns: int = NEVER
    classifiers: dict[Classifier, int] = field(default_factory=dict)


class NoccChannels:
    """What the engine knows of each domain's NOCC."""

    def __init__(self) -> None:
        self._noccs: dict[int, _Nocc] = {}
        self._revisions: dict[int, int] = {}
        """By service: the latest revision of its schedule that has come."""

    @property
    def channels(self) -> list[Connection]:
        """The channels of the NOCCs that are running."""
        return [nocc.channel for nocc in self._noccs.values() if nocc.channel]

    @property
    def complete_until_ns(self) -> int:
        """The time up to which every NOCC that is waited for has deployed all that is due."""
        return min((nocc.complete_until_ns for nocc in self._noccs.values()), default=NEVER)

    @property
    def classifiers(self) -> dict[Classifier, int]:
        """The classifiers of all programs' demands, each with its service."""
        return {
            classifier: at
            for nocc in self._noccs.values()
            for classifier, at in nocc.classifiers.items()
        }

    def attach(self, message: AttachNocc, channel: Connection) -> None:
        """Take a NOCC's channel, in place of any that its domain had."""
        nocc = self._noccs.setdefault(message.domain, _Nocc())
        nocc.channel, nocc.is_awaited = channel, message.is_awaited

    def report(self, progress: Progress) -> None:
        """Tell the NOCCs how far the engine has come."""
        for channel in self.channels:
            with contextlib.suppress(ConnectionError):
                channel.send(progress)

    def takeovers(self, update: Update, table: ForwardingTable, time_ns: int) -> Records[Takeover]:
        """A row for each new revision in an update, which a source with this table is to take."""
        entries, rows = update.table.entries, []
        lasts = entries.compress(np.diff(entries["service"], append=-1) != 0)
        for service, revision in lasts[["service", "revision"]].tolist():
            if revision > self._revisions.get(service, -1):
                self._revisions[service], first = revision, first_unbegun(table, service)
                rows.append((service, revision, first, time_ns, update.awaited_switches))
        return records_from(rows, Takeover)

    def read(self, ready: Iterable[object]) -> Iterator[Update | None]:
        """The update on each channel that is ready, or None for one that has closed."""
        for nocc in self._noccs.values():
            if nocc.channel and nocc.channel in ready:
                try:
                    update: Update = nocc.channel.recv()
                except (EOFError, OSError):  # the sources go on with what they have
                    nocc.channel = None
                    nocc.complete_until_ns = nocc.complete_until_ns if nocc.is_awaited else NEVER
                    yield None
                else:
                    nocc.complete_until_ns, nocc.classifiers = (
                        update.complete_until_ns,
                        update.classifiers,
                    )
                    yield update
