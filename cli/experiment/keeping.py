"""How an experiment's trials are named and stored, and what tells two experiments apart."""

import hashlib
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from orbitgate.cli.experiment.store import Filing, TrialStore
from orbitgate.cli.experiment.trial import Comparison, ResultRow, Setup, Trial, TrialResult
from orbitgate.controller.routing.paths.names import is_least_delay


def experiment_store(
    out: Path, setup: Setup, routing_digest: str, overwrite: bool
) -> TrialStore[TrialResult]:
    """The store of an experiment. `routing_digest` is that of the files of a user's routing."""
    filing = Filing("experiment", "results.csv", _document_of, _result_of)
    return TrialStore(out, filing, _fingerprint(setup, routing_digest), overwrite)


def name_of(trial: Trial, setup: Setup) -> str:
    """The name under which a trial is stored."""
    name = f"{quote(trial.strategy, safe='')}-rate{trial.rate_per_s!r}-seed{trial.seed}"
    if trial.strategy == "ilps":
        name += f"-sample{setup.ilps_sample}-limit{setup.time_limit_s!r}"
    return name


def _document_of(outcome: TrialResult) -> dict[str, Any]:
    return {
        "rows": [row._asdict() for row in outcome.rows],
        "sample": [one._asdict() for one in outcome.comparisons],
        "timeouts": outcome.timeouts,
    }


def _result_of(stored: dict[str, Any]) -> TrialResult:
    rows = [ResultRow(**row) for row in stored["rows"]]
    return TrialResult(rows, [Comparison(**one) for one in stored["sample"]], stored["timeouts"])


def _fingerprint(setup: Setup, routing_digest: str) -> str:
    """A hash of the network, the kind of demand and the routing, however they are spelt."""
    network, links, poisson = setup.network, setup.network.links, setup.poisson
    digest = hashlib.sha256()
    contacts = [links.contacts["first_cycle"], links.contacts["last_cycle"]]
    contacts.append(links.steps["bps"][links.contacts["first_step"]])
    shape = [
        links.source,
        links.target,
        links.first_contact,
        links.storage_bits,
        links.relays.astype(int),
    ]
    for numbers in (links.cycle_ns, links.cycles, *shape, *contacts, links.delay_samples_ns):
        digest.update(np.rint(np.asarray(numbers)).astype("<i8").tobytes())
    times = poisson.arrivals_s, poisson.period_ms, poisson.deadline_ms, poisson.jitter_ms
    values = (*times, *poisson.size_mbit, *poisson.duration_s)
    digest.update(repr([None if value is None else float(value) for value in values]).encode())
    # The rest counts only where it is used, so that trials stored without it stay valid.
    if links.clock_error_ns or network.impairments.loss_limits.any():
        digest.update(
            repr((setup.seed_of_impairments(0), links.clock_error_ns, network.nodes)).encode()
        )
        digest.update(network.impairments.loss_limits.astype("<i8").tobytes())
    if links.contacts["varies"].any():
        digest.update(links.steps.tobytes() + links.contacts["varies"].tobytes())
    if network.impairments.bursts_ns.any():
        digest.update(network.impairments.bursts_ns.tobytes())
    if network.gateways:
        digest.update(repr(network.endpoints).encode())
    if network.weights:
        digest.update(repr(network.endpoint_weights).encode())
    if not is_least_delay(setup.routing):
        digest.update(f"routing {routing_digest or setup.routing}".encode())
    return digest.hexdigest()[:32]
