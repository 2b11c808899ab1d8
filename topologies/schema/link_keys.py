"""The keys that say how well a link works: its queue, its loss, its rates and its trace."""

from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    GetJsonSchemaHandler,
    Tag,
    model_validator,
)

from orbitgate.topologies.schema.values import (
    Chance,
    FilePath,
    Milliseconds,
    Rate,
    Spec,
    described,
    in_lower_case,
)

LIMIT_KEYS = ("limit_ms", "limit_packets", "limit_bytes")
_MOST_ELEVATIONS = 100
_QueueTime = Annotated[Decimal, Field(ge=Decimal("0.001"), le=10**6)]


def _discipline(text: object) -> object:
    """`FQ-CoDel` is fq_codel, and `drop-tail` is droptail."""
    word = in_lower_case(text)
    if not isinstance(word, str):
        return word
    return word.replace("-", "_").replace(" ", "_").replace("drop_", "drop")


def _mapping_or_value(value: Any) -> str:
    return "<mapping>" if isinstance(value, dict | Spec) else "<value>"


def _mapping_or_path(value: Any) -> str:
    return "<path>" if isinstance(value, str) else "<mapping>"


class QueueSpec(Spec):
    """The keys of a link's queue for best effort. A discipline's name may stand for them."""

    discipline: Annotated[
        Literal["droptail", "dropfront", "codel", "fq_codel"], BeforeValidator(_discipline)
    ] = described("One of `droptail`, `dropfront`, `codel` and `fq_codel`.", "droptail")
    limit_ms: _QueueTime | None = described(
        "The queue holds what the link sends in this time at its full rate.", None, if_absent="50"
    )
    limit_packets: int | None = described(
        "A limit on waiting packets, in place of `limit_ms`.", None, ge=1, le=10**7
    )
    limit_bytes: int | None = described(
        "A limit on waiting bytes, with all headers, in place of `limit_ms`.", None, ge=1, le=10**10
    )
    ecn: bool = described(
        "Whether CoDel marks ECN-capable packets instead of dropping them.", False
    )
    target_ms: _QueueTime = described("CoDel's target for the queueing delay.", Decimal(5))
    interval_ms: _QueueTime = described(
        "CoDel's interval, which should be about the path's round trip.", Decimal(100)
    )

    @model_validator(mode="before")
    @classmethod
    def _a_word_is_a_discipline(cls, data: Any) -> Any:
        return {"discipline": data} if isinstance(data, str) else data

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        handler.resolve_ref_schema(schema)["type"] = ["object", "string"]
        return schema


class BurstLossSpec(Spec):
    """The keys of loss that comes in bursts."""

    rate: Chance = described("The share of packets lost, such as `1%` or `0.01`.")
    burst_ms: Milliseconds | None = described(
        "The mean length of a burst of losses.", None, if_absent="no bursts"
    )


class MahimahiSpec(Spec):
    """The keys of a trace in Mahimahi's format, with LeoReplayer's delays."""

    capacity: str | None = described(
        "A Mahimahi file, in which each line is a millisecond when 1,500 bytes may leave.", None
    )
    delay: str | None = described(
        "A LeoReplayer file, in which each line is the one-way delay in ms for 10 ms.", None
    )


LossKey = Annotated[
    Annotated[Chance, Tag("<value>")] | Annotated[BurstLossSpec, Tag("<mapping>")],
    Discriminator(_mapping_or_value),
]
TraceKey = Annotated[
    FilePath | Annotated[MahimahiSpec, Tag("<mapping>")], Discriminator(_mapping_or_path)
]
_ByElevation = Annotated[
    dict[Annotated[float, Field(ge=0, le=90)], Rate],
    Field(min_length=1, max_length=_MOST_ELEVATIONS),
]
GroundRate = Annotated[
    Annotated[Rate, Tag("<value>")] | Annotated[_ByElevation, Tag("<mapping>")],
    Discriminator(_mapping_or_value),
]
