"""The rows of a schedule's CSV: one for each hop of each period."""

from collections.abc import Iterator, Sequence

from orbitgate.base.units import exact_ms
from orbitgate.cli.files import csv_text
from orbitgate.controller.planning.admission import Admission
from orbitgate.topologies.network import Network

SCHEDULE_HEADER = "demand,period,from,to,cycle,depart_ms,arrive_ms"


def link_cells(network: Network) -> list[str]:
    """By link, the two CSV cells that name its ends."""
    return [",".join(map(csv_text, network.ends(link))) for link in range(len(network.link_index))]


def schedule_rows(admission: Admission, ends: Sequence[str], periods: int) -> Iterator[str]:
    """A CSV row for each hop of a demand's first periods."""
    name = csv_text(admission.demand.name)
    hops = admission.period_hops(0, periods)[["period", "link", "cycle", "depart_ns", "arrive_ns"]]
    for period, link, cycle, depart_ns, arrive_ns in hops.tolist():
        yield f"{name},{period},{ends[link]},{cycle},{exact_ms(depart_ns)},{exact_ms(arrive_ns)}"
