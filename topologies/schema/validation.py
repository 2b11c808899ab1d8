"""Checks a document against a schema, and words every fault for the person who wrote it."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import ValidationError

from orbitgate.base.errors import InputError
from orbitgate.topologies.schema.document import Document, Keys
from orbitgate.topologies.schema.faults import Faults
from orbitgate.topologies.schema.spelling import nearest_key, remedy_for, unit_of
from orbitgate.topologies.schema.values import MISSING, Spec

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
    """A document's data as a spec. Raises an InputError that names every fault, with its line."""
    faults = Faults(document)
    spec = check(model, document, faults)
    faults.raise_any()
    assert spec is not None
    return spec


def check(model: type[_Model], document: Document, faults: Faults) -> _Model | None:
    """Note every fault of a document. Returns its spec, unless more than unknown keys is amiss."""
    data, meant = _known_keys(model, document.data, document, faults)
    is_whole = True
    if isinstance(data, dict):
        given = {key for key, value in data.items() if value is not None}
        for key, cause, remedy in model.faults_among(
            given | {str(k[0]) for k in meant if len(k) == 1}
        ):
            faults.add(InputError(document.place(key), cause, remedy), *document.prefix, key)
            is_whole = False
    try:
        spec = model.model_validate(data)
    except ValidationError as invalid:
        for fault in invalid.errors():
            keys = tuple(
                key for key in fault["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(key))
            )
            if fault["type"] != "missing" or keys not in meant:  # else its misspelling is reported
                error = InputError(document.place(*keys), *_explain(fault, spec_at(model, keys)))
                faults.add(error, *document.prefix, *keys)
        return None
    return spec if is_whole and not meant else None


def _known_keys(
    model: type[Spec], data: Any, document: Document, faults: Faults, at: Keys = ()
) -> tuple[Any, set[Keys]]:
    """Data without its unknown keys, which are noted, and the keys that those were meant to be."""
    spec, meant = spec_at(model, at), set[Keys]()
    if isinstance(data, list) and spec_at(model, (*at, 0)):
        items = [_known_keys(model, one, document, faults, (*at, n)) for n, one in enumerate(data)]
        return [item for item, _ in items], meant.union(*(keys for _, keys in items))
    if not isinstance(data, dict) or (spec is None and spec_at(model, (*at, "")) is None):
        return data, meant
    known = {}
    for key, value in data.items():
        if spec is None or key in spec.keys():  # noqa: SIM118
            known[key], inner = _known_keys(model, value, document, faults, (*at, key))
            meant |= inner
        elif spec.model_config.get("extra") == "forbid":
            nearest = nearest_key(key, spec)
            cause, remedy = f"unknown key {key!r}", remedy_for(key, nearest, spec)
            faults.add(
                InputError(document.place(*at, key), cause, remedy), *document.prefix, *at, key
            )
            if nearest and nearest not in data:
                meant.add((*at, nearest))
    return known, meant


def _explain(fault: Any, spec: type[Spec] | None) -> tuple[str, str]:
    """The cause and the remedy of one of pydantic's faults. `spec` is what belongs in its place."""
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "missing":
        return MISSING, "Add it."
    shown = {list: "this list", dict: "a mapping", type(None): "an empty value"}.get(type(value))
    cause = f"{shown or repr(value)[:60]} is not allowed here"
    if kind == "model_type" and spec:
        fields = spec.model_fields.items()
        needed = [f"{field.alias or name}: ..." for name, field in fields if field.is_required()]
        if needed:
            return cause, f"Give keys with values, as in {{{', '.join(needed)}}}."
    if kind in ("float_parsing", "decimal_parsing") and (unit := unit_of(str(fault["loc"][-1]))):
        return cause, f"Convert it to {unit}, and give {_WANTED['decimal']}."
    wanted = _WANTED.get(kind) or _WANTED.get(kind.partition("_")[0])
    if wanted:
        return cause, f"Give {wanted.format(**context)}."
    return f"{cause} ({context.get('error', fault['msg'])})", "Correct the value."


def spec_at(model: type[Spec], path: Sequence[str | int]) -> type[Spec] | None:
    """The group of keys that the schema has at a path, if it has one there."""
    return _spec_of(model, tuple(0 if isinstance(key, int) else key for key in path))


@lru_cache(maxsize=1024)
def _spec_of(model: type[Spec], path: Keys) -> type[Spec] | None:
    kinds: list[Any] = [model]
    for key in path:
        kinds = [inner for kind in kinds for inner in _alternatives(_member(kind, key))]
    return next((kind for kind in kinds if _is_spec(kind)), None)


def _member(kind: Any, key: str | int) -> Any:
    """The type of what a spec, a list or a mapping holds under a key."""
    if _is_spec(kind):
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        return fields[key].annotation if key in fields else None
    is_inside = get_origin(kind) is (list if isinstance(key, int) else dict)
    return get_args(kind)[-1] if is_inside else None


def _alternatives(kind: Any) -> Iterator[Any]:
    if get_origin(kind) is Annotated:
        yield from _alternatives(get_args(kind)[0])
    elif get_origin(kind) in (Union, UnionType):
        for option in get_args(kind):
            yield from _alternatives(option)
    else:
        yield kind


def _is_spec(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Spec)
