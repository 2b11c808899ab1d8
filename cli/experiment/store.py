"""Finished trials, one file each, so that an interrupted experiment or sweep resumes."""

import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.base.progress import Activity
from orbitgate.cli.experiment.workers import Workers
from orbitgate.output.console import notes, warn
from orbitgate.output.files import make_folder, writing
from orbitgate.output.folder.reading import INPUTS
from orbitgate.results.model import FORMAT

_Trial = TypeVar("_Trial")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Filing(Generic[_Result]):
    """How one kind of study keeps its results."""

    kind: str
    table: str
    """The name of its main output."""
    to_json: Callable[[_Result], dict[str, Any]]
    from_json: Callable[[dict[str, Any]], _Result]


class Label(NamedTuple):
    """What a trial is known by: in the store, and to the user."""

    name: str
    spoken: str
    inputs: str | None = None
    """A digest of whatever decides it that is in neither its name nor the study's fingerprint."""


class TrialStore(Generic[_Result]):
    """The folder of a study's finished trials. It refuses to mix two studies."""

    def __init__(
        self, out: Path, filing: Filing[_Result], fingerprint: str, overwrite: bool
    ) -> None:
        self.folder, self._filing, self._fingerprint = out / "trials", filing, fingerprint
        stored = sorted(self.folder.glob("*.json"))
        is_foreign = (out / filing.table).exists() and not stored
        if overwrite:
            for path in stored:
                path.unlink()
            for inputs in list(self.folder.glob(f"*/{INPUTS}")):  # the folders of emulated trials
                shutil.rmtree(inputs.parent, ignore_errors=True)
        elif is_foreign or any(
            _read(one).get("scenario", fingerprint) != fingerprint for one in stored
        ):
            raise self._refusal(f"the results of another {filing.kind}")
        make_folder(self.folder, "--out")

    def load(self, label: Label) -> _Result | None:
        """A trial's stored result, or None if it has yet to be run or its file is damaged."""
        stored = _read(self.folder / f"{label.name}.json")
        if "scenario" in stored and stored.get("inputs") != label.inputs:
            raise self._refusal(f"a trial that was made with other files ({label.spoken})")
        try:
            return self._filing.from_json(stored)
        except (ValueError, KeyError, TypeError):
            return None

    def save(self, label: Label, result: _Result) -> None:
        """Store a finished trial."""
        head = {"format": FORMAT, "scenario": self._fingerprint}
        head |= {"inputs": label.inputs} if label.inputs else {}
        with writing(self.folder / f"{label.name}.json") as file:
            file.write(json.dumps(head | self._filing.to_json(result)) + "\n")

    def _refusal(self, what: str) -> InputError:
        cause = f"{self.folder.parent} holds {what}"
        return InputError("--out", cause, "Choose another folder, or add --overwrite.")


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return stored if isinstance(stored, dict) else {}


def see_through(
    trials: Mapping[_Trial, Label], store: TrialStore[_Result], workers: Callable[[int], Workers]
) -> list[_Result] | None:
    """Each trial's result, or None if the user interrupts. Only those not yet stored are run.

    `workers` is called with their number.
    """
    results = {trial: one for trial, label in trials.items() if (one := store.load(label))}
    if results:
        notes.print(f"Resuming: {len(results)} of {len(trials)} trials are done already.")
    try:
        if to_do := [trial for trial in trials if trial not in results]:
            with Activity("running", "trials", len(to_do)) as step, workers(len(to_do)) as run:
                for trial, result_of in step.over(run(to_do)):
                    try:
                        result = result_of()
                    except OrbitgateError:
                        warn(f"this trial failed: {trials[trial].spoken}. Finished ones are kept.")
                        raise
                    store.save(trials[trial], result)
                    results[trial] = result
                    notes.print(f"{step.done + 1} of {len(to_do)}: {trials[trial].spoken}")
    except KeyboardInterrupt:
        warn(f"interrupted after {len(results)} of {len(trials)} trials. Run it again to resume.")
        return None
    return [results[trial] for trial in trials]
