import json

import pytest

from orbitgate.topologies import InputError, load_scenario
from tests.support.command import orbitgate
from tests.support.scenarios import link_states, load_beside

ION = """\
1 1 ''
m horizon +0
a range   +0 +100  1 2  3    # holds both ways
a range   +0 +20   2 3  1
a range   +0 +100  3 2  2
a contact +0 +10   1 2  1000
a contact +0 +10   1 1  1000
@ +10
a contact +0 +10   2 1  2000  0.5
@ +5
a contact +0 +10   2 3  1000
a contact +0 +10   3 2  1000
"""


def read(folder, content, **network):
    data = {"duration_s": 100, "cycle_ms": 500, "network": {"contacts": "plan", **network}}
    return load_beside(folder, {"plan": content}, data)


def spans(loaded):
    """From, to, start and end in seconds, delay in seconds, and bits a second."""
    network = loaded.network
    return sorted(
        (*network.ends(link), (first - 1) / 2, last / 2, state.delay_ns / 1e9, state.rate_bps)
        for link in range(len(network.link_index))
        for first, last in network.up_ranges(link, 1, network.cycles)
        for state in [network.state(link, first)]
    )


def test_ion(tmp_path):
    loaded = read(tmp_path, ION)
    assert spans(loaded) == [
        ("1", "2", 0, 10, 3, 8000),
        ("2", "1", 10, 20, 3, 16000),
        ("2", "3", 15, 20, 1, 8000),
        ("3", "2", 15, 25, 2, 8000),
    ]
    assert "plan:9: 1 contacts have a confidence below 1" in loaded.warnings[0]
    assert "plan:11: 1 of 5 contacts have no range" in loaded.warnings[1]


def test_ion_with_dates(tmp_path):
    dated = (
        "a range 2026/01/01-00:00:10 2026/01/01-01:00:00 1 2 1\n"
        "a contact 2026/01/01-00:00:30 2026/01/01-00:00:40 1 2 1\n"
    )
    assert spans(read(tmp_path, dated))[0][2:4] == (20, 30)
    assert spans(read(tmp_path, dated, epoch="2026-01-01T00:00:35Z"))[0][2:4] == (0, 5)
    with pytest.raises(InputError, match="plan:3: this time is relative, others are dates"):
        read(tmp_path, dated + "a contact +0 +5 2 1 1")


def test_hdtn(tmp_path):
    keys = "contact", "source", "dest", "startTime", "endTime", "rateBitsPerSec", "owlt"
    rows = [(0, 1, 2, 5, 10**12, 0, 1), (1, 2, 1, 0, 9, 800, 0)]
    text = json.dumps(
        {"contacts": [dict(zip(keys, row, strict=True)) for row in rows]}, indent="\t"
    )
    assert spans(read(tmp_path, text)) == [("1", "2", 5, 100, 1, 10**13), ("2", "1", 0, 9, 0, 800)]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,start_s,end_s,delay_ms,rate_mbps\nA b,c,0.5,2.5,12.5,0.25",
        "A b,c,0.5,2.5,12.5,0.25",
        "Source;Dest;Start (ms);End (ms);OWLT;rate_bps\nA b;c;500;2500;0,0125;250000",
    ],
)
def test_csv(tmp_path, text):
    assert spans(read(tmp_path, text)) == [("A b", "c", 0.5, 2.5, 0.0125, 250_000)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,start,end,delay_ms\na,b,0,1,1", "plan:1: unknown column 'start'"),
        ("from,to,start_s,end_s,delay_ms\na,b,2,1,1", "plan:2: it ends before it starts"),
        ("from,to,delay_ms\na,b,", "plan:2: delay_ms: this is required"),
        (ION.replace("+20 ", "20  "), "plan:4: '20' is not a time"),
        (ION.replace("2000", "fast"), "plan:9: this command is not readable"),
        (ION + "d contact +0 1 2", "plan:13: `d contact` alters the plan"),
        ('{"contacts": [{"source": 1}]}', r"plan:1: contacts\[0\].dest: this is required"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_contacts_shorter_than_a_cycle_are_not_dropped_in_silence(tmp_path):
    (warning,) = read(tmp_path, "from,to,start_s,end_s,delay_ms\na,b,0.2,0.9,1").warnings
    assert "plan:2: 1 contacts span no whole cycle of 500 ms" in warning


@pytest.mark.parametrize(("name", "cycles"), [("relay", range(1, 221)), ("iridium", [1])])
def test_what_we_export_reads_back_the_same(tmp_path, name, cycles):
    orbitgate("network", name, "--contacts", tmp_path / "plan.csv")
    original = load_scenario(name).network
    data = {"duration_s": original.cycles / 200, "network": {"contacts": "plan.csv"}}
    copy = load_beside(tmp_path, {}, data).network
    for cycle in cycles:
        assert link_states(copy, cycle) == link_states(original, cycle)
    for cycle in range(1, original.cycles, 7):
        up = [
            {ends for ends, s in link_states(one, cycle).items() if s} for one in (copy, original)
        ]
        assert up[0] == up[1]
