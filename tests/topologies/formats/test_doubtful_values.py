"""A value that is dropped, defaulted or contradicted never passes in silence."""

import pytest

from orbitgate.topologies import InputError
from tests.support.scenarios import PAPER_WALKER, link_states, load_beside


def plan_of(folder, text):
    return load_beside(folder, {"plan": text}, {"network": {"contacts": "plan"}})


@pytest.mark.parametrize(
    "text",
    [
        "Name,Lat,N/S,Lon,E/W\nSantos,23.5,S,46.5,W\n",
        "Name,Lat,Lon,Hemisphere\nSantos,23.5,46.5,south\n",
        "Name,lat_deg,lat_min,lon_deg,lon_min\nSantos,23,30,46,30\n",
    ],
)
def test_an_angle_in_several_columns_is_refused(tmp_path, text):
    data = {"network": {"walker": PAPER_WALKER}, "stations": "s.csv"}
    with pytest.raises(InputError, match="part of a latitude or a longitude"):
        load_beside(tmp_path, {"s.csv": text}, data)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a contact +0 +9 1 2 99\na range +0 +9 1 2 1\na contcat +0 +9 2 1 99", "`a contcat`"),
        ("a contact +0 +9 1 2 99\na range +0 +9 1 2 1\nadd contact +0 +9 2 1 99", "`add contact`"),
        ("from,to,delay_ms,rate_mbps\na,b,5\nb,a,5,1", "no rate, so it is taken as 1000"),
    ],
)
def test_what_is_skipped_or_defaulted_gives_a_warning(tmp_path, text, warning):
    assert any(warning in one for one in plan_of(tmp_path, text).warnings)


def test_a_duration_must_agree_with_the_times_beside_it(tmp_path):
    with pytest.raises(InputError, match="its duration is not"):
        plan_of(tmp_path, "from,to,start_s,end_s,duration_s,delay_ms\na,b,0,20,50,5")


def test_bidirectional_means_both_ways(tmp_path):
    network = plan_of(tmp_path, "from,to,delay_ms,Bidirectional\na,b,5,yes").network
    assert set(link_states(network)) == {("a", "b"), ("b", "a")}
