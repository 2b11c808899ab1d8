"""A schedule's CSV: a row for each hop of each period, or of each of its pieces."""

from collections.abc import Iterator

import numpy as np

from orbitgate.base.units import exact_ms
from orbitgate.cli.files import csv_text
from orbitgate.controller.planning.admission import Admission
from orbitgate.topologies.network import Network

PIPELINED = "pipelined"
"""The strategy whose windows cross cycles, and whose bursts may be in pieces."""


class ScheduleTable:
    """The lines of one schedule. A run's also says when each burst is released to its host."""

    def __init__(
        self, network: Network, strategy: str, has_releases: bool, has_copies: bool
    ) -> None:
        links = range(len(network.link_index))
        self._ends = [",".join(map(csv_text, network.ends(link))) for link in links]
        self._has_releases, self._has_pieces = has_releases, strategy == PIPELINED
        self._has_copies = has_copies
        more = ",release_ms" * has_releases + ",piece" * self._has_pieces + ",copy" * has_copies
        self.header = f"demand,period,from,to,cycle,depart_ms,arrive_ms{more}\n"

    def lines(self, admission: Admission, periods: int | None = None) -> Iterator[str]:
        """The lines of a demand's first periods, as it is sent. By default, of all."""
        for number, copy in enumerate(admission.as_sent.copies):
            yield from self._lines(copy, periods, f",{number}" * self._has_copies)

    def _lines(self, admission: Admission, periods: int | None, copy: str) -> Iterator[str]:
        name, pieces = csv_text(admission.demand.name), admission.demand.pieces.number
        hops = admission.period_hops(0, admission.demand.periods if periods is None else periods)
        rows = hops[["period", "link", "cycle", "depart_ns", "arrive_ns"]].tolist()
        ends_route = np.diff(hops["period"], append=-1).astype(bool).tolist()
        for (part, link, cycle, depart_ns, arrive_ns), is_last in zip(
            rows, ends_route, strict=True
        ):
            times = f"{exact_ms(depart_ns)},{exact_ms(arrive_ns)}"
            if self._has_releases:
                times += f",{exact_ms(int(admission.release_ns[part]))}" if is_last else ","
            piece = f",{part % pieces}" if self._has_pieces else ""
            yield f"{name},{part // pieces},{self._ends[link]},{cycle},{times}{piece}{copy}\n"
