"""The demands on the live page: which are listed, each one's row, and its chart. No I/O."""

from collections.abc import Collection
from typing import Any

import numpy as np

from orbitgate.base.arrays import records
from orbitgate.base.units import NS_PER_S, ms
from orbitgate.controller.planning.services import Service
from orbitgate.output.report.observed import Sighting
from orbitgate.output.report.series import Budget, BurstFates, demand_series, planned_hops_of
from orbitgate.plugins.run.measuring.running import RunningTally
from orbitgate.plugins.run.views import demand_view

_MOST_IDLE = 200
_SHOWN_NS, _MOST_SHOWN_PERIODS = 30 * NS_PER_S, 3000
_BUDGET = Budget(points=400, hops=400)


def listed(services: Collection[Service], now_ns: int, chosen: str | None) -> list[Service]:
    """The chosen service, all that are under way, the next to begin and the latest to end."""
    sending = [one for one in services if _sends(one)]
    coming = [one for one in sending if now_ns < one.demand.start_ns]
    over = [
        one for one in services if not _sends(one) or one.ends_ns + one.demand.deadline_ns < now_ns
    ]
    coming.sort(key=lambda one: one.demand.start_ns)
    over.sort(key=lambda one: max(one.demand.start_ns, one.ends_ns))
    left_out = {*coming[_MOST_IDLE:], *over[:-_MOST_IDLE]}
    return [one for one in services if one not in left_out or one.demand.name == chosen]


def last_burst_ms(services: Collection[Service]) -> float | None:
    """When the last burst of any demand is due. None if no demand sends one."""
    return max((ms(one.ends_ns) for one in services if _sends(one)), default=None)


def _sends(service: Service) -> bool:
    return service.admission.accepted and service.periods > 0


def demand_row(service: Service, now_ns: int, tally: RunningTally) -> dict[str, Any]:
    """A demand as the HTTP API gives it, and the period and plan of its latest measured delay.

    The API's planned delay is that of the next period, which may have another route.
    """
    counts, latest = tally.demands[service.id], None
    if counts.received:
        period = counts.latest_period
        planned_ns = service.planned_delays_ns(slice(period, period + 1))
        latest = {"period": period, "planned_ms": ms(planned_ns[0]) if len(planned_ns) else None}
    view = demand_view(service, now_ns, counts.view(tally.overdue_periods(service)))
    return {**view, "latest": latest}


def delay_chart(service: Service, until_ns: int, tally: RunningTally) -> dict[str, Any]:
    """An accepted demand's periods up to a time, as the report's chart of delays takes them."""
    demand, counts = service.demand, tally.demands[service.id]
    end = min(service.periods, demand.first_period_from(until_ns) + 1)
    first = demand.first_period_from(demand.due_ns(max(0, end - 1)) - _SHOWN_NS)
    periods = range(min(end, max(first, end - _MOST_SHOWN_PERIODS)), end)
    rows, overdue = counts.bursts[periods.start : end], tally.overdue_periods(service)
    arrived, missing = np.flatnonzero(rows["received"]), rows["sent"] - rows["received"]
    lossy = np.flatnonzero(missing[: max(0, overdue - periods.start)] > 0)
    slowest_ns, quickest_ns = rows["slowest_ns"][arrived], rows["quickest_ns"][arrived]
    bursts = BurstFates(
        arrived + periods.start,
        slowest_ns,
        quickest_ns,
        lossy + periods.start,
        missing[lossy],
        slowest_ns,
    )
    hops = planned_hops_of(service.admission.network, service.by_period, periods)
    view = demand_view(service, until_ns, counts.view(overdue))
    series = demand_series(view, hops, bursts, records(0, Sighting), _BUDGET)
    span_ms = [ms(demand.due_ns(k)) for k in (periods.start, end)]
    return series | {"spanMs": span_ms, "periods": service.periods, "lastPeriod": end - 1}
