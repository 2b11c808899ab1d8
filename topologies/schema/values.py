"""The kinds of value that a scenario's keys take, with their ranges. Decimals keep 33.33 exact."""

import re
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from orbitgate.base.names import is_name, normal

MISSING = "this is required but missing"
MAX_NODES = 50_000
MAX_RATE_BPS = 10**13
DEFAULT_IN_WORDS = "defaultDescription"
"""The entry of a key's JSON Schema that holds its `if_absent`."""


def described(meaning: str, default: Any = ..., *, if_absent: str = "", **options: Any) -> Any:
    """A key with its meaning, which the manual's tables and an editor's hover help both show.

    The meaning is one sentence without links. A key without a `default` is required. `if_absent`
    puts the default into words where its value does not explain it. `options` are those of `Field`.
    """
    in_words: Any = {DEFAULT_IN_WORDS: if_absent} if if_absent else None
    return Field(default, description=meaning, json_schema_extra=in_words, **options)


def _name(name: str) -> str:
    if not is_name(name):
        raise ValueError("a name must be printable text on one line")
    return normal(name)


def moment_of(text: object) -> datetime:
    """A date and time in ISO 8601. Without a zone, it is in UTC."""
    try:
        moment = datetime.fromisoformat(str(text).strip().upper().removesuffix(" UTC"))
    except ValueError:
        raise ValueError("a time is written as 2026-04-27T00:00:00Z") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _degrees(text: object, info: ValidationInfo) -> object:
    """`46.6° W` is -46.6."""
    ahead, behind = "NS" if info.field_name == "lat_deg" else "EW"
    found = re.fullmatch(rf"([\d.]+) *[°º]? *([{ahead}{behind}])", str(text).strip().upper())
    if found:
        return f"-{found[1]}" if found[2] == behind else found[1]
    return text.strip().rstrip("°º") if isinstance(text, str) else text


def in_lower_case(text: object) -> object:
    """A word as its key's choices spell it."""
    return text.strip().lower() if isinstance(text, str) else text


def names_a_file(name: str) -> bool:
    """Whether a name is meant as FILE.py:FUNCTION."""
    return name.endswith(".py") or ".py:" in name


def _listed(text: object) -> object:
    """`a > c > d` and `a,c,d`, as a cell or the prompt has them, are lists."""
    return re.split("[>,;]", text) if isinstance(text, str) else text


def _share(text: object) -> object:
    """`1%` is 0.01."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *%", str(text).strip())
    return float(Decimal(found[1]) / 100) if found else text


Moment = Annotated[datetime, BeforeValidator(moment_of)]
FilePath = Annotated[str, Tag("<path>")]
Range = Annotated[float, Field(gt=0)]
Name = Annotated[str, Field(max_length=200), AfterValidator(_name)]
Nodes = Annotated[list[Name], BeforeValidator(_listed), Field(max_length=MAX_NODES)]
Instant = Annotated[Decimal, Field(ge=0, le=10**11)]
Milliseconds = Annotated[Decimal, Field(ge=Decimal("0.001"), le=10**11)]
Seconds = Annotated[Decimal, Field(gt=0, le=10**8)]
Size = Annotated[Decimal, Field(ge=Decimal("0.000001"), le=10**9)]
Chance = Annotated[
    float,
    Field(ge=0, le=1),
    BeforeValidator(_share),
    WithJsonSchema({"type": ["number", "string"], "minimum": 0, "maximum": 1, "pattern": "%$"}),
]
Microseconds = Annotated[Decimal, Field(ge=0, le=10**9)]
Longitude = Annotated[float, Field(ge=-180, le=360), BeforeValidator(_degrees)]
Altitude = Annotated[float, Field(ge=-500, le=50_000)]
Weight = Annotated[float, Field(ge=0, le=10**15)]
Storage = Annotated[Decimal, Field(ge=0, le=10**11)]
Rate = Annotated[Decimal, Field(ge=Decimal("0.000001"), le=MAX_RATE_BPS // 10**6)]
Latitude = Annotated[float, Field(ge=-90, le=90), BeforeValidator(_degrees)]


class Spec(BaseModel):
    """A group of keys as the user wrote them. An unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_means_absent(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.keys()
        return {key: value for key, value in data.items() if value is not None or key not in known}

    @classmethod
    def faults_among(cls, keys: Collection[str]) -> Iterator[tuple[str, str, str]]:
        """What is wrong with giving these keys together: a key, the cause and the remedy."""
        yield from ()

    @classmethod
    def keys(cls) -> list[str]:
        """The keys of this group, as files spell them."""
        return [field.alias or name for name, field in cls.model_fields.items()]
