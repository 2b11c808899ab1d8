"""Tells whether a column or key that is not understood may be one that the file lacks."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from orbitgate.topologies.formats.tables.layout import Layout, plain
from orbitgate.topologies.formats.tables.units import EXAMPLES, dimensions_of, quantity_of

_MOMENT = r"time|\bdate\b|\butc|epoch|window|\bt\b"
_HINTS = {
    "start": rf"start|begin|\baos\b|\brise|offset|arriv|release|{_MOMENT}",
    "end": rf"\bend(s|ing)?\b|stop|finish|until|\blos\b|\bdur|expir|{_MOMENT}",
    "duration": r"\bdur|\bend(s|ing)?\b|stop|finish|until|lifetime",
    "delay": r"delay|laten|owlt|rtlt|\brtt\b|\bowd\b|\blag\b|light|propag|range|distance",
    "rate": r"rate\b|bandwidth|\bbw\b|capacity|throughput|speed|baud|volume",
    "period": r"period|interval|every|freq|cycle|rate\b|(packets|frames) (per )?s|\b[fp]ps",
    "jitter": r"jitter|\bpdv\b",
}
"""By the name of a time, rate or delay, the words that people use for it."""
_NEVER = re.compile(r"\b(id|no|nr|number|index|type|name)$|\b(loss|error|ber|code|coding)\b")
"""Words that outweigh any hint, as in `error rate`."""
_UNLIKELY = re.compile(
    r"^(contact|link|row|flow|)$|confidence|probab|reliab|priority|cost|weight|snr|margin|"
    r"\belev|azimuth|\bband\b|channel|plane|orbit|freq|power|\bdb|[mg]hz|comment|\bnote|remark|"
    r"dest|source|node|\bhop|\bdur"
)
"""Words for other numbers that stand beside contacts."""
_A_DELAY = re.compile(r"delay|laten|owlt|\brtt\b|jitter")
"""Words for times that are no moment, length or period."""


def missed_key(
    heading: str, cells: Sequence[str], layout: Layout, keys: Collection[str]
) -> str | None:
    """The key, not among `keys`, that an unknown heading over these cells may mean."""
    missing = {plain(key): key for key in layout.missing(keys)}
    misspelt = get_close_matches(plain(heading), missing, n=1, cutoff=0.75)
    misspelt += [name for name in missing if plain(heading)[:4] == name[:4]]
    if misspelt:
        return missing[misspelt[0]]
    likeness = {key: _likeness(heading, cells, key, layout) for key in missing.values()}
    return max(likeness, key=likeness.__getitem__) if any(likeness.values()) else None


def is_part_of_an_angle(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column holds hemispheres, or the minutes or seconds of a latitude or longitude."""
    values = {plain(cell) for cell in cells if cell}
    if values and values <= {"n", "s", "e", "w", "north", "south", "east", "west"}:
        return True
    angle, part = "(lat|latitude|lon|long|lng|longitude)?", "(min|minutes?|sec|seconds?|sign)"
    return bool(values and re.fullmatch(rf"{angle}{part}\d?", plain(heading)))


def unit_advice(heading: str, key: str, layout: Layout) -> str:
    """The sentence that says how to write a key's unit into a heading, if it has one."""
    quantity = quantity_of(key)
    if quantity is None:
        return ""
    named, unit = layout.named_by(heading) or (None, "")
    fault = f"{heading!r} has no {'known ' if unit else ''}unit. " if named == key else ""
    example = f"`{quantity.name} ({quantity.unit})`"
    return f"{fault}Write the unit after the name, as in {example}: {EXAMPLES[quantity.dimension]}."


def _likeness(heading: str, cells: Sequence[str], key: str, layout: Layout) -> int:
    """How much speaks for a column being a key: 0 for nothing."""
    quantity = quantity_of(key)
    words = re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading[:200]))
    spoken = " ".join(words).lower()
    if not quantity or quantity.name not in _HINTS or _NEVER.search(spoken):
        return 0
    if not any(re.search(r"\d", cell) for cell in cells):
        return 0
    dimensions = set().union(*(dimensions_of(" ".join(words[-last:])) for last in (1, 2, 3)))
    if "rate" in dimensions:  # whose last word, the second, is no time
        dimensions = {"rate"}
    is_any_number = (
        key in layout.vital
        and not (dimensions or _UNLIKELY.search(spoken))
        and any(re.match(r"[-+.]?\d|[{\[]", cell) for cell in cells)
    )
    is_hinted = bool(re.search(_HINTS[quantity.name], spoken))
    if _A_DELAY.search(spoken) and not is_hinted:
        return 0
    return 2 * is_hinted + (quantity.dimension in dimensions) + is_any_number
