import pytest

from orbitgate.topologies import load_scenario
from orbitgate.topologies.reading.scenario import builtin_names
from tests.support.scenarios import (
    PAPER_WALKER,
    chain,
    constellation,
    contact,
    load,
    load_beside,
    scenario,
    station,
)


def test_a_plan_in_pieces():
    contacts = [*chain("abcde"), contact("x", "y", 1), contact("a", "x", 1, start_ms=500)]
    (warning,) = load(scenario(contacts)).warnings
    assert (
        "in 2 pieces that no link joins in the modelled time: a, b, c and 2 more; x, y." in warning
    )
    assert load(scenario(contacts, duration_s=1)).warnings == ()


def test_planes_that_are_never_linked():
    data = constellation(duration_s=0.01)
    data["network"]["max_isl_latitude_deg"] = 0
    data["stations"] = [station("Graz", 47, 15)]
    data["ground_links"] = {"min_elevation_deg": 0}
    (warning,) = load(data).warnings
    assert "in 12 pieces" in warning


def test_unlinked_satellites_matter_only_where_they_part_stations():
    data = {"duration_s": 0.01, "network": {"walker": PAPER_WALKER, "isls": "none"}}
    data["ground_links"] = {"min_elevation_deg": 0}
    near = [station("A", 47, 15), station("B", 47, 15.1)]
    assert load(data).warnings == load(data | {"stations": near}).warnings == ()
    (warning,) = load(data | {"stations": [*near, station("C", -40, 170)]}).warnings
    assert warning.endswith("A, B; C.")


def test_no_contact_in_the_modelled_time():
    (warning,) = load(scenario([contact("a", "b", 1, 9000), contact("c", "d", 1, 2500)])).warnings
    assert "no contact lies in the modelled 0.1 s. The first begins at 2.5 s" in warning


def test_every_contact_over_before_time_zero(tmp_path):
    times = "2026/01/01-00:00:00 2026/01/01-00:00:20 1 2 1"
    network = {"contacts": "plan", "epoch": "2026-01-01T00:01:00Z"}
    files = {"plan": f"a contact {times}\na range {times}"}
    (warning,) = load_beside(tmp_path, files, {"network": network}).warnings
    assert "The first begins 60 s before time 0, and the last ends 40 s before it" in warning


@pytest.mark.parametrize("name", builtin_names())
def test_the_built_in_scenarios_give_no_warning(name):
    assert load_scenario(name).warnings == ()
