"""Files of orbital elements, made up for tests."""

import json
import random
from pathlib import Path

import pytest

from tests.support.scenarios import load_beside

SHARED = Path(__file__).parents[2].parent / "shared/data"
needs_outside_data = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the outside data sets are not part of the project"
)
EPOCH = "2026-01-01T00:00:00.000000"


def element(name, number, node_deg, phase_deg, revolutions=14.3, inclination_deg=86.4, **more):
    return {
        "OBJECT_NAME": name,
        "EPOCH": EPOCH,
        "MEAN_MOTION": revolutions,
        "ECCENTRICITY": 0.0002,
        "INCLINATION": inclination_deg,
        "RA_OF_ASC_NODE": round(node_deg % 360, 4),
        "ARG_OF_PERICENTER": 0.0,
        "MEAN_ANOMALY": round(phase_deg % 360, 4),
        "NORAD_CAT_ID": number,
        "BSTAR": 0.0,
    } | more


def shell(planes=6, per_plane=11, spacing_deg=31.6, prefix="S", first=1, **more):
    """Unevenly spaced, with planes on both sides of the node's zero."""
    draw = random.Random(first)
    return [
        element(
            f"{prefix} {plane}-{slot}",
            first + plane * per_plane + slot,
            (plane - 2) * spacing_deg + draw.uniform(-0.2, 0.2),
            360 * (slot + plane / 2) / per_plane + draw.uniform(-2, 2),
            **more,
        )
        for plane in range(planes)
        for slot in range(per_plane)
    ]


def read(folder, content, files=None, duration_s=None, **network):
    """A scenario whose elements are this content."""
    scenario = {"network": {"elements": "sky", **network}}
    if duration_s:
        scenario |= {"duration_s": duration_s, "cycle_ms": 1000}
    return load_beside(folder, {"sky": content} | (files or {}), scenario)


def as_tle(elements, named=True):
    lines = []
    for one in elements:
        number = one["NORAD_CAT_ID"]
        catalogued = f"{number:05}" if number < 100_000 else f"A{number - 100_000:04}"
        first = f"1 {catalogued}U 26001A   26001.00000000  .00000000  00000+0  00000+0 0  999"
        second = (
            f"2 {catalogued} {one['INCLINATION']:8.4f} {one['RA_OF_ASC_NODE']:8.4f} 0002000   "
            f"0.0000 {one['MEAN_ANOMALY']:8.4f} {one['MEAN_MOTION']:11.8f}    1"
        )
        lines += [one["OBJECT_NAME"].ljust(24)] * named + [checked(first), checked(second)]
    return "\n".join(lines) + "\n"


def checked(line):
    return line + str((sum(int(c) for c in line if c.isdigit()) + line.count("-")) % 10)


def as_json(elements):
    return json.dumps(elements)


def as_csv(elements):
    return "\n".join(",".join(map(str, row)) for row in [elements[0], *map(dict.values, elements)])


def as_kvn(elements):
    units = {"MEAN_MOTION": " [rev/day]", "INCLINATION": " [deg]", "BSTAR": " [1/ER]"}
    return "\n".join(
        "CCSDS_OMM_VERS = 2.0\nCOMMENT made up\n"
        + "".join(f"{key:18} = {value}{units.get(key, '')}\n" for key, value in one.items())
        for one in elements
    )


def as_xml(elements):
    bodies = ("".join(f"<{key}>{value}</{key}>" for key, value in one.items()) for one in elements)
    objects = "\n".join(f"<omm><body><segment>{body}</segment></body></omm>" for body in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{objects}\n</ndm>'
