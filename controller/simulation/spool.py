"""Sorts bursts by time on disk. They come demand by demand, and are needed instant by instant."""

import contextlib
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from orbitgate.base.arrays import Records
from orbitgate.base.errors import cannot_write
from orbitgate.base.units import NEVER
from orbitgate.controller.simulation.bursts import Burst, Bursts, Leg, join

_MOST_BYTES_IN_MEMORY = 1 << 24
_BLOCK_PACKETS = 1 << 13


class Lot(NamedTuple):
    """Some bursts. No burst of a later lot is due before `complete_until_ns`."""

    bursts: Bursts
    complete_until_ns: int


class _Block(NamedTuple):
    """Where some bursts that follow one another in time are in the file."""

    first_due_ns: int
    offset: int
    bursts: int
    segments: int
    packets: int


class Spool:
    """Keeps bursts in a nameless temporary file, and gives them back roughly in order of time."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        self._blocks: list[_Block] = []
        self._unsorted: list[Bursts] = []
        self._unsorted_bytes = 0

    def close(self) -> None:
        """Give the file's room back."""
        with contextlib.suppress(OSError):  # a full disk has been reported already
            self._file.close()

    def add(self, bursts: Bursts) -> None:
        """Take in some bursts."""
        self._unsorted.append(bursts)
        self._unsorted_bytes += bursts.rows.nbytes + bursts.segments.nbytes
        if self._unsorted_bytes > _MOST_BYTES_IN_MEMORY:
            self.flush()

    def flush(self) -> None:
        """Sort what has been added since the last call, and write it in blocks."""
        bursts, self._unsorted, self._unsorted_bytes = join(self._unsorted), [], 0
        rows, segments = bursts.take(np.argsort(bursts.rows["due_ns"], kind="stable"))
        packets, first = (np.append(0, np.cumsum(rows[key])) for key in ("packets", "segments"))
        starts = np.flatnonzero(np.diff(packets[:-1] // _BLOCK_PACKETS, prepend=-1)).tolist()
        try:
            for start, end in pairwise([*starts, len(rows)]):
                sizes = end - start, first[end] - first[start], packets[end] - packets[start]
                due_ns, offset = int(rows[start].due_ns), self._file.seek(0, 2)
                self._blocks.append(_Block(due_ns, offset, *map(int, sizes)))
                self._file.write(rows[start:end].tobytes())
                self._file.write(segments[first[start] : first[end]].tobytes())
            self._file.flush()
        except OSError as error:
            raise cannot_write(Path(tempfile.gettempdir()), error) from None

    def lots(self, packets: int) -> Iterator[Lot]:
        """All the bursts, in lots of about so many packets."""
        self.flush()
        parts, count = list[Bursts](), 0
        for block in sorted(self._blocks):
            if count >= packets:
                yield Lot(join(parts), block.first_due_ns)
                parts, count = [], 0
            parts.append(self._read(block))
            count += block.packets
        yield Lot(join(parts), NEVER)

    def _read(self, block: _Block) -> Bursts:
        self._file.seek(block.offset)
        rows, segments = (
            np.frombuffer(self._file.read(count * dtype.itemsize), dtype)
            for count, dtype in ((block.bursts, Burst.dtype), (block.segments, Leg.dtype))
        )
        return Bursts(cast(Records[Burst], rows), cast(Records[Leg], segments))
