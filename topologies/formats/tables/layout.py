"""A kind of table, and what a heading means in it: a quantity's name, and then its unit."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation, Overflow
from functools import cached_property
from typing import NamedTuple

from orbitgate.topologies.formats.tables.lines import Line
from orbitgate.topologies.formats.tables.units import quantity_of, tidy_unit

_LONGEST_HEADING = 80


class Column(NamedTuple):
    """A column that is understood: its heading, its key, and the factor to the key's unit."""

    heading: str
    key: str
    factor: Decimal = Decimal(1)
    is_alias: bool = False
    """Whether the heading has another name than the key's own."""

    def convert(self, number: str) -> str:
        """A plain number in the key's unit. What is no number stays as it is."""
        if self.factor == 1:
            return number
        try:
            value = (Decimal(number.rstrip("°º ")) * self.factor).normalize()
        except (InvalidOperation, Overflow):
            return number
        return f"{value:f}" if abs(value.adjusted()) < 30 else str(value)


@dataclass(frozen=True)
class Layout:
    """A kind of table: its columns, and the headings that people give them."""

    columns: Mapping[str, str]
    """By key, the other names for it, without a unit and with spaces between them."""
    required: Sequence[str]
    """A header has each of these. `a|b` means either."""
    text: Sequence[str]
    """The columns that are not numbers."""
    without_header: Callable[[Sequence[Line]], Sequence[str] | None] = lambda _: None
    """The columns' order in a file with these rows and no header, if it can be told."""
    others: str = "refuse"
    """What to do with other columns: ignore, warn, or refuse those that may be a missing one."""
    alternatives: Sequence[str] = ()
    """Optional columns of which one is enough, as `a|b`."""
    vital: Sequence[str] = ()
    """Optional columns whose default is so far-reaching that any unknown number may be them."""
    rare: Sequence[str] = ()
    """Optional columns that no unknown one is taken for."""
    implied_units: Mapping[str, str] = field(default_factory=dict)
    """By name, the unit that goes without saying."""
    blanks: Mapping[str, str] = field(default_factory=dict)
    """By key, a pattern for the cells that mean the same as an empty one."""
    delimiters: str = ",;\t|"

    def column(self, heading: str) -> Column | None:
        """What a heading means, or None if its name or its unit is not known."""
        for key, name, rest in self._splits(heading):
            quantity = quantity_of(key)
            factor: Decimal | None
            if quantity is None:
                factor, own_name = Decimal("0.01" if "%" in rest else 1), key
                if plain(rest):
                    continue
            else:
                unit = rest if tidy_unit(rest) else self.implied_units.get(name, "")
                factor, own_name = quantity.factor(unit), quantity.name
            if factor is not None:
                return Column(heading, key, factor, name != plain(own_name))
        return None

    def named_by(self, heading: str) -> tuple[str, str] | None:
        """The key whose name a heading begins with, and the unit that follows, known or not."""
        splits = self._splits(heading)
        return next(((key, tidy_unit(rest)) for key, _, rest in splits if quantity_of(key)), None)

    def keys_in(self, headings: Sequence[str]) -> list[str]:
        """The keys that some headings mean."""
        return [column.key for column in map(self.column, headings) if column]

    def lacks(self, keys: Collection[str]) -> list[str]:
        """The required columns that are not among these."""
        return [need for need in self.required if set(need.split("|")).isdisjoint(keys)]

    def missing(self, keys: Collection[str]) -> list[str]:
        """The columns that are not among these, and for which none of these stands in."""
        groups = [set(group.split("|")) for group in (*self.required, *self.alternatives)]
        given = set(keys).union(*(group for group in groups if not group.isdisjoint(keys)))
        return [key for key in self.columns if key not in given and key not in self.rare]

    @cached_property
    def _keys_by_name(self) -> dict[str, list[str]]:
        keys: dict[str, list[str]] = {}
        for key, others in self.columns.items():
            quantity = quantity_of(key)
            for name in (quantity.name if quantity else key, *others.split()):
                keys.setdefault(plain(name), []).append(key)
        return keys

    def _splits(self, heading: str) -> Iterator[tuple[str, str, str]]:
        """Each way to cut a heading into a name and a rest, as key, name and rest."""
        heading, name, cuts = re.sub(r"(?<=\S) +# .*", "", heading), "", []
        for at, letter in enumerate(heading[:_LONGEST_HEADING], 1):
            name += (added := plain(letter))
            is_plural = heading[at:] == ("s" if letter.islower() else "S")
            if added and name in self._keys_by_name and not is_plural:
                cuts.append((name, heading[at:]))
        for name, rest in reversed(cuts):
            yield from ((key, name, rest) for key in self._keys_by_name[name])


def plain(name: str) -> str:
    """A name without its case, accents and punctuation."""
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())
