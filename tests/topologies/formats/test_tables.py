import pytest

from orbitgate.topologies import InputError
from tests.support.scenarios import PAPER_WALKER, contact, demand, load, load_beside, scenario

CLEAN = "name,lat_deg,lon_deg,alt_m\nSão Paulo,-23.5475,-46.636,760\nZürich,47.37,8.54,0\n"


def stations(folder, content):
    data = {"duration_s": 0.01, "network": {"walker": PAPER_WALKER}, "stations": "cities.csv"}
    network = load_beside(folder, {"cities.csv": content}, data).network
    places = network.sky.stations
    return list(zip(network.stations, places.lat_deg, places.lon_deg, places.alt_m, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").strip(),
        "Our stations,,,\n,,,\n\n" + CLEAN + ",,,\n",
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("name,lat_deg,lon_deg,alt_m", "City, Latitude (°), LNG, Elevation (m)"),
        CLEAN.replace("-23.5475", '"-23,5475"').replace("-46.636", "46.636° W"),
        CLEAN.partition("\n")[2],
        CLEAN.partition("\n")[2].replace(",", ";").replace(".", ","),
        "7,São Paulo,\u221223.5475,-46.636,760\n8,Zürich,47.37,8.54,0",
        "lon,country,name,lat,alt\n-46.636,BR,São Paulo,-23.5475,760\n8.54,CH,Zürich,47.37",
    ],
    ids=range(13),
)
def test_stations_as_people_save_them(tmp_path, content):
    expected = [("São Paulo", -23.5475, -46.636, 760), ("Zürich", 47.37, 8.54, 0)]
    assert stations(tmp_path, content) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("47.37", "147.37"), "cities.csv:3: lat_deg: .* at most 90"),
        (CLEAN.replace("47.37", "47,37"), "cities.csv:3: this row has 5 cells"),
        (CLEAN.replace("760", '"1,760"'), "cities.csv:2: alt_m: '1,760' could be 1760 or 1.76"),
        (CLEAN.replace("Zürich", "São Paulo"), "cities.csv:3: name: another node is named"),
        (CLEAN.replace("lon_deg", "x"), "cities.csv:1: the header lacks lon_deg"),
        (CLEAN.replace("alt_m", "lat"), "cities.csv:1: .* both mean lat_deg"),
        (
            "1,10,20,30\n2,11,21,31",
            "cities.csv:1: there is no header, and the columns are ambiguous",
        ),
        ("", "there is no table in it"),
    ],
    ids=range(8),
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        stations(tmp_path, content)


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(InputError, match=r"stations: there is no file .*cities.csv"):
        load_beside(tmp_path, {}, {"network": {"walker": PAPER_WALKER}, "stations": "cities.csv"})


def test_demands_from_csv(tmp_path):
    listed = [demand("=f", "a", "b", period_ms=33.33, size_mbit=0.125), demand("g", "a", "b")]
    data = scenario([contact("a", "b", 1)], listed)
    text = "Name;From;To;Start (ms);period_ms;size_mbit;deadline_ms\n"
    text += "'=f;a;b;1;33,33;0,125;40\ng;a;b;1;;1;40"

    def read(text):
        return load_beside(tmp_path, {"d.csv": text}, data | {"demands": "d.csv"}).demands

    assert read(text) == read(text.replace("_ms\n", "_ms;Remarks\n")) == load(data).demands
    with pytest.raises(InputError, match=r"d.csv:3: destination: unknown node 'c'"):
        read(text.replace("g;a;b", "g;a;c"))
    with pytest.raises(InputError, match=r"d.csv:1: unknown column 'period'. Did you mean"):
        read(text.replace("period_ms", "period"))
