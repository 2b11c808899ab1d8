"""The gallery's study of one's own SRv6 headers."""

import re
import shlex

from tests.support.captures import tshark_with
from tests.support.command import Run, orbitgate, read_csv
from tests.support.live import assert_every_frame_is_accounted_for
from tests.support.manual import short_study
from tests.support.source import ROOT

PAGE = ROOT / "docs/gallery/segments.md"
CYCLE_MS = 5


def test_crafted_packets_go_where_their_headers_say(tmp_path):
    out = short_study("segments", tmp_path)
    run, hops = out / "run", {}
    for row in read_csv(out / "figure.csv"):
        hops.setdefault(row["packet"], []).append(row)
    way = [("a", "b", "2"), ("b", "c", "1"), ("c", "d", "0")]
    assert {
        name: [(row["from"], row["to"], row["segments_left"]) for row in rows]
        for name, rows in hops.items()
    } == {"held at c": way, "at once": way, "hop limit of 3": way[:2]}
    _, to_c, from_c = hops["held at c"]
    named_cycle = int(to_c["sid"].split(":")[5], 16)
    assert float(from_c["depart_ms"]) == (named_cycle - 1) * CYCLE_MS > float(to_c["arrive_ms"])

    drops = {row["node"]: row for row in read_csv(run / "drops.csv")}
    assert {node: row["cause"] for node, row in drops.items()} == {
        "a": "malformed",
        "c": "hop_limit",
    }
    assert_every_frame_is_accounted_for(Run(run))
    assert "dropped at c: hop_limit" in orbitgate("inspect", run).stdout
    followed = orbitgate("inspect", run, "--packet", "pinned:3:0").stdout
    assert "(at c, to d)" in followed and followed.endswith("1 packets: 1 as planned.\n")

    page = PAGE.read_text(encoding="utf-8")
    assert drops["a"]["detail"] in " ".join(page.split())
    command, shown = re.search(r"(?s)\n(tshark .*?)\n```\n\n```text\n(.*?)```", page).groups()
    _, _, script, _, capture, *options = shlex.split(command.replace("\\\n", ""))
    script = tmp_path / script.removeprefix("lua_script:")
    printed = tshark_with(script, tmp_path / capture, *options)
    assert printed.expandtabs() == shown
    pinned = re.search(r'`(orbitgate\.demand == "pinned".*?)`', page)[1]
    links = tshark_with(script, tmp_path / capture, "-Y", pinned, "-Tfields", "-eorbitgate.link")
    assert links.split() == ["a>c", "c>d"]
    held = 'frame contains "held at c" && !icmpv6 && orbitgate.link == "c>d"'
    fields = "-Tfields", "-eorbitgate.cycle", "-eorbitgate.segment.cycle"
    crossed, named = tshark_with(script, tmp_path / capture, "-Y", held, *fields).split()
    assert crossed == named.split(",")[2] == str(named_cycle)
