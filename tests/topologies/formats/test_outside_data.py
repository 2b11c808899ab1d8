"""Files that others wrote, with their published results."""

import json

import numpy as np
import pytest

from orbitgate.controller import plan
from orbitgate.topologies.formats.elements import read_elements
from tests.support.command import orbitgate
from tests.support.orbit_files import SHARED, needs_outside_data
from tests.support.scenarios import MS, demand, link_states, load, save

pytestmark = needs_outside_data


def test_hypatias_round_trips_from_manila_to_dalian():
    done = orbitgate("latency", SHARED / "kuiper-630.yaml", "Manila", "Dalian", "--step-s", 0.1)
    ours = np.loadtxt(done.stdout.splitlines()[1:], delimiter=",", usecols=(0, 1))
    theirs = np.loadtxt(SHARED / "hypatia-manila-dalian-rtt.txt", delimiter=",") / [1e9, 1e6]
    assert ours == pytest.approx(theirs, abs=0.01)


def test_hdtns_tutorial_route():
    network = {"contacts": str(SHARED / "hdtn-cgr-tutorial.json")}
    demands = [demand("f", 1, 5, size_mbit=0.001, deadline_ms=50_000)]
    (admission,) = plan(load({"duration_s": 60, "network": network, "demands": demands})).admissions
    assert [hop.target for hop in admission.hops()] == ["3", "4", "5"]
    assert admission.delays_ns.tolist() == [3000 * MS]


def test_ions_test_plan():
    network = {"contacts": str(SHARED / "ion-cgr-test.ionrc")}
    loaded = load({"duration_s": 200_000, "cycle_ms": 1000, "network": network})
    assert len(loaded.network.links.contacts) == 146
    assert "532 of 678 contacts have no range" in loaded.warnings[0]


def test_iridiums_tle_and_json_give_the_same_six_planes():
    one, other = (
        load(
            {"duration_s": 1, "network": {"elements": str(SHARED / f"iridium-next.{kind}")}}
        ).network
        for kind in ("tle", "json")
    )
    assert one.shells[0].planes == other.shells[0].planes
    assert sorted(map(len, one.shells[0].planes)) == [11] * 5 + [12]
    assert link_states(one).keys() == link_states(other).keys()
    assert [len(names) for names in one.left_out.values()] == [13]


def test_the_same_object_as_csv_and_xml():
    one, other = (
        read_elements("", (SHARED / f"sample-omm.{kind}").read_text(), [])
        for kind in ("csv", "xml")
    )
    assert one == other
    assert one[0].name == "VANGUARD 1"


def test_the_whole_starlink_file_loads_and_plans(tmp_path):
    data = {
        "duration_s": 2,
        "network": {"elements": str(SHARED / "starlink.tle")},
        "stations": str(SHARED / "cities-100.txt"),
        "demands": [demand("f", "São-Paulo", "London", period_ms=33.33, deadline_ms=100)],
    }
    assert plan(load(data)).admissions[0].accepted
    listed = json.loads(orbitgate("network", save(data, tmp_path), "--json").stdout)
    assert len(listed["nodes"]) - 100 + sum(map(len, listed["left_out"].values())) == 10_778
