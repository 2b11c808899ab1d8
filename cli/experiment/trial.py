"""A trial of an experiment: one strategy at one rate with one seed."""

import pickle
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from statistics import fmean
from typing import NamedTuple

import numpy as np

from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, NS_PER_S
from orbitgate.controller.planning.booking.booker import Booked
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.services import Service
from orbitgate.controller.routing.paths.names import DELAY
from orbitgate.controller.routing.streams import Stream
from orbitgate.controller.strategies.ilps import solve
from orbitgate.simulator.simulator import Simulator, Stretch
from orbitgate.topologies.demands import Demand, poisson_demands
from orbitgate.topologies.network import Network
from orbitgate.topologies.schema.keys import PoissonSpec

ILPS_SAMPLE, DETR_SAMPLE = "ilps-sample", "detr-sample"
_STRETCH_NS = 2 * NS_PER_S


@dataclass(frozen=True)
class Setup:
    """What all of an experiment's trials share."""

    network: Network
    poisson: PoissonSpec
    ilps_sample: int
    """How many bursts `ilps` is tried on, or 0 if it routes every demand."""
    time_limit_s: float
    routing: str = DELAY

    def planner(self, strategy: str = "detr", network: Network | None = None) -> Planner:
        """A planner with nothing reserved, by default on the network with its first seed."""
        return Planner(network or self.network, strategy, self.time_limit_s, routing=self.routing)

    @property
    def stretch(self) -> Stretch:
        """The stretch that is simulated: round the end of arrivals, where the load peaks."""
        peak_ns = round(self.poisson.arrivals_s * NS_PER_S)
        from_ns = max(0, min(peak_ns - _STRETCH_NS // 2, self.network.horizon_ns - _STRETCH_NS))
        return Stretch(from_ns, from_ns + _STRETCH_NS)

    def seed_of_impairments(self, seed: int) -> int:
        """The seed of losses and clock errors, which counts up along with that of the demands."""
        return self.network.impairments.seed + seed - self.poisson.seed


class Trial(NamedTuple):
    """What tells one trial of an experiment from the others."""

    strategy: str
    rate_per_s: float
    seed: int


class ResultRow(NamedTuple):
    """A line of results.csv. `accepted_mbit`, `runtime_us` and `delay_ms` are α, β and γ."""

    strategy: str
    rate_per_s: float
    seed: int
    offered_mbit: float
    accepted_mbit: float
    runtime_us: float | None
    delay_ms: float | None
    kept_mbit: float | None = None
    """A sample has none, and nor has a trial that was stored without it."""


class Comparison(NamedTuple):
    """One burst, routed by both on `detr`'s reservations. A delay is None if it was refused."""

    rate_per_s: float
    seed: int
    demand: str
    detr_delay_ms: float | None
    ilps_delay_ms: float | None
    ilps_timed_out: bool


class TrialResult(NamedTuple):
    """A trial's rows, its sampled bursts, and how often `ilps` hit its time limit."""

    rows: list[ResultRow]
    comparisons: list[Comparison]
    timeouts: int


class _Attempt(NamedTuple):
    size_bits: int
    runtime_ns: int
    delay_ms: float | None


def run_trial(pickled_setup: bytes, trial: Trial) -> TrialResult:
    """Run one trial. The setup comes pickled, so every kind of worker gets the very same arrays."""
    setup: Setup = pickle.loads(pickled_setup)
    network = setup.network.with_seed(setup.seed_of_impairments(trial.seed))
    poisson = setup.poisson.model_copy(update={"rate_per_s": trial.rate_per_s, "seed": trial.seed})
    demands = poisson_demands(poisson, network, network.horizon_ns)
    if trial.strategy == "ilps" and setup.ilps_sample:
        return _sample_ilps(setup, trial, demands)
    _load_kernels(setup, trial.strategy, demands)
    planner, attempts, timeouts = (setup.planner(trial.strategy, network), [], 0)
    ranks = count()
    with Simulator(network, planner.encapsulation, demands, setup.stretch) as simulator:
        for position, demand in enumerate(demands):
            began_ns = time.thread_time_ns()
            booked = planner.reserve(demand)
            runtime_ns = time.thread_time_ns() - began_ns
            timeouts, delay_ms = timeouts + len(booked.warnings), None
            if isinstance(booked, Booked):
                admission = planner.admission_of(booked)
                delay_ms = float(np.mean(admission.delays_ns)) / NS_PER_MS
                simulator.add(Service(position, admission, 0, next(ranks)))
            attempts.append(_Attempt(demand.size_bits, runtime_ns, delay_ms))
        scores = simulator.run().services
    is_kept = (scores["received"] == scores["sent"]) & (scores["late"] == 0)
    kept = (one for one, flag in zip(attempts, is_kept, strict=True) if flag)
    kept_bits = sum(one.size_bits for one in kept if one.delay_ms is not None)
    row = _row(trial, attempts)._replace(kept_mbit=kept_bits / BITS_PER_MBIT)
    return TrialResult([row], [], timeouts)


def _load_kernels(setup: Setup, strategy: str, demands: Sequence[Demand]) -> None:
    """Have one demand refused and one accepted, so that no compiling is timed."""
    planner = setup.planner(strategy)
    for demand in demands[:100]:
        planner.reserve(replace(demand, periods=1, deadline_ns=0))
        if isinstance(planner.reserve(replace(demand, periods=min(2, demand.periods))), Booked):
            return


def _sample_ilps(setup: Setup, trial: Trial, demands: Sequence[Demand]) -> TrialResult:
    """`detr` admits every demand. For evenly spread ones, both first route the first burst."""
    for strategy in ("detr", "ilps"):
        _load_kernels(setup, strategy, demands)
    count = min(setup.ilps_sample, len(demands))
    sampled = {(2 * index + 1) * len(demands) // (2 * count) for index in range(count)}
    planner, by_detr, by_ilps, comparisons = Planner(setup.network), [], [], []
    for position, demand in enumerate(demands):
        if position in sampled:
            burst, began_ns = replace(demand, periods=1), time.thread_time_ns()
            hops = planner.rehearse(Stream.of(burst))
            between_ns = time.thread_time_ns()
            detr_ms = _ms(int(hops[-1].arrive_ns) - burst.start_ns if len(hops) else None)
            _, delay_ns, timed_out = solve(planner.eteg(burst), setup.time_limit_s)
            ended_ns = time.thread_time_ns()
            by_detr.append(_Attempt(demand.size_bits, between_ns - began_ns, detr_ms))
            by_ilps.append(_Attempt(demand.size_bits, ended_ns - between_ns, _ms(delay_ns)))
            which = trial.rate_per_s, trial.seed, demand.name
            comparisons.append(Comparison(*which, detr_ms, _ms(delay_ns), timed_out))
        planner.reserve(demand)
    rows = [
        _row(trial._replace(strategy=ILPS_SAMPLE), by_ilps),
        _row(trial._replace(strategy=DETR_SAMPLE), by_detr),
    ]
    return TrialResult(rows, comparisons, sum(one.ilps_timed_out for one in comparisons))


def _ms(time_ns: int | None) -> float | None:
    return None if time_ns is None else time_ns / NS_PER_MS


def _row(trial: Trial, attempts: Sequence[_Attempt]) -> ResultRow:
    delays_ms = [one.delay_ms for one in attempts if one.delay_ms is not None]
    accepted_bits = sum(one.size_bits for one in attempts if one.delay_ms is not None)
    return ResultRow(
        *trial,
        offered_mbit=sum(one.size_bits for one in attempts) / BITS_PER_MBIT,
        accepted_mbit=accepted_bits / BITS_PER_MBIT,
        runtime_us=round(fmean(one.runtime_ns for one in attempts) / 1000, 1) if attempts else None,
        delay_ms=round(fmean(delays_ms), 6) if delays_ms else None,
    )
