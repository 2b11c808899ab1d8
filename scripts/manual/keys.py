"""The manual's tables of scenario keys, from the models in topologies/schema/."""

from typing import get_args

from orbitgate.topologies.schema.keys import GeneratedSpec, ScenarioSpec
from orbitgate.topologies.schema.values import DEFAULT_IN_WORDS, Spec


def models_in(kind):
    """Each group of keys that a type holds, at any depth."""
    if isinstance(kind, type) and issubclass(kind, Spec):
        yield kind
        inner = [field.annotation for field in kind.model_fields.values()]
    else:
        inner = get_args(kind)
    for one in inner:
        yield from models_in(one)


MODELS = {model.__name__: model for model in models_in(ScenarioSpec)}


def subjects():
    """The models that need a table. One that only wraps `poisson` has none of its own."""
    is_wrapper = GeneratedSpec.keys() == ["poisson"]
    return [name for name, model in MODELS.items() if not (model is GeneratedSpec and is_wrapper)]


def rows(subject):
    """A model's table, without the keys that it inherits from a model with a table."""
    model = MODELS[subject]
    bases = [base for base in model.__bases__ if base in MODELS.values()]
    return [["key", "default", "meaning"]] + [
        [f"`{field.alias or name}`", default_of(field), field.description]
        for name, field in model.model_fields.items()
        if not any(name in base.model_fields for base in bases)
    ]


def default_of(field):
    if in_words := (field.json_schema_extra or {}).get(DEFAULT_IN_WORDS):
        return in_words
    if field.is_required():
        return "required"
    match field.default:
        case None | [] | dict() | Spec():
            return "none"
        case bool(flag):
            return f"`{str(flag).lower()}`"
        case str(word):
            return f"`{word}`"
        case (low, high):
            return f"`[{low}, {high}]`"
        case number:
            return f"{float(number):g}"
