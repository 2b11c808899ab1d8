"""`inspect` on a stored run, in which the link from b to d fails at 300 ms."""

import json
import shutil

import pytest

from tests.support.command import STORED_RUN, Run, orbitgate


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED_RUN, tmp_path / "run")


def verdicts(folder):
    lines = orbitgate("inspect", folder, "--json", "--check", status=3).stdout.splitlines()
    return {packet["period"]: packet["verdict"] for packet in map(json.loads, lines)}


def test_what_arrived_is_as_planned_and_what_was_lost_is_incomplete():
    expected = {
        int(packet["period"]): "as planned" if packet["received_ms"] else "incomplete"
        for packet in Run(STORED_RUN).packets
    }
    assert verdicts(STORED_RUN) == expected
    assert len(set(expected.values())) == 2


@pytest.mark.parametrize("planned", ["f,0,a,b,2,", "f,0,a,c,1,"])
def test_another_cycle_or_link_is_off_plan(folder, planned):
    schedule = folder / "schedule.csv"
    schedule.write_text(schedule.read_text().replace("f,0,a,b,1,", planned))
    assert [period for period, said in verdicts(folder).items() if said == "off plan"] == [0]


def test_a_file_that_is_no_capture(folder):
    error = orbitgate("inspect", folder / "packets.csv", status=2).stderr
    assert error.startswith(f"error: {folder / 'packets.csv'}")
