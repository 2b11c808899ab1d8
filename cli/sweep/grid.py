"""A sweep's points: each combination of the values of `--vary`, and its seeds."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.output.folder.inputs import Inputs
from orbitgate.topologies.reading.demands.lists import KEYS
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.schema.keys import GeneratedSpec, is_generated
from orbitgate.topologies.schema.settings import Setting, alternatives_of, spelt
from orbitgate.topologies.schema.validation import validate

MAX_TRIALS = 10_000
_OWN_COLUMNS = {
    "seed": "Use --seeds, and --set seed=N for the first.",
    "name": "Vary a key that changes the results.",
}


class Point(NamedTuple):
    """One combination of values, with all that its trials need."""

    values: tuple[str, ...]
    """As the table gives them, in the order of the keys."""
    inputs: Inputs
    seed: int
    draw_seeds: dict[str, int]
    """By dotted key, the seed of each `poisson`."""
    lists_its_demands: bool
    is_random: bool
    """Whether anything in its scenario depends on a seed."""

    def seeds(self, replicate: int) -> list[Setting]:
        """The seeds of one replicate, counted from 0. No draw gets a seed that another has had."""
        own = self.draw_seeds.values()
        step = max(own, default=0) - min(own, default=0) + 1
        seeds = {key: seed + replicate * step for key, seed in self.draw_seeds.items()}
        return [
            Setting(key, str(seed), "--seeds")
            for key, seed in ({"seed": self.seed + replicate} | seeds).items()
        ]

    def files_digest(self) -> str:
        """A digest of the files and functions that it reads."""
        return digest_of({name: one.digest for name, one in self.inputs.files.items()})


def combinations(varied: Sequence[str], seeds: int) -> list[tuple[Setting, ...]]:
    """The settings of each point, from the texts of `--vary`. The last key changes fastest."""
    axes = dict[str, list[Setting]]()
    for text in varied:
        if not (axis := alternatives_of(text)):
            raise InputError(f"--vary {text}", "it has no values", "Write KEY=A,B,C.")
        key, place = axis[0].key, axis[0].place
        if key in _OWN_COLUMNS:
            raise InputError(place, "the table has a column of that name", _OWN_COLUMNS[key])
        if len({spelt(one.value) for one in axis}) < len(axis):
            raise InputError(place, "a value stands twice", "Remove one.")
        for other in (one for one in axes if f"{one}.".startswith(f"{key}.")):
            raise InputError(place, f"it would undo --vary {other}", "Keep one, or swap them.")
        axes[key] = axis
    if (trials := seeds * math.prod(map(len, axes.values()))) > MAX_TRIALS:
        cause = f"{trials:,} trials are more than the limit of {MAX_TRIALS:,}"
        raise InputError("--vary", cause, "Give fewer values or --seeds.")
    return list(product(*axes.values()))


def point_of(settings: Sequence[Setting], scenario: Scenario, inputs: Inputs) -> Point:
    """The point of some settings, from the scenario that they have made."""
    draws, network = dict(_draw_seeds(scenario)), scenario.network
    is_impaired = bool(network.links.clock_error_ns or network.impairments.loss_limits.any())
    return Point(
        values=tuple(spelt(one.value) for one in settings),
        inputs=inputs,
        seed=scenario.spec.seed,
        draw_seeds=draws,
        lists_its_demands=not any(key.startswith("demands.") for key in draws),
        is_random=bool(draws) or is_impaired,
    )


def _draw_seeds(scenario: Scenario) -> Iterator[tuple[str, int]]:
    for key in KEYS:
        given = scenario.document.data.get(key)
        places = [(key, at) for at in range(len(given))] if isinstance(given, list) else [(key,)]
        for keys in places if given else ():
            if is_generated((part := scenario.document.within(*keys)).data):
                dotted = ".".join(map(str, [*keys, "poisson", "seed"]))
                yield dotted, validate(GeneratedSpec, part).poisson.seed


def digest_of(data: Any) -> str:
    """A short digest of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:32]
