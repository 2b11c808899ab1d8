"""A YAML or JSON file as plain data that remembers the line of every value.

Scalars stay text, and the schema decides what they mean. YAML's own guesses would turn a node
named `no` into False, `010` into 8, and leave `1e3` a string.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import yaml

from orbitgate.base.errors import InputError

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 1_000_000

Keys = tuple[str | int, ...]
_NULLS = {"", "~", "null", "Null", "NULL"}
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
_NEEDS_ESCAPE = re.compile(r'[^ -~]|["\\]')
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Change(NamedTuple):
    """A value that was set from outside a document's file, and where the user has written that."""

    keys: Keys
    made: Keys
    """The first of those keys, up to the outermost value that the file does not have."""
    place: str


@dataclass(frozen=True)
class Document:
    """Data from a file, with the file's name and the line of each value."""

    name: str
    data: Any
    lines: dict[Keys, int]
    prefix: Keys = ()
    changes: tuple[Change, ...] = ()

    def within(self, *keys: str | int) -> "Document":
        """The part of the document under these keys, which must exist."""
        data = self.data
        for key in keys:
            data = data[key]
        return Document(self.name, data, self.lines, (*self.prefix, *keys), self.changes)

    def place(self, *keys: str | int) -> str:
        """Where a value stands, as `net.yaml:12: demands[0].source`, or else its parent."""
        known = keys = (*self.prefix, *keys)
        while known and known not in self.lines:
            known = known[:-1]
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        for changed, made, place in reversed(self.changes):
            if keys[: len(made)] == made:
                return place if keys == changed[: len(keys)] else f"{place}: {path.lstrip('.')}"
        line = f":{self.lines.get(known, 1)}" if self.lines else ""
        return f"{self.name}{line}{': ' if keys else ''}{path.lstrip('.')}"


def parse_document(name: str, text: str) -> Document:
    """Read YAML or JSON text as a document."""
    builder = _Builder(name, yaml.parse(_json_as_yaml(text), _Loader))
    try:
        return Document(name, builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        notation = "JSON" if name.lower().endswith("json") else "YAML"
        raise InputError(
            f"{name}:{line}",
            f"this is not valid {notation} ({error.problem})",
            "Check the brackets and quotes up to here, and indent with spaces, not tabs.",
        ) from None
    except yaml.YAMLError:
        raise InputError(name, "this is not a text file", "Give a YAML or JSON file.") from None


def _json_as_yaml(text: str) -> str:
    """JSON with its strings spelt as YAML reads them, on the same lines. Other text as it is.

    YAML has no surrogate pairs, and takes some characters only as escapes.
    """

    def respelt(string: re.Match[str]) -> str:
        value = json.loads(string[0])
        return '"{}"'.format(_NEEDS_ESCAPE.sub(lambda found: f"\\U{ord(found[0]):08x}", value))

    if not text.lstrip().startswith(("{", "[")):
        return text
    try:
        json.loads(text, parse_int=str)
    except (ValueError, RecursionError):
        return text
    # YAML also wants a key and its colon on one line, and no tab before a value.
    text = _JSON_STRING.sub(respelt, text).replace("\t", " ")
    return re.sub(r'"(\s*\n\s*):', r'":\1', text)


def document_of(name: str, data: Mapping[str, Any]) -> Document:
    """A dictionary as a document. Its scalars become text, so that it reads as its file would."""

    def as_text(value: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(name, f"values nest more than {MAX_DEPTH} deep", "Check for a loop.")
        if isinstance(value, Mapping):
            return {str(key): as_text(item, depth + 1) for key, item in value.items()}
        if isinstance(value, Iterable) and not isinstance(value, str | bytes):
            return [as_text(item, depth + 1) for item in value]
        return None if value is None else str(value)

    return Document(name, as_text(data, 0), {})


class _Builder:
    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self.name, self.events = name, events
        self.lines: dict[Keys, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = self.aliased_values = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, ())
                if value is not None and data is not None:
                    raise self.error(event, "a second document begins", "Keep one to a file.")
                data = data if value is None else value
        return data

    def value(self, event: Any, keys: Keys) -> Any:
        self.lines.setdefault(keys, event.start_mark.line + 1)
        if len(keys) > MAX_DEPTH:
            cause = f"values nest more than {MAX_DEPTH} deep"
            raise self.error(event, cause, "Check the brackets.")
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        values_before = self.values
        self.values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*keys, i)) for i, item in enumerate(self.children())]
        else:
            value = self.mapping(keys)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - values_before
        return value

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, keys: Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.children():
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be plain text", "Check the brackets.")
            if event.value in own:
                raise self.error(event, f"the key {event.value!r} stands twice", "Remove one.")
            self.lines[*keys, event.value] = line
            own[event.value] = self.value(next(self.events), (*keys, event.value))
        bases = own.get("<<")
        for base in bases if isinstance(bases, list) else [bases]:
            if isinstance(base, dict):
                own = base | own
                own.pop("<<", None)
        return own

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.error(event, f"*{event.anchor} is not defined", "Define it further up.")
        value, count = self.anchors[event.anchor]
        self.values += count
        self.aliased_values += count
        if self.aliased_values > MAX_ALIASED_VALUES:
            cause = f"aliases expand to more than {MAX_ALIASED_VALUES:,} values"
            raise self.error(event, cause, "Write the values out.")
        return value

    def error(self, event: Any, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.name}:{event.start_mark.line + 1}", cause, remedy)
