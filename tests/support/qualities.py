"""Random queues, losses and traces, as a scenario's keys."""

import atexit
import hashlib
import shutil
import tempfile
from functools import cache
from pathlib import Path

from tests.support.scenarios import load, station

DISCIPLINES = ("droptail", "dropfront", "codel", "fq_codel")


@cache
def _folder():
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    return Path(folder)


def saved(text):
    """The path of a file with some text, which lasts as long as the tests."""
    path = _folder() / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.txt"
    path.write_text(text)
    return str(path)


def table(heading, rows):
    lines = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    return saved("\n".join([heading, *lines]) + "\n")


def random_queue(draw, discipline=None, limits=("limit_ms", "limit_packets", "limit_bytes")):
    queue, limit = {"discipline": discipline or draw.choice(DISCIPLINES)}, draw.choice(limits)
    sizes = {"limit_ms": [10, 80], "limit_packets": [9, 40], "limit_bytes": [9000, 40_000]}
    queue[limit] = draw.choice(sizes[limit])
    if "codel" in queue["discipline"]:
        queue |= {"target_ms": draw.choice([1, 3]), "interval_ms": draw.choice([5, 20])}
    return queue


def random_trace(draw, rate_mbps, from_s=0, loss=None):
    """A second of a table with gaps and falling delays, or Mahimahi's and LeoReplayer's files."""
    if draw.random() < 0.3:
        times_ms = sorted(draw.randint(1, 300) for _ in range(round(25 * rate_mbps)))
        capacity = "".join(f"{ms}\n" for ms in times_ms if not 100 < ms < 125)
        delays = "".join(f"{draw.choice([2, 3, 3, 4, 15])}\n" for _ in range(17))
        return {"capacity": saved(capacity), "delay": saved(delays)}
    rows, time_ms = [], 0
    while time_ms < 1000:
        rate = draw.choice([None, 0, round(rate_mbps * draw.uniform(0.2, 1.5), 3), rate_mbps])
        delays = draw.choice([None, None, 1, 12.5]), draw.choice([None, None, 0.3, 8])
        rows.append((round(from_s + time_ms / 1000, 4), rate, *delays, draw.choice([None, loss])))
        time_ms += draw.choice([1.7, 5, 13, 20] if rate == 0 else [1.7, 5, 30, 100])
    rows.append((from_s + 2, None, None, None, None))
    return table("time_s,rate_mbps,delay_ms,extra_delay_ms,loss", rows)


def handover_scenario(**keys):
    """`Here` has one antenna, whose handover has a gap of 100 ms. Also gives that handover."""
    walker = {"planes": 1, "per_plane": 12, "altitude_km": 2000, "inclination_deg": 0}
    own = {"antennas": 1, "choose": "highest", "acquire_ms": 100, "rate_mbps": 3}
    own |= {"queue": {"limit_ms": 1000}} | keys
    data = {
        "duration_s": 3,
        "network": {"walker": walker},
        "ground_links": {"min_elevation_deg": 10},
    }
    data["stations"] = [station("Here", 0, 15.05) | own, station("There", 0, -60)]
    (handover,) = load(data).network.handovers
    return data, handover


def without_rates(trace):
    """A trace from `random_trace` that leaves each link its own rate."""
    if isinstance(trace, dict):
        return trace | {"capacity": None}
    heading, *rows = Path(trace).read_text().splitlines()
    return table(heading, ([row.split(",")[0], None, *row.split(",")[2:]] for row in rows))
