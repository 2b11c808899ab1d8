import pytest

from orbitgate.topologies import InputError
from tests.support.scenarios import PAPER_WALKER, link_states, load_beside


def read(folder, text):
    network = {"walker": PAPER_WALKER, "isls": "isls.txt"}
    return load_beside(folder, {"isls.txt": text}, {"duration_s": 0.01, "network": network})


@pytest.mark.parametrize(
    "text", ["0 1\n1  2\n", "a,b\n0,1\n1,2", "sat-0-0 sat-0-1\nsat-0-1 sat-0-2"]
)
def test_links_by_name_or_by_position(tmp_path, text):
    loaded = read(tmp_path, text)
    links = {ends for ends in link_states(loaded.network) if ends[0] < ends[1]}
    assert links == {("sat-0-0", "sat-0-1"), ("sat-0-1", "sat-0-2")}
    assert not any("pieces" in warning for warning in loaded.warnings)


def test_a_position_beyond_the_last(tmp_path):
    with pytest.raises(InputError, match=r"isls.txt:2: there is no satellite 168.* from 0 to 167"):
        read(tmp_path, "0 1\n1 168")


def test_listed_links_in_pieces(tmp_path):
    assert "2 pieces" in read(tmp_path, "0 1\n3 4").warnings[-1]
