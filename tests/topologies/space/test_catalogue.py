import pytest

from orbitgate.topologies.formats.elements import read_elements
from orbitgate.topologies.space.fleet import FleetChooser
from tests.support.orbit_files import as_json, as_tle, element, read, shell

EARLIER = {"EPOCH": "2025-12-31T18:00:00"}


def fleet_of(records):
    listed = read_elements("", as_json(records), [])
    return FleetChooser(listed, max(one.epoch for one in listed), 1).choose(False, None, "")


def test_one_number_is_one_satellite_whatever_its_names():
    new, other = element("new", 7, 0, 0), element("other", 8, 0, 90)
    fleet = fleet_of(
        [new | EARLIER | {"OBJECT_NAME": "old"}, other, new, new | {"OBJECT_NAME": "x"}]
    )
    assert (fleet.names, fleet.left_out) == (["new", "other"], {"repeated": ["old", "x"]})
    assert fleet.file_order == ["old", "other", "new", "x"]


@pytest.mark.parametrize("number", [0, 1, 12345, 99999])
@pytest.mark.parametrize("names", ["own", "same", "none"])
def test_different_orbits_under_one_number_are_different_satellites(tmp_path, number, names):
    records = [one | {"NORAD_CAT_ID": number} for one in shell()]
    if names == "same":
        records = [one | {"OBJECT_NAME": "SAT"} for one in records]
    loaded = read(tmp_path, as_tle([*records, records[3]], named=names != "none"))
    assert len(set(loaded.network.nodes)) == 66
    assert loaded.network.left_out == {"repeated": [loaded.network.nodes[3]]}
    assert f"66 objects share a catalogue number ({number})" in loaded.warnings[0]


@pytest.mark.parametrize("number", [0, 1, 99999])
def test_a_placeholder_with_epochs_that_differ(number):
    records = [element("a", number, 0, 0), element("b", number, 0, 0) | EARLIER]
    assert fleet_of(records).names == ["a", "b"]


def test_the_files_order_has_the_names_that_the_fleet_uses():
    twin = element("twin", 5, 0, 0)
    fallen = element("twin", 7, 0, 0, 16.3, BSTAR=0.05, EPOCH="2025-12-22T00:00:00")
    fleet = fleet_of([twin, fallen, element("twin (5)", 6, 0, 90), twin | EARLIER])
    assert fleet.file_order == ["twin (5) (5)", "twin (7)", "twin (5)", "twin (5) (5)"]
    assert fleet.names == ["twin (5) (5)", "twin (5)"]
    assert fleet.left_out == {"repeated": ["twin (5) (5)"], "decayed": ["twin (7)"]}
