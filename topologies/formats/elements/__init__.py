"""Orbital elements from TLE, or from OMM as JSON, CSV, XML or KVN. The content tells which."""

import re

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.elements import omm, tle
from orbitgate.topologies.formats.elements.foreign import foreign_format
from orbitgate.topologies.space.orbits import Elements

_REMEDY = "Give a TLE file, or OMM as JSON, CSV, XML or KVN."


def read_elements(name: str, text: str, warnings: list[str]) -> list[Elements]:
    """The orbital elements in a file of any format. A warning counts its empty records."""
    if kind := foreign_format(text):
        line, what = kind
        raise InputError(f"{name}:{line}", f"this is {what}, and not TLE or OMM", _REMEDY)
    if text.lstrip().startswith("<"):
        found, empty = omm.read_omm(omm.xml_records(name, text))
    elif re.match(r'\s*(\[\s*([{\]]|null)|{\s*["}])', text) or re.search(r'"EPOCH"\s*:', text):
        found, empty = omm.read_omm(omm.json_records(name, text))
    elif re.search(r"^[ \t]*(CCSDS_OMM_VERS|MEAN_MOTION)[ \t]*=", text, re.I | re.M):
        found, empty = omm.read_omm(omm.kvn_records(name, text))
    elif tle.has_tle_lines(text):
        found, empty = tle.read_tle(name, text, warnings)
    elif re.search("mean.?motion", text[:10_000], re.I):
        found, empty = omm.read_omm(omm.csv_records(name, text, warnings))
    else:
        found, empty = [], []
    if not found:
        start = text.strip().partition("\n")[0][:60]
        shown = f" (it begins {start!r})" if start else ""
        raise InputError(name, f"there are no orbital elements in it{shown}", _REMEDY)
    if empty:
        records = "1 empty record" if len(empty) == 1 else f"{len(empty):,} empty records"
        first = "" if len(empty) == 1 else ", of which this is the first"
        warnings.append(f"{empty[0]}: skipped {records}{first}.")
    return found
