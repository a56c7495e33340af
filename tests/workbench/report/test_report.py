"""What a report holds."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support import KEPT, Tags, runs
from utils.metrics import summarise
from utils.record import load
from utils.scenario import Scenario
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
    record = load(KEPT)
    record.steps["wall_time"] = 2 * record.steps["time"]  # every step stretched
    path = replace(record, info=record.info | {"real_time": True, "simulated": False}).save(
        Path(), "slow"
    )
    command("report", path, "--out", "out")
    assert runs("out")[0]["settling_time"] == pytest.approx(2 * summarise(record)["settling_time"])
    table = np.genfromtxt("out/trial1.csv", delimiter=",", names=True)
    steady = table[(table["robot"] == 3) & (table["time"] > 1) & (table["time"] < 2)]
    assert steady["applied_0"] == pytest.approx(-0.11, abs=1e-3)
    assert steady["measured_velocity_0"] == pytest.approx(-0.055, abs=1e-3)


def test_records_with_a_lost_heading_or_a_single_step_are_drawn(command):
    record = load(KEPT)
    record.steps["poses"][30, 1, 2] = np.nan
    record.save(Path(), "blink")
    replace(record, steps=record.trial[:1], outcome="interrupted").save(Path(), "one")
    assert command("report", "blink.npy", "one.npy", "--out", "out").code == 0
    assert [run["cost"] for run in runs("out")] == pytest.approx([0.3428, 0], abs=1e-3)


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


def test_a_large_team_is_drawn(command):
    np.save("start.npy", np.random.default_rng(0).normal(size=(60, 2)))
    assert (
        command("simulate", "--start", "start.npy", "--graph", "complete", "--out", "out").code == 0
    )
    assert runs("out")[0]["robots"] == 60
