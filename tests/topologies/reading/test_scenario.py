import statistics

import pytest

from orbitgate.topologies import InputError, load_scenario
from tests.support.scenarios import MS, constellation, contact, demand, load, scenario

TEXT = """\
duration_s: 1
network:
  contacts:
    - {from: Zürich, to: no, delay_ms: 6}
demands:
  - name: video
    source: Zürich
    destination: no
    period_ms: 33.33
    size_mbit: 0.3
    deadline_ms: 75
"""


def read(tmp_path, content):
    path = tmp_path / "net.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    saved = read(tmp_path, TEXT.strip().replace("\n", line_end).encode(encoding))
    assert saved.network.nodes == ("Zürich", "no")
    assert saved.demands == read(tmp_path, TEXT).demands
    assert len(saved.warnings) == (encoding == "cp1252")


def test_text_pasted_from_a_web_page(tmp_path):
    assert read(tmp_path, TEXT.replace(" ", "\xa0")).demands == read(tmp_path, TEXT).demands


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("period_ms", "perod_ms", "9: demands[0].perod_ms", "Did you mean 'period_ms'?"),
        ("delay_ms", "delay", "4: network.contacts[0].delay", "Did you mean 'delay_ms'?"),
        ("source: Zürich", "source: Zurich", "7: demands[0].source", "Did you mean 'Zürich'?"),
        ("0.3", "-0.3", "10: demands[0].size_mbit", "at least 0.000001"),
        ("0.3", "0.3 Mb", "10: demands[0].size_mbit", "the unit is in the key"),
        ("0.3", "nan", "10: demands[0].size_mbit", "finite"),
        ("    deadline_ms: 75\n", "", "6: demands[0].deadline_ms", "missing"),
        ("destination: no", "destination: Zürich", "8: demands[0].destination", "also the source"),
        ("duration_s: 1", "duration_s: 0.001", "1: duration_s", "0 whole cycles"),
        ("duration_s: 1", "duration_s: 1\nduration_s: 2", "2", "stands twice"),
        ("6}", "6", "5", "not valid YAML"),
        ("to: no", "to: Zürich", "4: network.contacts[0]", "to itself"),
        ("video", "[" * 50 + "]" * 50, "6", "nest more than"),
    ],
)
def test_an_error_names_the_place_and_the_remedy(tmp_path, old, new, place, words):
    with pytest.raises(InputError) as raised:
        read(tmp_path, TEXT.replace(old, new))
    assert raised.value.place == f"{tmp_path}/net.yaml:{place}"
    assert words in str(raised.value)
    assert raised.value.remedy


@pytest.mark.parametrize("content", ["", "just text", b"\x89PNG\r\n\x1a\n\0\0\x81"])
def test_other_files_are_not_scenarios(tmp_path, content):
    with pytest.raises(InputError, match=r"net\.yaml"):
        read(tmp_path, content)


def test_aliases_cannot_blow_up(tmp_path):
    lines = ["a0: &a0 [x, x]"]
    lines += [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 20)]
    with pytest.raises(InputError, match="aliases expand"):
        read(tmp_path, "\n".join(lines))


def test_a_missing_file_lists_the_built_in_scenarios():
    with pytest.raises(InputError, match="one of: busy, calls, iridium, mixed, paper, "):
        load_scenario("papre")


@pytest.mark.parametrize(
    ("keys", "periods"),
    [
        ({}, 1),
        ({"period_ms": 10, "duration_s": 0.03}, 3),
        ({"period_ms": 10, "duration_s": 0.030001}, 4),
        ({"period_ms": 10, "start_ms": 0}, 7),
        ({"period_ms": 10, "start_ms": 0.001}, 6),
    ],
)
def test_how_many_periods_a_demand_has(keys, periods):
    (one,) = load(scenario([contact("a", "b", 1)], [demand("f", "a", "b", **keys)])).demands
    assert one.periods == periods


def test_poisson_demands_follow_the_paper_and_their_seed():
    def draw(seed):
        return load(constellation({"poisson": {"rate_per_s": 20, "seed": seed}}, 300)).demands

    demands = draw(1)
    assert demands == draw(1) != draw(2)
    assert len(demands) == pytest.approx(2400, rel=0.07)
    assert max(one.start_ns for one in demands) == pytest.approx(120_000 * MS, rel=0.01)
    assert statistics.mean(one.size_bits for one in demands) == pytest.approx(325_000, rel=0.04)
    lives_s = [one.periods * 0.03333 for one in demands]
    assert (min(lives_s), max(lives_s)) == pytest.approx((60, 180), rel=0.01)
    assert all(one.source != one.destination for one in demands)
