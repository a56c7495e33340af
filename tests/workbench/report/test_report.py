"""What a report holds."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support import KEPT, Tags, runs
from utils.metrics import summarise
from utils.record import load
from utils.scenario import Scenario
from utils.starts import scatter
from workbench import batch


def test_a_returned_folder_with_other_files_and_a_damaged_record(command):
    Path("back").mkdir()
    shutil.copy(KEPT, "back/whole.npy")
    np.save("back/mine.npy", np.eye(2))
    Path("back/cut.npy").write_bytes(KEPT.read_bytes()[:9000])
    empty = load(KEPT)
    replace(empty, steps=empty.steps[:0], outcome="interrupted").save(Path("back"), "early")
    result = command("report", "back", "--out", "out")
    assert result.code == 1
    assert "cut.npy is truncated" in result.err
    assert "skipped" in result.err
    assert sorted(run["outcome"] for run in runs("out")) == ["agreed", "interrupted"]


def test_hardware_is_timed_by_the_wall_clock(command):
    record, path, data = load(KEPT), "slow.npy", np.load(KEPT)
    data["steps"]["wall_time"] = 2 * data["steps"]["time"]  # every step stretched
    info = record.info | {"real_time": True, "simulated": False, "versions": {}}
    data["info"] = json.dumps({name: info[name] for name in info if name != "unrecorded"})
    np.save(path, data)
    command("report", path, "--out", "out")
    assert runs("out")[0]["settling_time"] == pytest.approx(2 * summarise(record)["settling_time"])
    table = np.genfromtxt("out/trial1.csv", delimiter=",", names=True)
    steady = table[(table["robot"] == 3) & (table["time"] > 1) & (table["time"] < 2)]
    assert steady["applied_0"] == pytest.approx(-0.11, abs=1e-3)
    assert steady["measured_velocity_0"] == pytest.approx(-0.055, abs=1e-3)


@pytest.mark.slow
@pytest.mark.renders
def test_records_with_a_lost_heading_or_a_single_step_are_drawn(command):
    record = load(KEPT)
    record.steps["poses"][30, 1, 2] = np.nan
    record.save(Path(), "blink")
    replace(record, steps=record.trial[:1], outcome="interrupted").save(Path(), "one")
    assert command("report", "blink.npy", "one.npy", "--out", "out").code == 0
    assert [run["cost"] for run in runs("out")] == pytest.approx([0.3428, 0], abs=1e-3)


@pytest.mark.slow
@pytest.mark.renders
def test_users_text_stays_text(command):
    names = ["=1+1", "</script><b>", "$\\frac$", "_機械"]
    scenario = Scenario(name="<i>x</i> $a_$", robot_names=names, time_limit=1)
    assert (
        command("report", batch.replay(scenario, 0).save(Path(), "odd"), "--out", "out").code == 0
    )
    page = Tags("out/index.html")
    assert not {"b", "i"} & {tag for tag, _ in page.found}
    assert "<i>x</i> $a_$" in page.text
    with Path("out/trial1.csv").open(encoding="utf-8") as file:
        assert [row["robot"] for row in csv.DictReader(file)][:4] == ["'=1+1", *names[1:]]


@pytest.mark.slow
@pytest.mark.renders
def test_a_large_team_is_drawn(command):
    np.save("start.npy", np.random.default_rng(0).normal(size=(60, 2)))
    assert (
        command("simulate", "--start", "start.npy", "--graph", "complete", "--out", "out").code == 0
    )
    assert runs("out")[0]["robots"] == 60


def test_the_table_is_written_as_latex_in_which_a_users_text_stays_text(command):
    name = "50% \\input{x} & $a_b^c$ #1 é 機"
    scenario = Scenario(name=name, time_limit=1, watch=lambda view: view.log(**{"[a]_~": -1.5}))
    command("report", batch.replay(scenario, 0).save(Path(), "odd"), "--out", "out")
    table = Path("out/table.tex").read_text(encoding="utf-8")
    assert [table.count(rule) for rule in (r"\toprule", r"\midrule", r"\bottomrule")] == [1, 1, 1]
    for words in (r"50\%", r"{\textbackslash}input\{x\}", r"\$a\_b", r"\#1", r"\'e", "{[U+6A5F]}"):
        assert words in table
    assert r"{[}a{]}\_{\textasciitilde} & $-$1.500 \\" in table
    assert f"s) & {runs('out')[0]['cost']:.4g} " in table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robots", "zeros"),
    [
        (4, slice(-8192, None)),
        (4, slice(-32_768, None)),
        (4, slice(20_480, 24_576)),
        (20, slice(-1024, None)),
    ],
)
def test_zeros_from_a_power_cut_are_left_out_and_named(robots, zeros, command):
    start = scatter(20) if robots == 20 else Scenario().start
    whole = batch.replay(
        Scenario(start=start, graph="star:2", time_limit=1 if robots > 4 else 9), 0
    )
    data = bytearray(whole.save(Path(), "whole").read_bytes())
    data[zeros] = bytes(len(data[zeros]))
    Path("cut.npy").write_bytes(data)
    result, cut = command("report", "cut.npy", "--out", "out"), load("cut.npy")
    assert (result.code, "cut.npy is damaged (the file holds zeros" in result.err) == (1, True)
    (run,) = runs("out")
    assert (run["collisions"], "power cut" in run["note"]) == (0, True)
    assert run["outcome"] == ("interrupted" if zeros.start == -32_768 else whole.outcome)
    size = whole.steps.dtype.itemsize
    assert {row.tobytes() for row in cut.steps} < {row.tobytes() for row in whole.steps}
    assert len(whole.steps) - len(cut.steps) <= len(data[zeros]) / size + 2


def test_zeros_in_place_of_the_last_signals_are_named_and_every_step_is_kept():
    whole = batch.replay(Scenario(watch=lambda view: view.log(t=view.time)), 0)
    Path("cut.npy").write_bytes(whole.save(Path(), "whole").read_bytes()[:-500] + bytes(500))
    cut = load("cut.npy")
    assert (cut.outcome, len(cut.steps)) == ("agreed", len(whole.steps))
    assert "zeros in place of its last signals" in cut.note
    assert np.isnan(cut.signals["t"][[0, -1]]).tolist() == [False, True]
