"""Finds the key that an unknown one was meant to be. A key that only looks alike is no answer."""

import re

from orbitgate.topologies.schema.keys import PoissonSpec
from orbitgate.topologies.schema.values import Spec

_SYNONYMS = {
    "source": "src from origin",
    "destination": "dst dest to target",
    "from": "source src",
    "to": "destination dst dest target",
    "rate_hz": "fps hz frequency pps",
    "payload_bytes": "size_bytes bytes packet_bytes packet_size payload",
    "payload_mbps": "rate bitrate bandwidth mbps",
    "rate_mbps": "bandwidth bw capacity",
    "both_ways": "bidirectional duplex symmetric",
    "per_plane": "sats_per_plane satellites_per_plane",
    "period_ms": "interval",
    "delay_ms": "latency owlt",
    "end_ms": "stop",
    "lat_deg": "latitude",
    "lon_deg": "lng long longitude",
    "alt_m": "altitude height",
    "altitude_km": "alt height",
    "stations": "ground_stations gateways",
    "demands": "flows traffic",
    "elements": "tle tles omm",
    "up_trace": "trace rain",
}
"""By key, what people write for it that looks nothing like it, with a unit or without."""
_DIMENSIONS = {
    "time": "ns|us|ms|s|sec|min|h",
    "size": "bytes|[kmg]?bits?|[kmg]b",
    "rate": "[kmg]?bps",
    "frequency": "k?hz",
    "length": "k?m|ft",
    "angle": "rad|deg",
}
_UNIT = re.compile("_(?:{})$".format("|".join(f"(?P<{a}>{b})" for a, b in _DIMENSIONS.items())))


def nearest_key(word: str, spec: type[Spec]) -> str | None:
    """The key of a spec that a word is a synonym, another unit or a misspelling of, if any."""
    word = _tidy(word)
    dimension, name = _dimension(word), _UNIT.sub("", word)
    keys = [key for key in spec.keys() if dimension in (None, _dimension(key))]  # noqa: SIM118
    for likely in (
        [key for key in keys if dimension and word in (key, *_SYNONYMS.get(key, "").split())],
        [key for key in keys if name in (_UNIT.sub("", key), *_SYNONYMS.get(key, "").split())],
        [key for key in spec.keys() if is_slip(word, key)],  # noqa: SIM118
        [key for key in keys if is_slip(name, _UNIT.sub("", key))],
    ):
        if likely:
            return likely[0] if len(likely) == 1 else None
    return None


def is_slip(written: str, meant: str) -> bool:
    """Whether two words differ by one letter, or by the order of two that stand side by side."""
    while written and meant and written[0] == meant[0]:
        written, meant = written[1:], meant[1:]
    while written and meant and written[-1] == meant[-1]:
        written, meant = written[:-1], meant[:-1]
    return max(len(written), len(meant)) <= 1 or (len(written) == 2 and written == meant[::-1])


def remedy_for(word: str, nearest: str | None, spec: type[Spec]) -> str:
    """What to tell the user who wrote an unknown key."""
    if spec.keys() == ["poisson"] and word in PoissonSpec.keys():  # noqa: SIM118
        return "Move it inside poisson."
    if nearest is None:
        return f"Use one of: {', '.join(spec.keys())}."
    written, wanted = unit_of(_tidy(word)), unit_of(nearest)
    if not wanted or written == wanted:
        return f"Did you mean {nearest!r}?"
    if _dimension(_tidy(word)) == _dimension(nearest):
        return f"Did you mean {nearest!r}? Then convert the value from {written} to {wanted}."
    return f"Did you mean {nearest!r}? Then give the value in {wanted}."


def unit_of(key: str) -> str | None:
    """The unit that a key ends in, if any."""
    return found[0][1:] if (found := _UNIT.search(key)) else None


def _dimension(key: str) -> str | None:
    return found.lastgroup if (found := _UNIT.search(key)) else None


def _tidy(word: str) -> str:
    return re.sub(r"[- ]|(?<=[a-z])(?=[A-Z][a-z])", "_", word).lower()
