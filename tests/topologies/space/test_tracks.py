"""Stations that move: where they are, what they see, and the files that say so."""

import json
import pickle

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from skyfield.api import EarthSatellite, load, wgs84

from orbitgate.controller.routing.latency import shortest_paths
from orbitgate.topologies import InputError
from orbitgate.topologies.formats import tracks
from tests.support.orbit_files import as_tle, shell
from tests.support.scenarios import MS, PAPER_WALKER, load_beside, station

HEADER = "time_s,lat_deg,lon_deg,alt_m\n"
SPHERE = Geodesic(6371e3, 0)


def with_track(folder, text, files=None, network=None, own=None, **more):
    stations = [{"name": "Ship", "track": "track"} | (own or {}), station("Port", 1, 1)]
    data = {"network": network or {"walker": PAPER_WALKER}, "stations": stations}
    data |= {"ground_links": {"min_elevation_deg": 0}}
    return load_beside(folder, {"track": text} | (files or {}), data | more)


def places(loaded, times_s, name="Ship"):
    sky, times_s = loaded.network.sky, np.array(times_s, float)
    positions = sky.locate(np.array(loaded.network.index[name]), times_s)
    return np.column_stack(sky.stations.points_below(positions, times_s))


def on_great_circle(start, end, shares):
    line = SPHERE.InverseLine(*start, *end)
    points = (line.Position(share * line.s13) for share in np.clip(shares, 0, 1))
    return np.array([(one["lat2"], one["lon2"]) for one in points])


@pytest.mark.parametrize(
    ("start", "end"),
    [((51, 0), (41, -74)), ((10, 170), (-5, -160)), ((80, 20), (85, -160)), ((5, 5), (5, 5))],
)
def test_it_follows_a_great_circle_and_stands_still_outside_its_times(tmp_path, start, end):
    text = HEADER + "-1000,{},{}\n9000,{},{}\n".format(*start, *end)
    times_s = np.arange(-3000, 12_000, 700)
    expected = on_great_circle(start, end, (times_s + 1000) / 10_000)
    loaded = pickle.loads(pickle.dumps(with_track(tmp_path, text)))
    assert places(loaded, times_s) == pytest.approx(expected, abs=1e-8)


def test_a_flights_passes_and_delays_are_skyfields(tmp_path):
    start, end, tle = (60, 178), (61, -177), as_tle(shell())
    text = HEADER + "0,{},{},2000\n1200,{},{},11000\n".format(*start, *end)
    network = with_track(
        tmp_path,
        text,
        {"sky": tle},
        {"elements": "sky"},
        {"min_elevation_deg": 10},
        duration_s=1200,
        cycle_ms=10,
    ).network
    lines, clock = tle.splitlines(), load.timescale(delta_t=69.184)  # so that UT1 is UTC

    def seen(name, times_s):
        at = lines.index(name.ljust(24))
        lat_deg, lon_deg = on_great_circle(start, end, times_s / 1200).T
        places = zip(lat_deg, lon_deg, 2000 + 7.5 * times_s, times_s, strict=True)
        satellite = EarthSatellite(*lines[at + 1 : at + 3], ts=clock)
        for *place, time_s in places:
            sight = (satellite - wgs84.latlon(*place)).at(clock.utc(2026, 1, 1, 0, 0, time_s))
            yield sight.altaz()[0].degrees, sight.distance().light_seconds() * 1e9

    edges = 0
    for link in network.links_from(network.index["Ship"]):
        name = network.ends(link)[1]
        for first, last in network.up_ranges(link, 1, network.cycles):
            for inside, outside in ((first, first - 3), (last - 1, last + 2)):
                if 0 < outside < network.cycles:
                    (high, delay_ns), (low, _) = seen(name, np.array([inside, outside]) / 100)
                    assert high > 10 > low
                    assert network.state(link, inside + 1).delay_ns == pytest.approx(
                        delay_ns, abs=5
                    )
                    edges += 1
    assert edges >= 8


def test_a_fast_station_that_turns_misses_no_pass_and_keeps_its_delays(tmp_path):
    rows = [f"{10 * at},{0.85 * (at % 2)},{at / 50}\n" for at in range(31)]
    walker = PAPER_WALKER | {"planes": 30, "per_plane": 30}
    loaded = with_track(
        tmp_path,
        HEADER + "".join(rows),
        network={"walker": walker, "isls": "none"},
        own={"min_elevation_deg": 35},
        duration_s=300,
        cycle_ms=500,
    )
    assert "faster than any aircraft" in loaded.warnings[0]
    network, sky, times_s = loaded.network, loaded.network.sky, np.arange(601)[:, None] / 2
    here, there = sky.locate(np.array(900), times_s), sky.locate(np.arange(900), times_s)
    in_view = sky.rules[0].in_view(here, there)
    light_ns = np.linalg.norm(there - here, axis=-1) / 299_792.458e-9
    expected = np.where(in_view[1:] & in_view[:-1], light_ns[:-1], 0)
    found = np.zeros_like(expected)
    for link in network.links_from(900):
        states = (network.state(link, cycle) for cycle in range(1, 601))
        found[:, network.links.target[link]] = [one.delay_ns if one else 0 for one in states]
    assert expected.any()
    assert np.abs(found - expected).max() < 5


def test_the_latency_follows_the_station(tmp_path):
    geo = {"geo": [{"name": "GEO", "lon_deg": 0}]}
    text = HEADER + "0,0,0\n10000,0,60\n"
    network = with_track(tmp_path, text, network=geo, duration_s=10_001, cycle_ms=1000).network
    delays_ns = [one.delay_ns for one in shortest_paths(network, "Ship", "GEO", 10**7 * MS)]
    high, low = 42_164.17, 6378.137
    ranges_km = [high - low, np.sqrt(high**2 + low**2 - high * low)]
    assert delays_ns == pytest.approx(np.array(ranges_km) / 299_792.458e-9, abs=1)


def point(tag, lat_deg, minute):
    time = "" if minute is None else f"<time>2026-01-01T00:{minute:02}:00Z</time>"
    return f'<{tag} lat="{lat_deg}" lon="5"><ele>3</ele>{time}</{tag}>\n'


def gpx(body):
    head = '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    return f"{head}<metadata><time>2020-01-01T00:00:00Z</time></metadata>\n{body}</gpx>"


SEGMENTS = [f"<trkseg>{point('trkpt', *one)}</trkseg>" for one in ((10, 0), (10.1, 10))]


@pytest.mark.parametrize(
    "text",
    [
        "Time (min);Latitude;Longitude\n0;10;5\n10;10,1;5\n",
        "time_s,lat,lon\n2026-01-01T00:00:00Z,10 N,5 E\n2026-01-01T02:10:00+02:00,10.1,5\n",
        "MMSI,BaseDateTime,LAT,LON,SOG\n7,2026-01-01T00:10:00,10.1,5,9\n"
        "7,2026-01-01T00:00:00,10,5,9\n7,2026-01-01T00:00:00,10,5,9\n7,2026-01-01T00:05:00,91,181,0\n",
        "time,icao24,lat,lon\n1767225600,ab,10,5\n1767225700,ab,,\n1767226200,ab,10.1,5\n",
        "timestamp,lat,lon\n1767225600000,10,5\n1767226200000,10.1,5\n",
        "Date,Time,Lat,Lon\n2026-01-01,23:55:00,10,5\n2026-01-02,00:05:00,10.1,5\n",
        gpx(f"{point('wpt', 0, 3)}<trk>{''.join(SEGMENTS)}</trk>"),
        gpx(f"<trk>{SEGMENTS[1]}</trk><trk>{SEGMENTS[0]}</trk>"),
        gpx(
            f"<rte>{point('rtept', 10, 0)}{point('rtept', 0, None)}{point('rtept', 10.1, 10)}</rte>"
        ),
    ],
)
def test_the_forms_of_a_track(tmp_path, text):
    found = places(with_track(tmp_path, text), [0, 300, 600])
    assert found == pytest.approx(np.array([[10, 5], [10.05, 5], [10.1, 5]]), abs=1e-6)


def test_altitudes_are_filled_in_from_the_neighbours_or_the_station(tmp_path):
    def altitudes(text):
        loaded = with_track(tmp_path, text, own={"alt_m": 30})
        return loaded.network.sky.stations.tracks[0].alt_m.tolist()

    assert altitudes("time_s,lat,lon,alt (ft)\n0,1,1,0\n1,1,1,\n4,1,1,1000\n") == [0, 76.2, 304.8]
    assert altitudes(HEADER + "0,1,1\n") == [30]


DATED = "time,lat,lon\n2026-01-01T00:05:00Z,10,5\n2026-01-01T00:15:00Z,10.1,5\n"


def test_time_0_is_the_epoch_if_there_is_one(tmp_path):
    by_elements = with_track(tmp_path, DATED, {"sky": json.dumps(shell())}, {"elements": "sky"})
    assert places(by_elements, [600])[0] == pytest.approx([10.05, 5])
    assert "it begins at 300 s, after the modelled time" in by_elements.warnings[0]
    network = {"walker": PAPER_WALKER, "epoch": "2026-01-01T00:10:00Z"}
    given = with_track(tmp_path, DATED, network=network)
    assert places(given, [0])[0] == pytest.approx([10.05, 5])
    assert not given.warnings
    late = with_track(tmp_path, DATED, network=network | {"epoch": "2026-01-01T00:16:00Z"})
    assert "it ends 60 s before time 0" in late.warnings[0]


def test_a_table_of_stations_may_have_tracks_whose_dates_keep_in_step(tmp_path):
    files = {"late": DATED, "early": DATED.replace("00:05", "00:00")}
    files["stations"] = "name,lat,lon,track\nPort,1,2,\nShip,,,late\nBoat,,,early\n"
    data = {"network": {"walker": PAPER_WALKER}, "stations": "stations"}
    loaded = load_beside(tmp_path, files, data)
    found = [places(loaded, [600], name)[0] for name in ("Port", "Ship", "Boat")]
    assert found == pytest.approx(np.array([[1, 2], [10.05, 5], [10 + 0.2 / 3, 5]]))
    assert load_beside(tmp_path, {"stations": "name,track\nShip,late\n"}, data).network.stations


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,0,0\n1,0,1\n", r"track:3: the station moves at 111.7 km/s"),
        (HEADER + "0,0,0\n9000,0,180\n", "track:3: it is opposite the point before"),
        (HEADER + "0,95,0\n", "track:2: lat_deg: '95' is not allowed here"),
        (HEADER + "0,0,0\n1767225600,0,0\n", "track:3: this point has a date"),
        (HEADER + "0,,\n", "no point has both a time and a position"),
        (HEADER + "0,0,0\n" * 6, "it has 6 points, over the limit of 5"),
        ("time,lat,lon\n5,0,0\n", "track:2: timestamp: '5' is no date .* `time_s`"),
        ("time,lat,lon\n01/02/2026 00:00,0,0\n", "a date and time as 2026-04-27T00:00:00Z"),
        ("mmsi,time_s,lat,lon\n7,0,0,0\n8,9,0,0\n", "track:3: it has the rows of both 7 and 8"),
        (gpx(f"<rte>{point('rtept', 1, None)}</rte>"), "no point in it has a time"),
        (gpx(f"<trk>{''.join(SEGMENTS)}</trk>" * 2), "begins before another one in the file ends"),
        (gpx("<trk>"), "track:3: this is not valid XML"),
    ],
)
def test_a_faulty_track(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(tracks, "MAX_POINTS", 5)
    with pytest.raises(InputError, match=message):
        with_track(tmp_path, text)


def test_a_station_that_moves_has_no_position_and_no_fibre(tmp_path):
    with pytest.raises(InputError, match=r"stations\[0\].lat_deg: track is given too"):
        with_track(tmp_path, DATED, own={"lat_deg": 1})
    with pytest.raises(InputError, match=r"stations\[0\].lon_deg: this is required"):
        with_track(tmp_path, DATED, own={"lat_deg": 1, "track": None})
    network = {"walker": PAPER_WALKER, "contacts": [{"from": "Port", "to": "Ship"}]}
    with pytest.raises(InputError, match="this is a fibre, but Ship moves"):
        with_track(tmp_path, DATED, network=network)


def test_a_shells_first_satellite_sets_out_over_the_longitude_of_its_raan(tmp_path):
    network = {"walker": PAPER_WALKER | {"raan_deg": 10}, "elements": "sky"}
    loaded = with_track(tmp_path, DATED, {"sky": json.dumps(shell())}, network)
    found = [places(loaded, [0], name)[0] for name in ("sat-0-0", "sat-1-0")]
    assert found == pytest.approx(np.array([[0, 10], [0, 40]]))
