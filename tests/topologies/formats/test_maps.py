"""A map's properties count as a table's columns do."""

import json

import pytest

from orbitgate.topologies import InputError
from tests.support.scenarios import PAPER_WALKER, load_beside


def read(folder, content):
    data = {"duration_s": 0.01, "network": {"walker": PAPER_WALKER}, "stations": "sites"}
    return load_beside(folder, {"sites": content}, data)


def geojson(properties, coordinates=(15.5, 40)):
    point = {"type": "Point", "coordinates": coordinates}
    return json.dumps({"type": "Feature", "geometry": point, "properties": properties})


def kml(properties, coordinates="15.5,40", mode=None, form="Data"):
    spelling = {
        "Data": '<Data name="{}"><value>{}</value></Data>',
        "SimpleData": '<SchemaData><SimpleData name="{}">{}</SimpleData></SchemaData>',
    }[form]
    data = "".join(spelling.format(*item) for item in properties.items())
    mode = f"<altitudeMode>{mode}</altitudeMode>" if mode else ""
    view = "<LookAt><altitudeMode>absolute</altitudeMode></LookAt>"
    point = f"<Point><coordinates>{coordinates}</coordinates>{mode}</Point>"
    return f"<kml><Placemark>{view}<ExtendedData>{data}</ExtendedData>{point}</Placemark></kml>"


MAPS = pytest.mark.parametrize("write", [geojson, kml, lambda one: kml(one, form="SimpleData")])
PROPERTIES = {
    "Site": "North",
    "Min elevation (deg)": 5,
    "rate (Gbit/s)": "0,25",
    "loss (%)": 2,
    "Height (ft)": 1000,
    "antennas": 2,
    "satellites": "sat-0-*",
    "relay": True,
}


@MAPS
def test_properties_give_the_station_that_columns_give(tmp_path, write):
    table = f"lon;lat;{';'.join(PROPERTIES)}\n15,5;40;{';'.join(map(str, PROPERTIES.values()))}"
    network = read(tmp_path, write(PROPERTIES)).network
    (rule,) = network.sky.rules
    assert [rule] == read(tmp_path, table).network.sky.rules
    uplink, _ = network.ground_qualities[network.sky.satellites]
    assert (uplink.rate_bps, uplink.loss.chance) == (250_000_000, 0.02)
    assert (rule.antennas, len(rule.satellites)) == (2, 14)
    assert (network.gateways, network.sky.stations.alt_m[0]) == ({"North"}, 304.8)


def test_a_list_of_satellites_and_no_antennas(tmp_path):
    text = geojson({"name": "A", "satellites": ["sat-0-1", "sat-0-3"], "antennas": 0})
    (rule,) = read(tmp_path, text).network.sky.rules
    assert (rule.satellites, rule.antennas) == ({1, 3}, 0)


@MAPS
def test_what_is_not_used_is_named_and_a_fault_has_its_key(tmp_path, write):
    loaded = read(tmp_path, write({"name": "A", "mask": 5, "rate": 3, "lat": 1}))
    assert "sites:1: these properties are not used: lat, mask, rate." in loaded.warnings[0]
    assert loaded.network.sky.stations.lat_deg[0] == 40
    with pytest.raises(InputError, match="sites:1: min_elevation_deg: '95' is not allowed"):
        read(tmp_path, write({"name": "A", "min_elevation_deg": 95}))
    with pytest.raises(InputError, match="'rate_gbps' is given too, and differs"):
        read(tmp_path, write({"name": "A", "rate_mbps": 5, "rate_gbps": 5}))


@pytest.mark.parametrize(
    ("mode", "ground", "alt_m", "news"),
    [
        ("absolute", {}, 30, None),
        (None, {}, 0, "height is not used"),
        ("clampToGround", {"elevation": 600}, 600, "height is not used"),
        ("relativeToGround", {"elevation": 600}, 630, None),
        ("relativeToGround", {}, 30, "taken to be at sea level"),
    ],
)
def test_a_height_in_kml_follows_its_altitude_mode(tmp_path, mode, ground, alt_m, news):
    loaded = read(tmp_path, kml({"name": "A", "min_elevation_deg": 0} | ground, "15,40,30", mode))
    assert loaded.network.sky.stations.alt_m[0] == alt_m
    assert [news in warning for warning in loaded.warnings] == [True] * bool(news)
