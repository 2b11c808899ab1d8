"""Finds the key that an unknown one was meant to be."""

import re
from difflib import get_close_matches

from orbitgate.topologies.schema.keys import Spec

_SYNONYMS = {
    "source": "src from origin",
    "destination": "dst dest to target",
    "from": "source src",
    "to": "destination dst dest target",
    "rate_hz": "fps hz frequency frequency_hz pps",
    "payload_bytes": "size_bytes bytes packet_bytes packet_size payload",
    "payload_mbps": "rate_mbps bitrate bitrate_mbps bandwidth_mbps mbps",
    "rate_mbps": "bandwidth bandwidth_mbps bw capacity_mbps",
    "both_ways": "bidirectional duplex symmetric",
    "per_plane": "sats_per_plane satellites_per_plane",
    "period_ms": "interval interval_ms",
    "delay_ms": "latency latency_ms owlt",
    "lat_deg": "lat latitude",
    "lon_deg": "lon lng long longitude",
    "stations": "ground_stations gateways",
    "demands": "flows traffic",
    "elements": "tle tles omm",
}
"""By key, what people write for it that looks nothing like it."""
_UNIT = re.compile(r"_(ns|us|ms|s|min|h|bits?|bytes|[kmg]bit|[kmg]?bps|[kmg]b|m|km|rad|deg)$")


def nearest_key(word: str, spec: type[Spec]) -> str | None:
    """The key of a spec that a word is a synonym, another unit or a misspelling of, if any."""
    keys, word = spec.keys(), word.lower().replace("-", "_").replace(" ", "_")
    likely = [key for key in keys if word in _SYNONYMS.get(key, "").split()]
    likely += [key for key in keys if _UNIT.sub("", key) == _UNIT.sub("", word)]
    return next(iter(likely + get_close_matches(word, keys, n=1)), None)


def remedy_for(word: str, nearest: str | None, spec: type[Spec]) -> str:
    """What to tell the user who wrote an unknown key."""
    if nearest is None:
        return f"Use one of: {', '.join(spec.keys())}."
    written, wanted = _UNIT.search(word.lower()), _UNIT.search(nearest)
    if written and wanted and written[1] != wanted[1]:
        return f"Did you mean {nearest!r}? Then convert the value from {written[1]} to {wanted[1]}."
    return f"Did you mean {nearest!r}?"
