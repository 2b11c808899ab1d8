"""Opens what is given in a scenario's place, which may be a run's folder, with its options."""

import contextlib
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from orbitgate import __version__
from orbitgate.base.errors import InputError
from orbitgate.controller.planning.scenarios import chosen_strategy
from orbitgate.controller.routing.paths.names import with_routing
from orbitgate.controller.routing.paths.own import OwnFunction
from orbitgate.output.console import loading, warn
from orbitgate.output.folder.inputs import (
    Inputs,
    Steering,
    StoredOptions,
    flag_of,
    read_inputs,
    within_limit,
)
from orbitgate.output.folder.reading import INPUTS
from orbitgate.results import model
from orbitgate.topologies.formats.named.copies import lacking
from orbitgate.topologies.formats.named.functions import load_and_copy
from orbitgate.topologies.formats.named.pickled import pickled_copy
from orbitgate.topologies.reading.scenario import (
    ScenarioSource,
    builtin_names,
    load_for_prompt,
    load_lasting,
    source_of,
)
from orbitgate.topologies.reading.source import Source
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.schema.settings import Setting, settings_of, spelt
from orbitgate.topologies.schema.values import names_a_file

Options = Mapping[str, Any]
"""A command's options by their names in Python. One that is None or absent was not given."""

NO_STRATEGY: Options = {"strategy": "detr"}
"""`overrides` for work that needs no strategy, so that the scenario's own is not loaded."""
_ROLES = "routing", "strategy"
SAME_AS_KEYS = *_ROLES, "time_limit_s"
"""The options that say just what the scenario's key of that name says."""
_IN_PLACE_OF_KEYS = *SAME_AS_KEYS, "duration_s"
_MISSED = "programs", "from_s", "to_s"
"""The options without which a run is quite another."""
_CHANGED = "a program had changed the Scenario after it was read"


@dataclass(frozen=True)
class Opened:
    """A scenario whose strategy and routing are ready to use, and the options that go with it."""

    scenario: Scenario
    options: Options
    """Those that were given, over any that a folder has stored."""
    steering: Steering | None = None

    def chosen(self, names: Collection[str]) -> dict[str, Any]:
        """Those of the options that have one of these names."""
        return {name: value for name, value in self.options.items() if name in names}

    def provenance(self, command: str) -> model.Provenance:
        """What results say of how they came about."""
        return {"version": __version__, "command": command, "seed": self.scenario.spec.seed}

    def inputs(self, command: str) -> Inputs:
        """All that it takes to repeat the work. Call it before a function has run."""
        scenario, options = self.scenario, self.chosen(StoredOptions.model_fields)
        origin, files = scenario.origin, dict(scenario.origin.files.opened)
        for role in (one for one in _ROLES if one in options):
            options[role] = str(own := getattr(scenario, role))
            if isinstance(own, OwnFunction) and f"--{role}" not in files:
                files[f"--{role}"] = pickled_copy(own.function, role)
        if options.get("nocc") == "by-hand":
            del options["nocc"]
        try:
            checked = StoredOptions(**options).model_dump(exclude_none=True)
        except ValidationError as invalid:
            fault = invalid.errors()[0]
            cause = f"{fault['input']!r} is not allowed here"
            raise InputError(str(fault["loc"][0]), cause, f"{fault['msg']}.") from None
        options = {  # JSON has no infinity
            name: min(value, sys.float_info.max) if isinstance(value, float) else value
            for name, value in checked.items()
        }
        text = origin.text if scenario.is_as_read else lacking(_CHANGED)
        name = str(scenario.labels["scenario"])
        return Inputs(
            __version__, command, name, text, origin.settings, options, files, self.steering
        )

    def inputs_to_store(self, command: str) -> Inputs:
        """`inputs`, with a warning for each part of them that a folder will lack."""
        inputs = self.inputs(command)
        for copy in (one for one in within_limit(inputs.copies) if one.fault):
            warn(f"the folder will not repeat itself: {copy.fault}.")
        return inputs


@dataclass(frozen=True)
class Recalled:
    """A scenario that is yet to be loaded, and the options that go with it."""

    source: Source | Scenario
    options: Options
    steering: Steering | None

    def changed(self, settings: Collection[Setting]) -> "Recalled":
        """The same with more settings. One for `strategy`, say, ends any option of that name."""
        if not settings:
            return self
        if isinstance(self.source, Scenario) and not self.source.is_as_read:
            raise InputError("--set", _CHANGED, "Give the scenario's file or dictionary.")
        keys = {one.key for one in settings}.intersection(_IN_PLACE_OF_KEYS)
        options = {name: value for name, value in self.options.items() if name not in keys}
        source = source_of(self.source).with_settings(list(settings))
        return replace(self, source=source, options=options)

    def load(self) -> Opened:
        """Read the scenario, and load its functions. Its warnings are not printed."""
        load = load_for_prompt if self.steering == "the prompt" else load_lasting
        with loading():
            scenario = load(self.source, self.options.get("duration_s"))
        scenario = replace(scenario, origin=scenario.origin.with_files())
        if (time_limit_s := self.options.get("time_limit_s")) is not None:
            if not time_limit_s > 0:
                cause = f"{time_limit_s:g} is out of range"
                raise InputError("--time-limit-s", cause, "Give a time above 0.")
            scenario = replace(scenario, time_limit_s=time_limit_s)
        routing, strategy = (_choice(scenario, role, self.options.get(role)) for role in _ROLES)
        scenario = with_routing(scenario, routing)
        scenario = replace(scenario, strategy=chosen_strategy(scenario, strategy))
        return Opened(scenario, self.options, self.steering)


class _StoredName(str):
    """The name of a function that a folder has stored for an option."""


class _OwnName(str):
    """A name that a program has put into a `Scenario`. Its file counts from that one's folder."""


def _choice(scenario: Scenario, role: str, given: Any) -> Any:
    """What takes the place of a scenario's strategy or routing: a function is loaded and copied."""
    files, option = scenario.origin.files, f"--{role}"
    if isinstance(given, _StoredName):
        return OwnFunction(given, files.stored_function(option, option), option)
    name = getattr(scenario, role) if given is None else given
    if not isinstance(name, str) or isinstance(name, OwnFunction) or not names_a_file(name):
        return str(given) if isinstance(given, _OwnName) else given
    if given is None:
        place = scenario.document.place(role)
        return OwnFunction(name, files.function(name, place), place)
    folder = scenario.folder if isinstance(given, _OwnName) else Path()
    function, files.opened[option] = load_and_copy(name, folder, option)
    return OwnFunction(name, function, option)


def open_scenario(
    source: ScenarioSource | Inputs,
    given: Options,
    takes: Collection[str] = (),
    steering: Steering | None = None,
    overrides: Options | None = None,
) -> Opened:
    """Load a scenario for a command, and print its warnings.

    `overrides` are options that the command itself fixes. The other arguments are `recall`'s.
    """
    recalled = recall(source, given, takes, steering)
    opened = replace(recalled, options={**recalled.options, **(overrides or {})}).load()
    for warning in opened.scenario.warnings:
        warn(warning)
    return opened


def recall(
    source: ScenarioSource | Inputs,
    given: Options,
    takes: Collection[str] = (),
    steering: Steering | None = None,
) -> Recalled:
    """A scenario's source with the `settings` that are given, and its options.

    Of a folder's options, it gets those that stand for a scenario's keys and those that the work
    `takes`. The folder's code and programs are refused unless `trust_code` is given.
    """
    options = {name: value for name, value in given.items() if value is not None}
    settings, is_trusted = (
        settings_of(options.pop("settings", ())),
        options.pop("trust_code", False),
    )
    _refuse_contradictions(options, settings)
    if folder := _run_folder(source):
        source = read_inputs(folder)
    if isinstance(source, Inputs):
        stored = _stored_options(source, {*takes, *_IN_PLACE_OF_KEYS})
        if "programs" in stored and "programs" not in options and not is_trusted:
            cause = f"it would run its own commands: {', '.join(map(repr, stored['programs']))}"
            remedy = "Add --trust-code to let it, or give an --exec of your own."
            raise InputError(str(source.folder.parent), cause, remedy)
        is_bare = "programs" in takes and not (steering or options.get("programs"))
        _check_repeat(source, is_bare)
        recalled = Recalled(source.source(is_trusted), stored, steering)
    elif isinstance(source, Scenario):
        recalled = Recalled(source, _replaced_in(source), steering)
    else:
        recalled = Recalled(source_of(source), {}, steering)
    recalled = recalled.changed(settings)
    return replace(recalled, options={**recalled.options, **options})


def _refuse_contradictions(options: Options, settings: Iterable[Setting]) -> None:
    """Raise InputError if an option and a setting give the same key different values."""
    values = {one.key: one.value for one in settings}
    for key in (one for one in SAME_AS_KEYS if one in options and one in values):
        written, is_same = spelt(values[key]), options[key] == values[key]
        if key not in _ROLES:
            with contextlib.suppress(ValueError):
                is_same = options[key] == float(written)
        if not is_same:
            cause = f"--set {key}={written} contradicts it"
            raise InputError(flag_of(key), cause, "Keep one of them.")


def _run_folder(source: object) -> Path | None:
    if not isinstance(source, str | PathLike) or not (folder := Path(source)).is_dir():
        return None
    if str(source) not in builtin_names():
        return folder
    if (folder / INPUTS).exists():
        warn(f"{source} is the built-in scenario. For the folder of that name, write {source}/.")
    return None


def _stored_options(inputs: Inputs, takes: Collection[str]) -> dict[str, Any]:
    for name in (one for one in _MISSED if inputs.options.get(one) and one not in takes):
        warn(f"{inputs.folder.parent} was made with {flag_of(name)}, which is left out here.")
    options = {name: value for name, value in inputs.options.items() if name in takes}
    for role in (one for one in _ROLES if one in options):
        if f"--{role}" in inputs.files or names_a_file(options[role]):
            options[role] = _StoredName(options[role])
    return options


def _check_repeat(inputs: Inputs, is_bare_run: bool) -> None:
    """Say how a repeat differs from the stored run. A bare one has no script, prompt or program."""
    place = str(inputs.folder.parent)
    if inputs.version != __version__:
        warn(
            f"{place} was made by Orbitgate {inputs.version!r}, and this is {__version__!r}. "
            "The results may differ."
        )
    if is_bare_run and inputs.steering in ("a script", "the prompt"):
        cause = f"{inputs.steering} steered that run, and is not stored"
        raise InputError(place, cause, "Pass the folder to emulate with a script, or add --cli.")
    if inputs.steering:
        warn(f"whatever {inputs.steering} did in {place} is not stored, and so not repeated.")


def _replaced_in(scenario: Scenario) -> dict[str, Any]:
    """As options, the strategy, routing and time limit that a program has put into a scenario."""
    options = {}
    for name in (*_ROLES, "time_limit_s"):
        own = getattr(scenario, name)
        if own != getattr(scenario.spec, name) or isinstance(own, OwnFunction):
            options[name] = _OwnName(own) if type(own) is str else own
    return options
