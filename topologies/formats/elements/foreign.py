"""Tells the files that people mistake for orbital elements, so that an error can name them."""

import re

_HEAD = 5000
_CCSDS = {
    "OEM": "ephemeris",
    "OPM": "state vector",
    "OCM": "comprehensive orbit message",
    "AEM": "attitude ephemeris",
    "APM": "attitude message",
    "CDM": "conjunction warning",
    "TDM": "tracking message",
}
_SIGNS = {
    r"<!doctype html|<(html|head|title|h1)[\s>]": "an HTML page, such as a server's error page",
    **{
        rf"^[ \t]*CCSDS_{kind}_VERS|<(\w+:)?{kind}[\s>]": f"a CCSDS {kind} ({what})"
        for kind, what in _CCSDS.items()
    },
    r"\A\s*#[a-d][PV] ?\d{4} ": "an SP3 file of precise positions",
    r"RINEX VERSION / TYPE": "a RINEX file",
    r"^\*+ *Week +\d+ almanac|^Time of Applicability": "a YUMA almanac",
    r"\A\s*\d+ +\S+\.AL3\b|\A\s*\d+ .*\n *\d+ +\d+ *\n\s*\n( *\d+ *\n){3}": "a SEM almanac",
    r"<(\w+:)?(signalData|svAlmanac)[\s>]": "a Galileo almanac",
    r"^stk\.v\.\d": "an STK file",
    r"^\$\$SOE|^JPL/HORIZONS|^Ephemeris / ": "a JPL Horizons ephemeris",
    r"^ephemeris_start:": "an operator's ephemeris (Modified ITC)",
    r"^H1 +CPF ": "a CPF prediction for laser ranging",
    r'\A\s*\[\s*{\s*"id"\s*:\s*"document"': "a CZML scene",
    r"<kml[\s>]": "a KML map",
    r'"type"\s*:\s*"FeatureCollection"': "a GeoJSON map",
    r"^OBJECT_NAME,.*\bLAUNCH_SITE,DECAY_DATE,PERIOD\b": "a satellite catalogue (SATCAT)",
    r"\Aversion https://git-lfs": "a Git LFS pointer to a file",
}


def foreign_format(text: str) -> tuple[int, str] | None:
    """The line that gives away a format which is not read, and that format's name. Else None."""
    head = text[:_HEAD]
    for sign, what in _SIGNS.items():
        if found := re.search(sign, head, re.IGNORECASE | re.MULTILINE):
            return head.count("\n", 0, found.start()) + 1, what
    return None
