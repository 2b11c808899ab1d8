"""A sweep of programs on the real stack, and a repeat of one of its runs."""

from orbitgate import load_results
from tests.support.command import orbitgate, read_csv
from tests.support.scenarios import chain, save, scenario


def test_a_sweep_measures_programs_and_its_runs_repeat_themselves(tmp_path):
    source, out = save(scenario(chain("ab"), duration_s=20), tmp_path), tmp_path / "out"
    options = ["--vary=network.contacts.0.delay_ms=5,40", "--seeds=1", "--emulate"]
    options += ["--exec=a ping -4 -c 3 -i 0.2 b", "--exec=b false"]
    assert "2 of 2 runs are in doubt" in orbitgate("sweep", source, "--out", out, *options).stdout
    near, far = (row for row in read_csv(out / "sweep-flows.csv") if row["source"] == "a")
    assert (near["protocol"], near["packets"], far["packets"]) == ("icmp", "3", "3")
    assert float(near["mean_delay_ms"]) >= 5 and float(far["mean_delay_ms"]) >= 40
    assert "`false` on b exited with 1" in far["doubts"]
    figure = (out / "sweep.svg").read_text()
    assert "Measured on the real stack" in figure and "icmp a to b" in figure

    source.unlink()
    (folder,) = out.glob("trials/40-*/")
    orbitgate("run", folder, "--out", tmp_path / "again", "--trust-code")
    flows = load_results(tmp_path / "again").flows
    assert flows["packets"].sum() == 6 and min(flows["delay_ms"][flows["packets"] > 0]) >= 40
