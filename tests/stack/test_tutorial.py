"""The tutorial, done as a reader does it: its files are saved, and its commands typed."""

import re

from orbitgate import load_results
from tests.support.manual import as_a_clone, blocks_of, shows, typed


def test_each_command_prints_what_the_tutorial_shows(tmp_path):
    blocks, folder, printed = blocks_of("docs/tutorial.md"), as_a_clone(tmp_path), []
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        if block.language in ("yaml", "python"):
            name = re.search(r"`([\w.]+)`:$", block.introduction)[1]
            with (folder / name).open("a") as file:
                file.write(block.text)
        elif block.language == "sh":
            shown = following.text if following and following.language == "text" else ""
            at_prompt = "".join(re.findall(r"mininet> (.*\n)", shown))
            printed.append(typed(block.text, folder, at_prompt).stdout)
            output = re.sub(r"mininet> .*\n", "", shown)
            shows(printed[-1], output, is_measured=block.text.startswith("sudo"))

    light_ms = float(printed[0].splitlines()[1].split(",")[1])
    pings_ms = re.findall(r"time=([\d.]+) ms", printed[1])
    assert min(map(float, pings_ms)) > light_ms - 0.5  # it shortens as the satellites move
    runs = (load_results(folder / "runs" / name) for name in ("simulated", "measured"))
    for simulated, measured in zip(*(run["demands"] for run in runs), strict=True):
        late_in_network = measured["missed_deadline"] - measured["missed_by_host_lag"]
        assert late_in_network == simulated["missed_deadline"]
    assert (folder / "calls.png").read_bytes().startswith(b"\x89PNG")
