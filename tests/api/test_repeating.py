"""A run's folder in place of a scenario: it repeats itself, and does nothing else unasked."""

import json
import shutil
import sys
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from orbitgate import __version__, load_results, load_scenario, plan, simulate
from orbitgate.api.opening import recall
from orbitgate.api.perform import RUN_OPTIONS
from orbitgate.controller import Step
from orbitgate.output.folder import inputs
from orbitgate.topologies import InputError
from tests.support.command import STORED_RUN, in_process, orbitgate
from tests.support.scenarios import chain, constellation, contact, demand, save, scenario

FLOW = demand("f", "a", "d", period_ms=20, size_mbit=0.1)
DIAMOND = scenario([*chain("abd", 6), *chain("acd", 9)], [FLOW], duration_s=0.2)
WAY = """import json, pathlib
from orbitgate.controller import Step
VIA = json.loads(pathlib.Path(__file__).with_name("via.json").read_text())
def route(eteg):
    import waits
    return [Step(VIA, waits.CYCLES), Step("d")]
"""
OWN = {"way.py": WAY, "via.json": '"c"', "waits.py": "from deep.er import CYCLES"}
OWN |= {"deep/er.py": "CYCLES = 1", "unused.py": ""}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(folder, files):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)


def counted(source, *strategy, **options):
    return simulate(source, *strategy, packets=False, **options)


def worst_ms(results):
    return results["demands"][0]["planned_delay_ms"]["max"]


def edit_index(folder, change):
    index = json.loads((path := Path(folder, "run-inputs.json")).read_text())
    change(index)
    path.write_text(json.dumps(index))


def test_a_moved_simulation_gives_the_same_packets_without_the_original_files(tmp_path):
    traces = ["../rain.csv", "rain.csv", str(tmp_path / "original/far/rain.csv")]
    contacts = [
        contact(*ends, 9, trace=trace, loss=0.1)
        for ends, trace in zip(["ac", "cd", "ab"], traces, strict=True)
    ]
    data = scenario([*contacts, contact("b", "d", 6)], duration_s=0.3) | {"demands": "flows.csv"}
    flows = "name,source,destination,period_ms,size_mbit,deadline_ms\nf,a,d,20,0.1,60\n"
    rain = "time_s,extra_delay_ms\n0,{}\n"
    write("original", {"rain.csv": rain.format(1), "far/rain.csv": rain.format(3)})
    write("original/study", {"rain.csv": rain.format(2), "flows.csv": flows})
    write("original/code", OWN)
    options = ["--strategy", "code/way.py:route", "--set", "seed=7", "--encap", "mpls"]
    source = save(data, "original/study").relative_to("original")
    orbitgate("simulate", source, "--out", "out", *options, "--to-s", 0.2, cwd="original")
    shutil.move("original/out", "moved")
    shutil.rmtree("original")

    assert not orbitgate("simulate", "moved", "--out", "again", "--trust-code").stderr.count("warn")
    for name in ("packets.csv", "schedule.csv"):
        assert Path("again", name).read_bytes() == Path("moved", name).read_bytes()
    first, second = load_results("moved"), load_results("again")
    assert first | {"command": "orbitgate simulate moved --out again --trust-code"} == second
    assert (first["version"], first["seed"], worst_ms(first)) == (__version__, 7, 26)
    assert 0 < first["demands"][0]["received"] < first["demands"][0]["sent"]
    assert not [*Path("moved").rglob("unused.py"), *Path("moved").rglob("__pycache__")]


def test_stations_their_tracks_and_their_choice_are_stored():
    stations = "name,track,antennas,choose\nShip,voyage.csv,1,own.py:last\n"
    voyage = "time_s,lat_deg,lon_deg\n0,40,0\n10,40,0.1\n"
    choice = "def last(view):\n    return view.candidates[-1]"
    write("study", {"stations.csv": stations, "voyage.csv": voyage, "own.py": choice})
    data = constellation(duration_s=0.1) | {"ground_links": {"min_elevation_deg": 5}}
    counted(source := save(data | {"stations": "stations.csv"}, "study"), out="out")
    expected = in_process("network", source, "--json").stdout
    shutil.rmtree("study")
    with pytest.raises(InputError, match=r"choose: the folder would run its own code, 'own.py'"):
        in_process("network", "out")
    assert in_process("network", "out", "--json", "--trust-code").stdout == expected


@pytest.mark.parametrize("kind", ["built-in", "dictionary", "object", "replaced"])
def test_every_kind_of_scenario_repeats_itself(kind):
    Path("plan.csv").write_text("from,to,delay_ms\na,d,7\n")
    data = DIAMOND | {"network": {"contacts": "plan.csv"}}
    source = {"built-in": "relay", "dictionary": data}.get(kind) or load_scenario(data)
    if kind in ("object", "replaced"):
        Path("plan.csv").write_text("from,to,delay_ms\na,d,8\n")  # the object has the old one
    first = counted(replace(source, strategy="cgr") if kind == "replaced" else source, out="out")
    Path("plan.csv").unlink()
    assert simulate("out") == first
    assert first["strategy"] == ("cgr" if kind == "replaced" else "detr")


def test_a_scenario_that_a_program_has_changed_is_not_repeated_as_it_was_read(capsys):
    changed = replace(load_scenario(DIAMOND), demands=())
    counted(changed, out="out")
    assert "the folder will not repeat itself" in capsys.readouterr().err
    for source, options in (("out", {}), (changed, {"settings": {"seed": 2}})):
        with pytest.raises(InputError, match="a program had changed the Scenario"):
            simulate(source, **options)


def test_what_is_given_anew_overrides_what_is_stored():
    counted(DIAMOND, "cgr", out="out", encap="mpls", from_s=0.1, settings={"seed": 3})

    def again(*options):
        in_process("simulate", "out", "--out", "new", "--overwrite", *options)
        results = load_results("new")
        return [results[key] for key in ("strategy", "encap", "from_ms", "seed", "has_packets")]

    assert again() == ["cgr", "mpls", 100, 3, False]
    anew = "--encap=srv6", "--from-s=0", "--set=strategy=spr", "--set=seed=4", "--packets"
    assert again(*anew) == ["spr", "srv6", 0, 4, True]
    assert (plan("out").strategy, plan("out", "str").strategy) == ("cgr", "str")


@pytest.mark.parametrize(
    ("key", "value", "other"),
    [("strategy", "cgr", "spr"), ("routing", "hops", ""), ("time_limit_s", 2, 3)],
)
def test_an_option_may_not_contradict_a_setting(key, value, other):
    flag = f"--{key.replace('_', '-')}"
    in_process("plan", "relay", flag, value, f"--set={key}={value}")
    with pytest.raises(InputError, match=f"{flag}: --set {key}=.* contradicts it"):
        in_process("plan", "relay", flag, value, f"--set={key}={other}")
    in_process("network", "relay", f"--set={key}={other}")


def test_a_folders_code_runs_only_when_it_is_trusted():
    write(".", OWN | {"way.py": f"open('ran', 'w').close()\n{WAY}"})
    counted(DIAMOND | {"strategy": "way.py:route"}, out="by-key")
    counted(DIAMOND, "way.py:route", out="by-option")
    counted(DIAMOND, out="by-routing", routing="way.py:route", settings={"demands": []})
    Path("ran").unlink()
    for folder in ("by-key", "by-option", "by-routing"):
        for command in (
            ["plan"],
            ["simulate", "--out=o"],
            ["run", "--out=o"],
            ["sweep", "--out=o"],
        ):
            with pytest.raises(InputError, match="add --trust-code"):
                in_process(*command, folder)
        assert (
            worst_ms(simulate(folder, "detr", routing="delay", settings={"demands": [FLOW]})) == 12
        )
        in_process("network", folder)
    in_process("compare", "by-key", "by-option", "by-routing")
    assert not Path("ran").exists() and not Path("o").exists()
    assert worst_ms(simulate("by-key", trust_code=True)) == 23
    assert Path("ran").exists()


def test_a_folders_programs_run_only_when_it_is_trusted(capsys):
    counted(DIAMOND, out="out")
    edit_index("out", lambda index: index["options"].update(programs=["a touch ran"]))
    with pytest.raises(InputError, match=r"its own commands: 'a touch ran'. Add --trust-code"):
        in_process("run", "out", "--out", "new")
    for given, expected in ({"trust_code": True}, "a touch ran"), ({"programs": ["a ls"]}, "a ls"):
        assert recall("out", given, RUN_OPTIONS).options["programs"] == [expected]
    simulate("out")
    assert "made with --exec, which is left out" in capsys.readouterr().err


@pytest.mark.parametrize("option", [{"api": "8080"}, {"watch": 8080}, {"out": "x"}])
def test_a_folder_gives_no_address_and_no_place_to_write(option):
    counted(DIAMOND, out="out")
    edit_index("out", lambda index: index["options"].update(option))
    with pytest.raises(InputError, match=r"run-inputs.json: it is not as a run writes it"):
        plan("out")


@pytest.mark.parametrize("way", ["setting", "folder", "name", "link"])
def test_a_folder_reads_no_file_outside_itself(way, tmp_path):
    (outside := tmp_path / "plan.csv").write_text("from,to,delay_ms\na,d,7\n")
    counted(DIAMOND | {"network": {"contacts": "plan.csv"}}, out="out")
    setting = {"key": "network.contacts", "value": str(outside)}
    changes = {
        "setting": lambda index: index["settings"].append(setting),
        "folder": lambda index: index["files"]["plan.csv"].update(folder="../.."),
        "name": lambda index: index["files"]["plan.csv"].update(files=[str(outside)]),
        "link": lambda _: (stored.unlink(), stored.symlink_to(outside)),
    }
    stored = Path("out/run-inputs/plan.csv")
    edit_index("out", changes[way])
    with pytest.raises(InputError, match=r"does not hold|not a file of the folder"):
        plan("out", trust_code=True)


def test_a_stored_file_that_was_edited_is_refused_until_the_user_names_another():
    Path("plan.csv").write_text("from,to,delay_ms\na,d,7\n")
    counted(DIAMOND | {"network": {"contacts": "plan.csv"}}, out="out")
    Path("plan.csv").write_text("from,to,delay_ms\na,d,8\n")
    anew = {"network.contacts": "plan.csv"}
    with pytest.raises(InputError, match=r"^--set network.contacts: .* each have another plan.csv"):
        plan("out", settings=anew)
    shutil.copy("plan.csv", "out/run-inputs")
    with pytest.raises(InputError, match=r"plan.csv has been changed since the run"):
        plan("out")
    assert worst_ms(simulate("out", settings=anew)) == 8


def test_each_folder_gets_its_own_modules_in_one_process(tmp_path):
    for cycles in (1, 2):
        write("code", OWN | {"deep/er.py": f"CYCLES = {cycles}"})
        counted(DIAMOND, "code/way.py:route", out=f"out{cycles}")
    sys.path.insert(0, str(tmp_path / "code"))  # as for a script that lies there
    assert [worst_ms(simulate(f"out{n}", trust_code=True)) for n in (1, 2, 1)] == [23, 28, 23]


def test_a_function_that_finds_another_file_in_the_current_folder_is_refused():
    write(".", OWN | {"way.py": WAY.replace('(__file__).with_name("via', '("via')})
    counted(DIAMOND, "way.py:route", out="out")
    Path("via.json").write_text('"b"')
    with pytest.raises(InputError, match=r"via.json, which is not as it was"):
        plan("out", trust_code=True)


def test_a_function_from_python_is_stored_with_the_values_that_it_had():
    way = {"via": "c"}
    first = counted(DIAMOND, lambda _: [Step(way["via"]), Step("d")], out="out")
    way["via"] = "b"
    with pytest.raises(InputError, match="add --trust-code"):
        plan("out")
    assert simulate("out", trust_code=True) == first and worst_ms(first) == 18
    assert 'Step(way["via"])' in Path("out/run-inputs/pickled-strategy.py").read_text()


def test_a_function_that_cannot_be_stored_is_refused_on_repeating(capsys):
    lock = threading.Lock()
    counted(DIAMOND, lambda _: lock and [Step("c"), Step("d")], out="out")
    assert "will not repeat itself: the strategy was passed from Python" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"^--strategy: .* could not be stored"):
        plan("out", trust_code=True)
    assert plan("out", "detr").accepted_bits


def test_files_over_the_limit_are_left_out_and_missed(monkeypatch, capsys):
    monkeypatch.setattr(inputs, "MAX_STORED_BYTES", 1000)
    Path("plan.csv").write_text("from,to,delay_ms\na,d,7\n" + "\n" * 1000)
    assert worst_ms(counted(DIAMOND | {"network": {"contacts": "plan.csv"}}, out="out")) == 7
    assert "plan.csv was not stored" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"network.contacts: plan.csv was not stored"):
        plan("out")


def test_a_folder_is_overwritten_from_itself_but_loses_no_file_of_the_users():
    write("code", OWN)
    first = counted(DIAMOND, "code/way.py:route", out="out")
    shutil.rmtree("code")
    for _ in range(2):
        assert simulate("out", out="out", overwrite=True, trust_code=True) == first
    simulate("out", "detr", out="out", overwrite=True)
    assert [path.name for path in Path("out/run-inputs").iterdir()] == ["scenario.json"]
    Path("out/run-inputs/notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes.txt is not the earlier run's"):
        simulate("out", out="out", overwrite=True)


def test_another_version_is_warned_of_and_a_steered_run_is_not_repeated_bare(capsys):
    counted(DIAMOND, out="out")
    edit_index("out", lambda index: index.update(version="0.0.1", steering="a script"))
    plan("out")
    warned = capsys.readouterr().err
    assert "made by Orbitgate '0.0.1'" in warned and "whatever a script did" in warned
    with pytest.raises(InputError, match="a script steered that run"):
        in_process("run", "out", "--out", "new")


def test_a_folder_that_cannot_be_repeated_says_why(tmp_path):
    with pytest.raises(InputError, match="as from an earlier release, so it cannot be repeated"):
        simulate(STORED_RUN)
    with pytest.raises(InputError, match="not that of a run"):
        simulate(tmp_path)
