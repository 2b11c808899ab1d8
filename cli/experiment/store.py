"""Finished trials, one file each, so that an interrupted experiment resumes."""

import hashlib
import json
from pathlib import Path
from urllib.parse import quote

import numpy as np

from orbitgate.base.errors import InputError
from orbitgate.cli.experiment.trial import Comparison, ResultRow, Setup, Trial, TrialResult
from orbitgate.output.files import make_folder, writing
from orbitgate.results.model import FORMAT


class TrialStore:
    """The folder of an experiment's finished trials. It refuses to mix two experiments."""

    def __init__(self, out: Path, setup: Setup, overwrite: bool) -> None:
        self._folder, self._setup = out / "trials", setup
        self._scenario = _fingerprint(setup)
        stored = sorted(self._folder.glob("*.json"))
        is_foreign = (out / "results.csv").exists() and not stored
        if overwrite:
            for path in stored:
                path.unlink()
        elif is_foreign or any(_scenario_of(path) not in (None, self._scenario) for path in stored):
            cause = f"{out} holds the results of another experiment"
            raise InputError("--out", cause, "Choose another folder, or add --overwrite.")
        make_folder(self._folder, "--out")

    def load(self, trial: Trial) -> TrialResult | None:
        """A trial's stored result, or None if it has yet to be run or its file is damaged."""
        try:
            stored = json.loads(self._path(trial).read_text(encoding="utf-8"))
            rows = [ResultRow(**row) for row in stored["rows"]]
            return TrialResult(
                rows, [Comparison(**one) for one in stored["sample"]], stored["timeouts"]
            )
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, trial: Trial, outcome: TrialResult) -> None:
        """Store a finished trial."""
        document = {
            "format": FORMAT,
            "scenario": self._scenario,
            "rows": [row._asdict() for row in outcome.rows],
            "sample": [one._asdict() for one in outcome.comparisons],
            "timeouts": outcome.timeouts,
        }
        with writing(self._path(trial)) as file:
            file.write(json.dumps(document) + "\n")

    def _path(self, trial: Trial) -> Path:
        name = f"{quote(trial.strategy, safe='')}-rate{trial.rate_per_s!r}-seed{trial.seed}"
        if trial.strategy == "ilps":
            name += f"-sample{self._setup.ilps_sample}-limit{self._setup.time_limit_s!r}"
        return self._folder / f"{name}.json"


def _scenario_of(path: Path) -> object:
    try:
        return json.loads(path.read_text(encoding="utf-8"))["scenario"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _fingerprint(setup: Setup) -> str:
    """A hash of the network and the kind of demand, however the scenario spells them."""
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
    return digest.hexdigest()[:32]
