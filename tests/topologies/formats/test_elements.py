import pickle
from collections import Counter

import numpy as np
import pytest
from sgp4.api import Satrec, jday

from orbitgate.topologies import InputError
from tests.support.orbit_files import as_csv, as_json, as_tle, as_xml, checked, element, shell
from tests.support.scenarios import link_states, load_beside

POLAR = shell()


def read(folder, content, files=None, **network):
    files = {"sky": content} | (files or {})
    return load_beside(folder, files, {"network": {"elements": "sky", **network}})


def plane_of(name):
    return int(name.split()[1].split("-")[0])


@pytest.mark.parametrize(
    "content",
    [
        as_json(POLAR),
        as_json(POLAR).lower().replace('"s ', '"S '),
        as_csv(POLAR),
        as_csv(POLAR).replace(",", ";").replace(".", ",").encode("utf-16"),
        as_xml(POLAR),
        as_xml(POLAR).encode("utf-16"),
        as_tle(POLAR).replace("\n", "\r\n\r\n").strip().encode("utf-8-sig"),
        "My constellation\n" + as_tle(POLAR).replace("S ", "0 S "),
    ],
    ids=range(8),
)
def test_every_format_gives_the_same_network(tmp_path, content):
    expected = link_states(read(tmp_path, as_tle(POLAR)).network)
    assert link_states(read(tmp_path, content).network) == expected


def test_two_lines_and_alpha_5_numbers(tmp_path):
    network = read(tmp_path, "A title\n" + as_tle(shell(first=99_990), named=False)).network
    assert network.nodes == tuple(map(str, range(99_990, 100_056)))


def test_each_satellite_moves_from_its_own_epoch(tmp_path):
    lines = as_tle(POLAR[:2]).splitlines()
    lines[4] = checked(lines[4][:68].replace("26001.00000000", "26003.25000000"))
    sky = pickle.loads(pickle.dumps(read(tmp_path, "\n".join(lines), isls="none").network.sky))
    for node in (0, 1):
        model = Satrec.twoline2rv(*lines[3 * node + 1 : 3 * node + 3])
        _, expected, _ = model.sgp4(*jday(2026, 1, 3, 6, 0, 0.5))
        assert sky.locate(np.array(node), np.array(0.5)) == pytest.approx(expected, abs=1e-5)


def test_the_grid_of_a_star_has_a_seam_and_takes_in_a_spare(tmp_path):
    spare = element("S 2-spare", 900, 0, 5)
    network = read(tmp_path, as_tle([*POLAR, spare])).network
    ((_, _, planes),) = network.shells
    assert sorted(map(len, planes)) == [11] * 5 + [12]
    assert all(len(set(map(plane_of, plane))) == 1 for plane in planes)
    between = Counter((plane_of(a), plane_of(b)) for a, b in link_states(network) if a < b)
    within = {(plane, plane): 11 + (plane == 2) for plane in range(6)}
    assert between == within | {(plane, plane + 1): 11 for plane in range(5)}
    assert max(Counter(a for a, _ in link_states(network)).values()) == 4


INCLINED = shell(12, 14, 30, "T", 1000, revolutions=15.05, inclination_deg=53)


def test_the_grid_of_a_delta_closes(tmp_path):
    network = read(tmp_path, as_tle(INCLINED)).network
    assert set(Counter(a for a, _ in link_states(network)).values()) == {4}


def test_whatever_is_left_out_is_named(tmp_path):
    train = [element(f"new {n}", 2000 + n, 10, 2 * n, 15.8, 53) for n in range(8)]
    odd = [
        element("stray", 3000, 16, 0),
        element("fallen", 3001, 0, 0, 16.3, BSTAR=0.05, EPOCH="2025-12-22T00:00:00"),
        POLAR[0] | {"EPOCH": "2025-12-30T00:00:00"},
    ]
    loaded = read(tmp_path, as_json(POLAR + INCLINED + train + odd))
    assert [len(one.planes) for one in loaded.network.shells] == [12, 6]
    assert loaded.network.left_out == {
        "repeated": ["S 0-0"],
        "decayed": ["fallen"],
        "in no plane": ["stray"],
        "in no shell (climbing, descending or spare)": [f"new {n}" for n in range(8)],
    }
    assert len(loaded.network.nodes) == 66 + 168
    assert any(
        warning.endswith("left out 1 of 245 as decayed: fallen.") for warning in loaded.warnings
    )


def test_selecting_a_shell(tmp_path):
    both = as_tle(POLAR + INCLINED)
    for wanted in (
        {"inclination_deg": 86},
        {"altitude_km": 780},
        {"altitude_km": 900, "within_km": 150},
    ):
        network = read(tmp_path, both, shell=wanted).network
        assert (len(network.nodes), len(network.left_out["in another shell"])) == (66, 168)
    with pytest.raises(
        InputError, match=r"no shell matches. The shells are 53.00° at 5\d\d km, 86"
    ):
        read(tmp_path, both, shell={"altitude_km": 1200})


def test_listed_links(tmp_path):
    links = {"links.csv": "A;B\nS 0-0;S 0-1\nS 0-1;S 0-0\nS 0-2;S 1-2\n"}
    network = read(tmp_path, as_tle(POLAR), links, isls="links.csv").network
    assert len(network.nodes) == 66
    assert len(link_states(network)) == 4
    limited = read(tmp_path, as_tle(POLAR), links, isls="links.csv", max_isl_latitude_deg=10)
    assert list(link_states(limited.network)) == [("S 0-0", "S 0-1"), ("S 0-1", "S 0-0")]
    with pytest.raises(InputError, match=r"links.csv:2: unknown satellite 'S 0-77'"):
        read(tmp_path, as_tle(POLAR), {"links.csv": "a,b\nS 0-0,S 0-77"}, isls="links.csv")


def test_an_epoch_weeks_away_gives_a_warning(tmp_path):
    assert not read(tmp_path, as_tle(POLAR), epoch="2026-01-05").warnings
    (warning, *_) = read(tmp_path, as_tle(POLAR), epoch="2026-02-01T01:00:00+01:00").warnings
    assert "up to 31 days from the epoch of the elements of 66 satellites" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_tle(POLAR).replace("86.4000", "86.4001", 1), "sky:3: the checksum is"),
        (as_tle(POLAR).replace("   26001", " 26001", 1), "sky:2: this TLE line has 67 characters"),
        (as_tle(POLAR).replace("86.4000", "86,4000", 1), "sky:3: .* not in their columns"),
        (as_tle(POLAR[:2])[:-70], "sky:5: line 2 of a TLE belongs here"),
        (as_tle(POLAR[:2])[:-140], "sky:4: no elements follow"),
        (as_csv(POLAR).replace("86.4", "186.4", 1), "sky:2: INCLINATION: .* at most 180"),
        (as_xml(POLAR)[:-9], r"sky:\d+: this is not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "sky:1: it declares XML entities"),
        (as_json([{"OBJECT_NAME": "x"}]), "sky:1: EPOCH: this is required"),
        (as_tle(POLAR[:2]), "there is no grid. Give isls as a CSV of links, or as none"),
        ("No GP data found", "there are no orbital elements in it"),
    ],
    ids=range(11),
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
