"""Settings: changes to a scenario's keys from outside its file, as `--set KEY=VALUE` makes."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from orbitgate.base.errors import InputError
from orbitgate.topologies.schema.document import (
    MAX_DEPTH,
    Change,
    Document,
    Keys,
    document_of,
    parse_document,
)
from orbitgate.topologies.schema.keys import ScenarioSpec
from orbitgate.topologies.schema.validation import spec_at

MAX_SETTINGS = 1000


class Setting(NamedTuple):
    """A dotted key and its new value, whose scalars are text as in a `Document`."""

    key: str
    value: Any
    option: str = "--set"

    @property
    def place(self) -> str:
        """Where the user has written it."""
        return f"{self.option} {self.key}"


Settings = Mapping[str, Any] | Iterable[str | Setting]
"""Values by dotted key, or a list in which a text is KEY=VALUE."""


def settings_of(given: Settings) -> tuple[Setting, ...]:
    """Settings from the command line or from Python. Raises InputError if one cannot be read."""
    if isinstance(given, Mapping):
        return tuple(Setting(*item) for item in document_of("--set", given).data.items())
    if isinstance(given, str):
        raise InputError("--set", "it is one text", "Give a dictionary of dotted keys and values.")
    return tuple(one if isinstance(one, Setting) else _parsed(one, "--set", "{}") for one in given)


def alternatives_of(text: str) -> list[Setting]:
    """The settings of one `--vary KEY=A,B,C`. A comma within brackets or quotes parts nothing."""
    key, values, option = _parsed(text, "--vary", "[{}\n]")
    return [Setting(key, value, option) for value in (values if isinstance(values, list) else [])]


def _parsed(text: str, option: str, frame: str) -> Setting:
    key, equals, written = text.partition("=")
    if not (equals and key.strip()):
        remedy = f"Write it as in {option} network.rate_mbps=100."
        raise InputError(option, f"{text[:60]!r} is not KEY=VALUE", remedy)
    setting = Setting(key.strip(), None, option)
    try:
        return setting._replace(value=parse_document("", frame.format(written)).data)
    except InputError as error:
        raise InputError(setting.place, error.cause, error.remedy) from None
    except UnicodeError:
        raise InputError(setting.place, "this is not readable text", "Use UTF-8.") from None


def with_settings(document: Document, settings: Iterable[Setting]) -> Document:
    """A document with some settings made in turn. Its faults there are placed at the settings."""
    for setting in settings if isinstance(document.data, dict) else ():
        if len(document.changes) == MAX_SETTINGS:
            cause = f"there are more than {MAX_SETTINGS:,} settings"
            raise InputError(setting.place, cause, "Write them into the scenario.")
        parts = [part.replace(r"\.", ".") for part in re.split(r"(?<!\\)\.", setting.key)]
        if not all(parts) or len(parts) > MAX_DEPTH:
            raise InputError(setting.place, "this is no key", "Write one as in demands.0.start_ms.")
        data, change = _changed(document.data, parts, (), setting)
        document = replace(document, data=data, changes=(*document.changes, change))
    return document


def _changed(data: Any, parts: list[str], at: Keys, setting: Setting) -> tuple[Any, Change]:
    """A copy of the data at `at` with the setting made. An alias of the data keeps the old."""
    if not parts:
        return setting.value, Change(at, at, setting.place)
    is_new, (part, *rest) = data is None, parts
    if is_new:
        data = [] if spec_at(ScenarioSpec, (*at, 0)) else {}
    parent = ".".join(map(str, at))
    if isinstance(data, dict):
        value, change = _changed(data.get(part), rest, (*at, part), setting)
        data = data | {part: value}
    elif isinstance(data, list):
        if not re.fullmatch("[0-9]{1,9}", part) or (index := int(part)) > len(data):
            cause = f"{parent} is a list of {len(data):,}, and has no item {part!r}"
            raise InputError(setting.place, cause, f"Count from 0. Item {len(data)} is a new one.")
        old = data[index] if index < len(data) else None
        value, change = _changed(old, rest, (*at, index), setting)
        data = [*data[:index], value, *data[index + 1 :]]
    else:
        cause = f"{parent} is {data[:60]!r}, which has no keys or items"
        raise InputError(setting.place, cause, f"Set {parent} as a whole.")
    return data, change._replace(made=at) if is_new else change


def leaves(data: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each scalar in some data, with its dotted key."""
    if isinstance(data, dict | list):
        for part, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(value, f"{key}.{part}" if key else str(part))
    elif data is not None:
        yield key, data


def spelt(value: Any, is_inside: bool = False) -> str:
    """A setting's value as YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {spelt(one, True)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(spelt(one, True) for one in value) + "]"
    if value is None:
        return "null"
    needs_quotes = value in ("", "null") or not value.isprintable()
    needs_quotes |= is_inside and bool(re.search(r"[][{},]|: ", value))
    return json.dumps(value) if needs_quotes else str(value)
