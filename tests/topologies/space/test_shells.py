import random
from collections import Counter

import pytest

from orbitgate.topologies import InputError
from tests.support.orbit_files import as_json, as_tle, element, read, shell
from tests.support.scenarios import link_states

POLAR = shell()


def plane_of(name):
    return int(name.split()[1].split("-")[0])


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


def drifting(sizes, revolutions, inclination_deg, node_scatter_deg, tilt_scatter_deg, seed):
    """Evenly spaced planes, whose satellites have each wandered in node and inclination."""
    draw = random.Random(seed)
    return [
        element(
            f"D {plane}-{slot}",
            100 + 100 * plane + slot,
            360 * plane / len(sizes) + draw.uniform(-1, 1) * node_scatter_deg,
            360 * (slot + plane / len(sizes)) / size + draw.uniform(-5, 5),
            revolutions,
            inclination_deg + draw.uniform(-1, 1) * tilt_scatter_deg,
        )
        for plane, size in enumerate(sizes)
        for slot in range(size)
    ]


def planes_of(network):
    return [sorted(sorted(map(plane_of, plane)) for plane in one.planes) for one in network.shells]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("sizes", "orbit"),
    [
        ([11, 9, 10], (1.7047, 56, 0.5, 1.4)),
        ([8, 8], (1.7047, 55.4, 0.2, 0.4)),
        ([5, 6, 5, 6, 5, 5], (2.0056, 55, 6, 1.8)),
        ([10, 8, 10], (2.131, 64.8, 1.8, 1)),
        ([3] * 8, (12.6226, 52, 3.5, 0.02)),
        ([20] * 12, (15.05, 53, 2, 0.05)),
        ([3] * 7 + [2], (12.6226, 52, 3.5, 0.02)),
    ],
    ids=["galileo", "two planes", "gps", "glonass", "globalstar", "large", "one lost"],
)
def test_a_constellation_that_drifts_is_one_whole_shell(tmp_path, sizes, orbit, seed):
    network = read(tmp_path, as_json(drifting(sizes, *orbit, seed))).network
    assert planes_of(network) == [[[plane] * size for plane, size in enumerate(sizes)]]


@pytest.mark.parametrize(("planes", "step_km"), [(2, 4), (12, 1), (12, 2), (12, 4), (12, 10)])
def test_planes_at_heights_of_their_own_are_one_linked_shell(tmp_path, planes, step_km):
    staggered = shell(planes, 20, 15.2, inclination_deg=87.9)
    for one in staggered:
        plane = plane_of(one["OBJECT_NAME"])
        one["MEAN_MOTION"] = 13.2 - 0.0026 * step_km * (plane // 2 + 6 * (plane % 2))
    network = read(tmp_path, as_json(staggered)).network
    assert planes_of(network) == [[[plane] * 20 for plane in range(planes)]]
    linked = {(plane_of(a), plane_of(b)) for a, b in link_states(network)}
    assert linked >= {(plane, plane + 1) for plane in range(planes - 1)}


@pytest.mark.parametrize("orbit", [(15.08, 53), (15.05, 53.8)])
@pytest.mark.parametrize("turn_deg", [0, 15])
def test_whole_shells_close_together_stay_apart(tmp_path, orbit, turn_deg):
    other = shell(12, 14, 30, "U", 2000, revolutions=orbit[0], inclination_deg=orbit[1])
    for one in other:
        one["RA_OF_ASC_NODE"] += turn_deg
    network = read(tmp_path, as_json(INCLINED + other)).network
    assert [len(one.planes) for one in network.shells] == [12, 12]


def test_high_constellations_in_one_file_with_a_low_one(tmp_path):
    high = drifting([5] * 6, 2.0056, 54, 6, 1.8, seed=0)
    network = read(tmp_path, as_json(INCLINED + high)).network
    assert [len(one.planes) for one in network.shells] == [12, 6]
    assert not network.left_out


def test_the_geostationary_belt_is_one_ring_in_order_of_longitude(tmp_path):
    belt = [element(f"G 0-{n}", 10 + n, 0, 30 * n, 1.0027, 0.05) for n in range(12)]
    for n, inclination_deg in ((3, 1.5), (7, 3)):
        belt[n] |= {
            "INCLINATION": inclination_deg,
            "RA_OF_ASC_NODE": 80,
            "MEAN_ANOMALY": 30 * n - 80,
        }
    links = link_states(read(tmp_path, as_json(belt)).network)
    assert links.keys() >= {(f"G 0-{n}", f"G 0-{(n + 1) % 12}") for n in range(12)}


@pytest.mark.parametrize("isls", ["none", "links.csv"])
@pytest.mark.parametrize("band", [{"within_km": 30}, {}])
def test_without_a_grid_planes_do_not_matter(tmp_path, isls, band):
    scattered = [element(f"L {n}", 500 + n, 50 * n, 7 * n) for n in range(7)]
    files, wanted = {"links.csv": "a,b\nL 0,L 1"}, {"altitude_km": 780} | band
    for kept in (scattered, scattered + POLAR):
        network = read(tmp_path, as_json(kept + INCLINED), files, isls=isls, shell=wanted).network
        assert list(network.nodes) == [one["OBJECT_NAME"] for one in kept]
        assert sum(map(len, network.shells[0].planes)) == len(kept)
        assert list(network.left_out) == ["in another shell"]
