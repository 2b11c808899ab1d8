"""flows.csv, links.csv and tcp.csv, and the tables that Python gets of a stored folder."""

import shutil

import numpy as np
import pytest

import orbitgate
from orbitgate.output import files
from orbitgate.output.folder.traffic import draft_table
from orbitgate.topologies import InputError
from tests.support.command import STORED_RUN, read_csv
from tests.support.scenarios import MS, chain, load, scenario
from tests.support.traffic import flow_key, rows_of, traffic_counts

HEADERS = {
    "flows": "time_ms,source,destination,protocol,source_port,destination_port,packets,bytes,"
    "dropped,delay_ms,source_address,destination_address",
    "links": "time_ms,from,to,rate_mbps,reserved_mbps,best_effort_mbps,queue_ms,dropped,marked",
    "tcp": "time_ms,source,destination,source_port,destination_port,congestion_control,rtt_ms,"
    "cwnd,retransmits,mss,source_address,destination_address",
}


@pytest.fixture
def written(tmp_path):
    counts = traffic_counts(
        load(scenario(chain(["=1+1", 'b, "c"']), duration_s=1)).network,
        [flow_key(1), flow_key(2, 1, -1, 58, ("fd00::2", "fd09::1"))],
        [(1, 0, 3, 4500, 10 * MS, 0), (1, 2, 1, 40, MS, 2), (2, 1, 0, 0, 0, 1)],
        [(0, 0, 8, 36_000, 3, MS, 0, 1), (0, 2, 8, 0, 0, 0, 2, 0)],
        [(1, 0, "bbr", 0, 10, 0, 1400), (1, 1, "bbr", 12_345, 20, 1, 1400)],
    )
    folder = shutil.copytree(STORED_RUN, tmp_path / "run")
    with files.together([folder / f"{name}.csv" for name in HEADERS]):
        for name in HEADERS:
            draft_table(folder, getattr(counts, name))
    return counts, folder


@pytest.mark.parametrize("name", HEADERS)
def test_a_file_reads_back_as_the_table_that_was_written(written, name):
    counts, folder = written
    assert (folder / f"{name}.csv").read_text().splitlines()[0] == HEADERS[name]
    assert list(read_csv(folder / f"{name}.csv")[0].values())[1:3] == ["'=1+1", 'b, "c"']
    ours, stored = getattr(counts, name).columns(), getattr(orbitgate.load_results(folder), name)
    assert [(key, one.dtype) for key, one in stored.items()] == [
        (key, one.dtype) for key, one in ours.items()
    ]
    assert rows_of(stored, *stored) == rows_of(ours, *ours) != []


@pytest.mark.parametrize("cell", ["", "many", "inf", "0.5"])
def test_a_changed_count_is_refused(written, cell):
    path = written[1] / "flows.csv"
    path.write_text(path.read_text().replace(",4500,", f",{cell},"))
    with pytest.raises(InputError, match=r"flows\.csv.*it has been changed"):
        orbitgate.load_results(path.parent).flows  # noqa: B018


def test_a_simulation_and_an_earlier_run_have_the_columns_and_no_rows(written):
    folder = written[1]
    simulated = orbitgate.simulate("relay", out=folder, overwrite=True)
    stored = orbitgate.load_results(folder)
    for results in (simulated, stored, orbitgate.load_results(STORED_RUN)):
        for name, header in HEADERS.items():
            sizes = [(key, len(column)) for key, column in getattr(results, name).items()]
            assert sizes == [(key, 0) for key in header.split(",")]
    assert (stored, stored.demands) == (simulated, simulated.demands)
    np.testing.assert_equal(stored.packets, simulated.packets)
