"""Checks a document against a schema, and words the first fault for the person who wrote it."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from orbitgate.base.errors import InputError, suggest
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import Spec

_Model = TypeVar("_Model", bound=Spec)

_WANTED = {
    "greater_than": "a number above {gt}",
    "greater_than_equal": "a number of at least {ge}",
    "less_than_equal": "a number of at most {le}",
    "literal_error": "{expected}",
    "finite_number": "a finite number",
    "too_short": "at least {min_length} of them",
    "too_long": "at most {max_length} of them",
    "string_too_long": "at most {max_length} characters",
    "int": "a whole number",
    "float": "a plain number: the unit is in the key",
    "decimal": "a plain number, with a point for decimals: the unit is in the key",
    "bool": "true or false",
    "string": "text",
    "list": "a list, each item after a dash",
    "tuple": "two values, as in [1, 2]",
    "dict": "keys with values",
    "model": "keys with values",
}


def validate(model: type[_Model], document: Document) -> _Model:
    """A document's data as a spec. Raises InputError, with the line, if it does not fit."""
    try:
        return model.model_validate(document.data)
    except ValidationError as invalid:
        # A misspelt key is also a missing one, and the misspelling is the news.
        fault = min(invalid.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        keys = [key for key in fault["loc"] if not re.fullmatch(r"<\w+>", str(key))]
        raise InputError(document.place(*keys), *_explain(fault, model, keys)) from None


def _explain(fault: Any, model: type[Spec], keys: Sequence[str | int]) -> tuple[str, str]:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key {keys[-1]!r}", suggest(str(keys[-1]), _keys_at(model, keys[:-1]))
    if kind == "missing":
        return "this is required but missing", "Add it."
    shown = {list: "this list", dict: "a mapping", type(None): "an empty value"}.get(type(value))
    cause = f"{shown or repr(value)[:60]} is not allowed here"
    wanted = _WANTED.get(kind) or _WANTED.get(kind.partition("_")[0])
    if wanted:
        return cause, f"Give {wanted.format(**context)}."
    return f"{cause} ({context.get('error', fault['msg'])})", "Correct the value."


def _keys_at(model: type[Spec], path: Sequence[str | int]) -> list[str]:
    """The keys that the schema allows at a path."""
    for key, following in zip(path, [*path[1:], None], strict=False):
        if isinstance(key, str) and key in model.model_fields:
            inner = list(_specs_in(model.model_fields[key].annotation))
            # Where a key takes a list or a mapping, the schema names the list first.
            if inner:
                model = inner[0] if isinstance(following, int) else inner[-1]
    return model.keys()


def _specs_in(annotation: Any) -> Iterator[type[Spec]]:
    if isinstance(annotation, type) and issubclass(annotation, Spec):
        yield annotation
    for argument in get_args(annotation):
        yield from _specs_in(argument)
