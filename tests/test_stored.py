"""What any release has stored opens whole, whether or not it could be run today."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controllers.checks import InputError
from support import DATA
from utils.metrics import summarise
from utils.record import load
from utils.record.migration import todays_settings
from utils.scenario import Scenario
from workbench.sweeps import stored
from workbench.sweeps.replay import difference, replay

RECORDS = sorted(DATA.glob("format*.npy"))
SWEEPS = sorted(DATA.glob("format*_sweep"))


def rows_in(folder):
    with (folder / "runs.csv").open() as file:
        return list(csv.DictReader(file))


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_a_record_keeps_every_field_and_can_be_saved_again(path):
    raw, record = np.load(path, allow_pickle=False)["steps"], load(path)
    for name in raw.dtype.names:
        np.testing.assert_array_equal(record.steps[name], raw[name], name)
    again = load(record.save(Path(), "again"))
    assert np.load("again.npy")["version"] == 7
    assert again.steps.tobytes() == record.steps.tobytes()
    assert summarise(again) | {"record": None} == summarise(record) | {"record": None}


def test_what_a_release_did_not_record_is_unknown_and_not_zero():
    record = load(DATA / "format3_testbed.npy")
    assert "detour" not in record.steps.dtype.names
    summary = summarise(record)
    assert [summary[name] for name in ("detour_steps", "broadcasts", "barrier_change")] == [
        None
    ] * 3


def test_every_kind_of_record_has_the_same_format_and_says_its_kind():
    for name, source in (("testbed", "testbed"), ("batch", "batch"), ("ideal", "ideal")):
        data = np.load(DATA / f"format7_{name}.npy")
        assert (data["version"], json.loads(data["info"].item())["source"]) == (7, source)


def with_settings(path, changes, network):
    """A copy of the record at `path`, as if a more lenient release had made it."""
    data = np.load(path)
    settings = json.loads(data["scenario"].item()) | changes
    settings["network"] |= network
    text = json.dumps(settings).encode()
    fields = [(n, f"S{len(text)}" if n == "scenario" else data.dtype[n]) for n in data.dtype.names]
    copy = data.astype(fields)
    copy["scenario"] = text
    np.save("lenient.npy", copy)
    return settings


REFUSED_TODAY = [
    ({"margin": 0.1, "wheel_limit": 0.3, "acceleration_limit": 0.001}, {}),
    ({"parking_limit": -1.0}, {}),
    ({"law": "relay", "navigation": True}, {"delay": 0.2, "delay_model": "loop"}),
    ({"graph": {"hearer": [0], "heard": [1], "weight": [1.0]}}, {}),
    ({}, {"period": 20.0, "loss": 0.9, "burst": 1.0}),
    ({"virtual_points": True}, {"jitter": 60.0}),
]


@pytest.mark.parametrize(("changes", "network"), REFUSED_TODAY)
def test_a_record_is_reported_although_its_trial_could_not_run_today(changes, network, command):
    settings = with_settings(DATA / "format1_testbed.npy", changes, network)
    scenario = Scenario.from_settings(todays_settings(settings))
    with pytest.raises(InputError):
        replace(scenario, network=replace(scenario.network))
    result = command("report", "lenient.npy", "--out", "out")
    assert (result.code, result.err) == (0, "")
    (summary,) = summary_in("out")["runs"]
    assert summary["outcome"] == "agreed"
    assert summary["energy"] == summarise(load(DATA / "format1_testbed.npy"))["energy"]
    assert Path("out/position.png").is_file()


def test_text_in_place_of_a_number_is_still_damage():
    with_settings(DATA / "format1_testbed.npy", {"margin": "wide"}, {})
    with pytest.raises(InputError, match=r"damaged.*margin"):
        load("lenient.npy")


@pytest.mark.parametrize("folder", SWEEPS, ids=lambda path: path.name)
def test_report_redraws_a_sweep_with_every_row_and_leaves_it_alone(folder, command):
    shutil.copytree(folder, "old")
    before = files_in("old")
    assert command("report", "old", "--out", "out").code == 0
    assert files_in("old") == before
    rows, cells = rows_in(folder), summary_in("out")["cells"]
    assert sum(cell["runs"] for cell in cells) == len(rows)
    last = rows[-cells[-1]["runs"] :]
    assert cells[-1]["mean_energy"] == pytest.approx(np.mean([float(r["energy"]) for r in last]))
    assert Path("out/index.html").is_file()


@pytest.mark.parametrize("folder", SWEEPS[:4], ids=lambda path: path.name)
def test_each_row_of_a_sweep_of_scenarios_is_replayed_as_it_ran(folder):
    sweep = stored.read(folder)
    for number, row in enumerate(rows_in(folder)):
        (record,) = replay(sweep, number)
        summary = summarise(record)
        assert (summary["outcome"], summary["seed"]) == (row["outcome"], int(row["seed"]))
        assert summary["messages_lost"] == int(row["messages_lost"])
        assert summary["cost"] == pytest.approx(float(row["cost"]), rel=1e-6)
        assert difference(sweep, number, [record]) is None


def test_another_releases_sweep_is_not_resumed_but_its_rows_so_far_are_reported(command):
    shutil.copytree(DATA / "format2_sweep", "old")
    lines = Path("old/runs.csv").read_text().splitlines(keepends=True)
    Path("old/runs.csv").write_text("".join(lines[:-1]) + lines[-1][:9])
    before = files_in("old")
    options = "--loss", 0.3, "--runs", 2, "--vary", "tolerance=0.005,0.01", "--jobs", 1
    result = command("sweep", *options, "--out", "old")
    assert (result.code, result.err.count("\n"), "release 2.0.0" in result.err) == (2, 1, True)
    assert files_in("old") == before
    result = command("report", "old", "--out", "out")
    assert "it has 3 of its 4 runs" in result.out
    assert [cell["runs"] for cell in summary_in("out")["cells"]] == [2, 1]


@pytest.mark.slow
def test_a_grid_of_two_laws_is_reported_wherever_it_was_broken_off(command):
    Path("two.py").write_text(
        "from utils.runner import run\nfrom utils.scenario import Scenario\n"
        "run(Scenario(time_limit=5), Scenario(law='two-hop', time_limit=5))"
    )
    options = "--loss", "0.1,0.5", "--delay", "0,0.1", "--runs", 3, "--jobs", 1
    assert command("sweep", "two.py", "--trial", "all", *options, "--out", "cut").code == 0
    lines = Path("cut/runs.csv").read_text().splitlines(keepends=True)
    for rows in (1, 7, 17):
        Path("cut/runs.csv").write_text("".join(lines[: 1 + rows]))
        assert command("report", "cut", "--out", "out").code == 0
        summary = summary_in("out")
        assert sum(cell["runs"] for cell in summary["cells"]) == rows
        assert sum(pair["shared_seeds"] for pair in summary["comparisons"]) == max(rows - 12, 0)


def test_a_sweep_is_reported_although_it_could_not_run_today(command):
    shutil.copytree(DATA / "format2_sweep", "old")
    description = json.loads(Path("old/sweep.json").read_text())
    description["trials"][0][1] |= {"margin": 0.1, "start": [-3, -0.1, 0, 3]}
    description["hardware"] = {"latency": 5.0}
    Path("old/sweep.json").write_text(json.dumps(description))
    assert command("report", "old", "--out", "out").code == 0
    assert [cell["agreed"] for cell in summary_in("out")["cells"]] == [2, 2]
    refused = command("replay", "old", "--row", 0)
    assert (refused.code, "margin is 0.1" in refused.err) == (2, True)


def test_a_gain_of_the_users_kept_its_ratio_to_lqrs_in_a_sweep_without_stored_cells():
    shutil.copytree(DATA / "format3_sweep", "old")
    description = json.loads(Path("old/sweep.json").read_text())
    description["trials"][0][1] |= {"q": 4, "r": 1, "coupling": 0.5, "law": {"gain": [[3.0]]}}
    description |= {"values": {"q": [1.0, 16.0]}, "variants": []}
    Path("old/sweep.json").write_text(json.dumps(description))
    gains = [scenario.gain.item() for scenario in stored.read(Path("old")).plan.scenarios]
    assert gains == pytest.approx([0.75, 3.0])


def test_a_sweep_among_other_paths_is_never_passed_over_in_silence(command):
    shutil.copytree(DATA / "format1_sweep", "results/many")
    shutil.copy(DATA / "format1_ideal.npy", "results")
    assert "skipped the sweep in" in command("report", "results", "--out", "out").err
    refused = command("report", "results/many", "results/format1_ideal.npy")
    assert (refused.code, "by itself" in refused.err) == (2, True)
