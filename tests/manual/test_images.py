"""The gallery's day of images: each comes down at whichever station its satellite sees first."""

import pytest

import orbitgate
from tests.support.command import read_csv
from tests.support.manual import short_study, typed
from tests.support.source import ROOT

SCENARIO = ROOT / "examples/images/scenario.yaml"
SENDING_S = 10
"""An image takes no more of a pass than this, with the share that it leaves to other demands."""


@pytest.fixture(scope="module")
def passes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passes")
    typed(f"orbitgate network '{SCENARIO}' --contacts passes.csv --step-s 3600", folder)
    rows = read_csv(folder / "passes.csv")
    return [(row["from"], row["to"], float(row["start_s"]), float(row["end_s"])) for row in rows]


def assert_no_pass_was_missed(images, passes):
    """Try every pass for every image: none that could take the images on board comes sooner."""
    for satellite, taken_s, arrived_s, station in images:
        on_board = sum(one[0] == satellite and one[1] <= taken_s < one[2] for one in images)
        own = [one[1:] for one in passes if one[0] == satellite]
        assert any(to == station and start < arrived_s < end + SENDING_S for to, start, end in own)
        for _, start_s, end_s in own:
            done_s = max(start_s, taken_s) + on_board * SENDING_S
            assert done_s > end_s or taken_s < arrived_s <= done_s + SENDING_S


def test_the_study(tmp_path, passes):
    rows, mean_ages_min = read_csv(short_study("images", tmp_path) / "figure.csv"), []
    for count in (1, 5):
        own = [row for row in rows if row["stations"] == str(count)]
        stations = {row["station"] for row in own}
        assert (len(own), len(stations)) == (4 * 24 * 6, count)
        images = []
        for row in own:
            taken_s, age_s = 60 * float(row["taken_min"]), 60 * float(row["planned_age_min"])
            images.append((row["satellite"], taken_s, taken_s + age_s, row["station"]))
        assert_no_pass_was_missed(images, [one for one in passes if one[1] in stations])
        mean_ages_min.append(round(sum(float(row["planned_age_min"]) for row in own) / len(own)))
    assert mean_ages_min == [41, 16]


def test_an_image_that_is_too_small_to_be_split_misses_no_pass_either(passes):
    camera = orbitgate.plan(SCENARIO, settings={"demands.1.payload_bytes": 10**6}).admissions[1]
    images = []
    for period in range(camera.demand.periods):
        fibre, taken_s = camera.hops(period)[-1], camera.demand.due_ns(period) / 1e9
        images.append((camera.demand.source, taken_s, fibre.arrive_ns / 1e9, fibre.source))
    assert_no_pass_was_missed(images, passes)
