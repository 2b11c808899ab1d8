"""One request harms no other demand, and leaves nothing behind."""

import os

import pytest

from orbitgate import emulate
from orbitgate.base.errors import InputError
from tests.support.command import orbitgate
from tests.support.live import eventually, steady
from tests.support.scenarios import chain, save, scenario

SMALL = {"source": "a", "destination": "b", "payload_bytes": 100, "deadline_ms": 50}


def test_probes_keep_off_a_programs_port_and_give_their_own_back():
    def script(net):
        def ports():
            return {row.split()[3] for row in net.run("b", "ss -Hlun").stdout.splitlines()}

        program = net.popen("b", "orbitgate receive --port 20000 --duration-s 30 >/dev/null")
        eventually(lambda: ports() == {"*:20000"})
        net.request(name="brief", **SMALL, rate_hz=50, duration_s=0.2, both_ways=True)
        net.request(name="long", **SMALL, rate_hz=50)
        refused = net.request(name="hasty", **SMALL | {"deadline_ms": 1})
        during = ports()
        net.withdraw("long")
        eventually(lambda: ports() == {"*:20000"})
        return {"*:20001", "*:20002"} <= during, refused["accepted"], program.poll()

    done = emulate(scenario(chain("ab", 6), [], 60), script)
    assert done.value == (True, False, None)
    there, back, *_ = done.results["demands"]
    assert (back["source"], there["received"], back["received"]) == ("b", 10, 10)
    assert not any(done.results["drops"].values())


def test_a_port_for_the_api_names_no_file(tmp_path):
    (tmp_path / "0").write_text("mine")
    source = save(scenario(chain("ab", 6), [steady("f", "a", "b")], 0.2), tmp_path)
    caller = os.environ | {"SUDO_UID": "54321", "SUDO_GID": "54322"}
    orbitgate("run", source, "--out", "out", "--api", "0", env=caller, cwd=tmp_path)
    assert (tmp_path / "0").stat().st_uid == os.getuid()


def test_a_port_that_is_used_again_is_not_left_to_the_datapaths_stale_cache():
    flood = "import socket\nfor to in 'bcde' * 300: socket.socket(10, 2).sendto(b'x', (to, 33434))"
    keys = SMALL | {"rate_hz": 20, "duration_s": 0.3}

    def script(net):
        for node in "bcde":
            net.request(**keys | {"destination": node})
        net.sleep(3.8)  # until their rules have gone
        net.run("a", f'python -c "{flood}"')
        net.sleep(1.2)
        for node in "bcde":
            net.request(**keys | {"destination": node})
        net.wait_for_probes()

    done = emulate(scenario(chain("abcde"), [], 60), script)
    assert [one["received"] for one in done.results["demands"]] == [6] * 8


def test_a_huge_request_beside_a_running_demand_must_name_its_duration():
    def script(net):
        with pytest.raises(InputError, match="would hold other demands up"):
            net.request(**SMALL, period_ms=1)
        return net.request(**SMALL, period_ms=1, duration_s=0.1)["accepted"]

    assert emulate(scenario(chain("ab", 6), [steady("f", "a", "b")], 600), script).value
