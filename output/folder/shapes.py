"""Checks a stored run's JSON files as they are read. Keys that it does not know pass unchecked."""

import json
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from orbitgate.base.errors import InputError
from orbitgate.results.model import FORMAT

_Count = Annotated[int, Field(ge=0)]
_Bits = Annotated[int, Field(ge=0, le=20)]


class _Shape(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Link(_Shape):
    source: _Count = Field(alias="from")
    target: _Count = Field(alias="to")
    port: _Count
    contacts: list[Annotated[list[_Count], Field(min_length=3, max_length=3)]]


class _Label(_Shape, extra="forbid"):
    cycle_bits: _Bits
    slot_bits: _Bits


class _Tracks(_Shape):
    lat_deg: list[list[float]]
    lon_deg: list[list[float]]


class _Handover(_Shape):
    station: str
    time_ms: float
    left: str | None = Field(alias="from")
    to: str | None
    ready_ms: float | None
    gap_ms: float


class _Nocc(_Shape):
    name: str
    at: _Count | None
    nodes: list[_Count]


class NetworkFile(_Shape):
    """The shape of `network.json`."""

    cycle_ms: float = Field(ge=0.001)
    cycles: int = Field(ge=1)
    label: _Label | None
    nodes: list[str] = Field(min_length=2)
    stations: list[_Count]
    links: list[_Link]
    tracks: _Tracks | None
    clock_error_us: float = Field(0, ge=0)
    handovers: list[_Handover] = []
    noccs: list[_Nocc] = []

    @model_validator(mode="after")
    def _links_join_its_nodes(self) -> Self:
        if any(max(link.source, link.target) >= len(self.nodes) for link in self.links):
            raise ValueError("a link leads to a node that is not listed")
        if any(max([one.at or 0, *one.nodes]) >= len(self.nodes) for one in self.noccs):
            raise ValueError("a NOCC has a node that is not listed")
        return self


_adapter = cache(TypeAdapter)


def read_document(path: Path, shape: type) -> dict[str, Any]:
    """A JSON file of a run. Raises ValueError if it does not have its shape."""
    document = json.loads(path.read_bytes())
    if not isinstance(document, dict) or not isinstance(document.get("format"), int):
        raise ValueError("it has no format")
    if document["format"] > FORMAT:
        raise InputError(str(path), "a later Orbitgate wrote it", "Upgrade Orbitgate.")
    try:
        _adapter(shape).validate_python(document)
    except ValidationError as invalid:
        fault = invalid.errors()[0]
        raise ValueError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    return document
