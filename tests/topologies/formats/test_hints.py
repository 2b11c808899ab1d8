"""An error names the true fault, and following its hint gives the right result."""

import json

import pytest

from orbitgate.base.errors import suggest
from orbitgate.topologies import InputError
from orbitgate.topologies.schema.keys import DemandSpec, EventSpec
from orbitgate.topologies.schema.network_keys import ContactSpec, StationSpec
from orbitgate.topologies.schema.spelling import nearest_key, remedy_for
from tests.support.orbit_files import element
from tests.support.scenarios import PAPER_WALKER, load_beside


def read(folder, kind, text):
    data = {"duration_s": 2000, "cycle_ms": 1000, "network": {kind: "file"}}
    if kind == "stations":
        data = {"network": {"walker": PAPER_WALKER}, "stations": "file"}
    elif kind == "elements":
        data = {"network": {"elements": "file", "isls": "none"}}
    return load_beside(folder, {"file": text}, data)


def error_of(folder, kind, text):
    with pytest.raises(InputError) as caught:
        read(folder, kind, text)
    return str(caught.value)


PASSES = "From,To,Access,Start Time ({0}),Stop Time ({0}),Delay (ms)\nS,G,1,{1},580,5"


def test_passes_in_stks_epoch_seconds(tmp_path):
    network = read(tmp_path, "contacts", PASSES.format("EpSec", 100)).network
    assert list(network.up_ranges(0, 1, 2000)) == [(101, 580)]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (PASSES.format("ticks", 100), "'Start Time (ticks)' has no known unit"),
        (PASSES.format("UTCG", "1 Mar 2026 00:10:00"), "'Start Time (UTCG)' holds dates"),
        ("from,to,delay_ms,Pass,Rise\na,b,1,1,9", "'Pass', 'Rise', in a table that has no start"),
        ("from,to,delay_ms,start_s,end_s,volume\na,b,1,0,5,9", "in a table that has no rate"),
        ("from,to,delay_ms,start_s\na,b,1,2 min", "start_s: '2 min' is not allowed here. Give a"),
        ("Target: C\n\nObserver: R\nStart Time (UTC)    Stop Time (UTC)\n", "report of GMAT"),
        ("1,2\n2,3", "no header, and only 2 of the 3 columns needed"),
    ],
)
def test_no_column_is_guessed(tmp_path, text, fault):
    error = error_of(tmp_path, "contacts", text)
    assert fault in error
    assert "Did you mean" not in error


def test_a_misspelt_heading_keeps_its_unit(tmp_path):
    error = error_of(tmp_path, "contacts", "from,to,delay_ms,strat_s\na,b,1,2")
    assert error.endswith("Did you mean 'start_s'?")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("-119.1,34.4\n15.4,78.2", "2 columns of numbers, with no header to tell longitude"),
        ("name,lat,lon,alt\n,deg,deg,km\nA,1,2,3", "file:2: this row holds units"),
    ],
)
def test_faults_of_a_list_of_stations(tmp_path, text, fault):
    assert fault in error_of(tmp_path, "stations", text)


def test_a_cell_may_repeat_the_unit_of_its_heading(tmp_path):
    network = read(tmp_path, "stations", "name,lat,lon (°W),loss (%)\nA,1,46.5 W,2%").network
    sky = network.sky
    assert (sky.stations.lon_deg[0], network.ground_qualities[sky.satellites][0].loss.chance) == (
        -46.5,
        0.02,
    )


def test_both_ways_out_of_an_ambiguous_number_work(tmp_path):
    text = 'name,lat,lon,alt\nA,1,2,"{}"'
    error = error_of(tmp_path, "stations", text.format("1,234"))
    assert "Write 1234 for the first, or 1,2340 for the second" in error
    assert read(tmp_path, "stations", text.format("1,2340")).network.sky.stations.alt_m == 1.234


@pytest.mark.parametrize("cell", ["\u200e-12.5", "-\u06f1\u06f2\u066b\u06f5", "\uff0d\uff112.5"])
def test_numbers_in_other_scripts(tmp_path, cell):
    loaded = read(tmp_path, "stations", f"name,lat,lon\nA,{cell},2")
    assert loaded.network.sky.stations.lat_deg == -12.5


@pytest.mark.parametrize(
    "wrap",
    [lambda two: [{"version": 1, "spaceTrack": one} for one in two], lambda two: {"data": two}],
)
def test_elements_inside_other_objects(tmp_path, wrap):
    text = json.dumps(wrap([element("A", 1, 0, 0), element("B", 2, 0, 40)]))
    assert read(tmp_path, "elements", text).network.nodes == ("A", "B")


@pytest.mark.parametrize(
    ("records", "fault"),
    [
        ([{"name": "A", "line1": "1"}], "no orbital elements, such as EPOCH and MEAN_MOTION, but"),
        ([{"body": {"MEAN_MOTION": 15}}], "[0].body: the elements are nested here"),
        ([element("A", 1, 0, 0, REF_FRAME="GCRF")], "a change of this label converts nothing"),
    ],
)
def test_one_error_for_json_that_is_no_omm(tmp_path, records, fault):
    (line,) = error_of(tmp_path, "elements", json.dumps(records)).splitlines()
    assert fault in line


@pytest.mark.parametrize(
    ("spec", "word", "hint"),
    [
        (ContactSpec, "stop_ms", "Did you mean 'end_ms'?"),
        (ContactSpec, "owlt", "Did you mean 'delay_ms'? Then give the value in ms."),
        (ContactSpec, "dealy_s", "Did you mean 'delay_ms'? Then convert the value from s to ms."),
        (StationSpec, "altitude_km", "Did you mean 'alt_m'? Then convert the value from km to m."),
        (StationSpec, "max_elevation_deg", None),
        (StationSpec, "min_range_km", None),
        (StationSpec, "lan_deg", None),
        (DemandSpec, "delay_ms", None),
        (DemandSpec, "end_ms", None),
        (DemandSpec, "rate", None),
        (EventSpec, "link_up", None),
    ],
)
def test_a_key_that_only_looks_alike_is_not_suggested(spec, word, hint):
    remedy = remedy_for(word, nearest_key(word, spec), spec)
    assert remedy == (hint or f"Use one of: {', '.join(spec.keys())}.")


def test_a_satellite_with_another_number_is_not_suggested():
    known = ["sat-1-2", "sat-1-3"]
    assert suggest("sat-1-20", known).startswith("Use one of")
    assert suggest("Sat_1_03", known) == suggest("sat1-3", known) == "Did you mean 'sat-1-3'?"
