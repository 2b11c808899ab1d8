"""Gets a run's results onto a disk, also when the run has failed or the disk is full."""

import contextlib
import mmap
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

from orbitgate.base.errors import DiskFullError, OrbitgateError
from orbitgate.base.scratch import folder_on_disk
from orbitgate.output import files
from orbitgate.output.folder.documents import Results, results_document
from orbitgate.output.folder.inputs import Inputs, draft_inputs
from orbitgate.output.folder.reading import CAPTURE, RUN_FILES
from orbitgate.output.folder.writing import draft_files
from orbitgate.output.sudo import give_to_caller
from orbitgate.plugins.engine.logic.capture import whole_blocks
from orbitgate.plugins.run.measuring.doubts import doubts_of, warnings_of
from orbitgate.plugins.run.measuring.measurements import Measurements
from orbitgate.results import model
from orbitgate.topologies.scenario import Scenario

_LEAST_ROOM_BYTES, _ROW_BYTES = 16_384, 64
_CAPTURE_CUT = "the capture ends early, to leave room for the results"


class Kept(NamedTuple):
    """A run as it was written: its measurements, its `results.json` and its folder."""

    run: Measurements
    results: Results
    folder: Path | None


class Keeper:
    """Writes one run's files. An earlier run in the folder stays until they are all whole."""

    def __init__(
        self,
        folder: Path | None,
        scenario: Scenario,
        provenance: model.Provenance,
        inputs: Inputs | None,
    ) -> None:
        self._folder, self._scenario = folder, scenario
        self._provenance, self._inputs = provenance, inputs
        self._paths = [folder / name for name in RUN_FILES] if folder else []
        self.warnings: list[str] = []
        """Those that were printed before the run was over. The results keep them."""

    def __enter__(self) -> Self:
        files.remove_drafts(self._paths)  # a killed run's
        return self

    def __exit__(self, *_: object) -> None:
        files.remove_drafts(self._paths)

    def keep(self, run: Measurements) -> Kept:
        """Write the files to the run's folder or, failing that, to a temporary one."""
        if self._folder is None:
            return Kept(run, self._results(run), None)
        capture = files.unfinished(self._folder / CAPTURE)
        if run.failure:  # the engine may have stopped in the middle of a frame
            _shorten(capture, 0)
        room = _LEAST_ROOM_BYTES + _ROW_BYTES * sum(map(len, run.packets.values()))
        while True:
            try:
                return self._write(run, self._folder)
            except OrbitgateError as error:
                run = replace(run, failure=run.failure or error)
                if not (isinstance(error, DiskFullError) and capture.exists()):
                    return self._write_elsewhere(run, capture, error)
            if not any("the capture ends early" in cause for cause in run.partial_causes):
                run = replace(run, partial_causes=[*run.partial_causes, _CAPTURE_CUT])
            _shorten(capture, room)
            room *= 2

    def _results(self, run: Measurements) -> Results:
        results = results_document(run, self._scenario.labels)
        results.update(self._provenance)
        results["warnings"] = [*self.warnings, *warnings_of(run, results["demands"])]
        results["doubts"] = list(doubts_of(run))
        return results

    def _write(self, run: Measurements, folder: Path) -> Kept:
        results = self._results(run)
        draft_files(run, results, self._scenario.domains, folder)
        if self._inputs:
            draft_inputs(folder, self._inputs)
        files.put_in_place([folder / name for name in RUN_FILES])
        return Kept(run, results, folder)

    def _write_elsewhere(self, run: Measurements, capture: Path, error: OrbitgateError) -> Kept:
        try:
            folder = Path(tempfile.mkdtemp(prefix="orbitgate-run-", dir=folder_on_disk()))
        except OSError:
            raise error from None
        give_to_caller(folder)
        try:
            with contextlib.suppress(FileNotFoundError):
                shutil.move(capture, folder / capture.name)
            return self._write(run, folder)
        except (OSError, OrbitgateError):
            shutil.rmtree(folder, ignore_errors=True)
            raise error from None


def _shorten(capture: Path, by_bytes: int) -> None:
    """Cut at least so much off a capture's end, and leave only whole blocks. It may vanish."""
    with contextlib.suppress(FileNotFoundError):
        if (size := capture.stat().st_size - by_bytes) > 0:
            with (
                capture.open("rb") as file,
                mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ) as data,
            ):
                size = whole_blocks(data)
        if size > 0:
            os.truncate(capture, size)
        else:
            capture.unlink()
