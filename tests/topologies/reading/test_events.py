import pytest

from orbitgate.base.units import NEVER
from orbitgate.topologies import InputError
from orbitgate.topologies.reading.scenario import load_lasting
from tests.support.scenarios import MS, chain, demand, load, save, scenario

LINE = scenario(chain("abc"), [demand("f", "a", "c", period_ms=100)], duration_s=5)


def test_events_are_read_and_routing_does_not_see_them():
    events = [{"at_s": 3, "link_down": ["b", "a"], "for_s": 0.5}, {"at_s": 0, "node_down": "c"}]
    read = load(LINE | {"events": events, "control_delay_ms": 25})
    assert read.outages == ((("b", "a"), 3000 * MS, 3500 * MS), (("c",), 0, NEVER))
    assert read.control_delay_ns == 25 * MS
    assert read.network.link_state("a", "b", 650)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (
            {"link_down": ["a", "c"]},
            r"events\[0\].link_down: .* between a and c. a has links with: b",
        ),
        ({"link_down": ["a", "a"]}, "no link between a and a"),
        ({"link_down": ["a"]}, "link_down"),
        ({"node_down": "bb"}, "node_down: unknown node 'bb'. Did you mean 'b'"),
        ({"node_dwn": "b"}, "Did you mean 'node_down'"),
        ({}, "Give either link_down"),
        ({"node_down": "b", "at_s": 5}, "at_s: 5 s is past the end"),
    ],
)
def test_a_faulty_event(event, message):
    with pytest.raises(InputError, match=message):
        load(LINE | {"events": [{"at_s": 1} | event]})


def test_a_protocol_needs_a_port():
    with pytest.raises(InputError, match="protocol: probes are always UDP"):
        load(LINE | {"demands": [demand("f", "a", "c", protocol="tcp")]})


def test_a_network_that_is_made_to_last_keeps_its_demands(tmp_path):
    longer = load_lasting(save(LINE, tmp_path), 60)
    assert longer.network.link_state("a", "b", 11_000)
    assert longer.demands == load(LINE).demands
