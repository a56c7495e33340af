"""What `reproduce`, `run` and `report` write, and the command's own manners."""

import csv
import json
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from utils.drive import Drive
from utils.metrics import summarise
from utils.overlay import Overlay
from utils.record import load
from utils.scenario import Scenario
from utils.starts import start_poses
from utils.trial import Trial
from workbench import batch, claims

KEPT = Path(__file__).with_name("data") / "format1_testbed.npy"


class Tags(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def runs(folder):
    return json.loads(Path(folder, "summary.json").read_text())["runs"]


def test_reproduce(command):
    assert command("reproduce", "--out", "out").code == 0
    for number in range(1, 8):
        (png,) = Path("out").glob(f"fig{number}_*.png")
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert [run["outcome"] for run in runs("out")] == ["agreed"] * 9
    assert [run["cost"] for run in runs("out")[:3]] == pytest.approx(
        [0.121245, 0.156525, 0.357525], 1e-5
    )
    assert len(list(Path("out/records").glob("*.npy"))) == 9

    page = Tags("out/index.html")
    links = [a[key] for _, a in page.found for key in ("src", "href") if key in a]
    assert len(links) >= 8
    assert all(link.startswith("data:") for link in links)
    table = json.loads(Path("out/summary.json").read_text())["claims"]
    assert len({row["claim"] for row in table}) == 8
    for measured, verdict in (
        ("26.5% above", "does not hold"),
        ("0.3% above", "nearly holds"),
        ("4.5% above", "nearly holds"),
        ("J = 0.1565, V(0) = 0.1565", "holds"),
        ("J = 0.4025, V(0) = 1.1628", "does not hold"),
        ("agreement at 0.0452", "does not hold"),
        ("0.548 s; the input leaves the bound at 0.330", "does not hold"),
        ("for 0.023 s", "does not hold"),
    ):
        assert [row["verdict"] for row in table if measured in row["measured"]] == [verdict]
        assert measured in page.text


def test_verdicts_follow_the_computation(monkeypatch):
    monkeypatch.setattr(claims, "optimal_cost", lambda _: 0.01)
    verdicts = {row.verdict for row in claims.findings() if "optimal" in row.claim}
    assert verdicts == {"does not hold"}


def test_a_new_script_runs_and_is_never_overwritten(command):
    assert command("new", "my trial").code == 0
    assert command("run", "my trial.py", "--headless", "--out", "out").code == 0
    assert runs("out")[0]["outcome"] == "agreed"
    assert runs("out")[0]["ideal"]["max_position_gap"] < 0.02
    for name in ("position", "velocity", "cost", "path"):
        assert all(Path(f"out/{name}.{kind}").stat().st_size > 5000 for kind in ("png", "pdf"))
    assert command("new", "my trial").code == command("new", "random").code == 2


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


def test_a_real_time_run_is_timed_by_the_wall_clock(command):
    record = load(KEPT)
    record.steps["wall_time"] = 2 * record.steps["time"]  # every step stretched
    path = replace(record, info=record.info | {"real_time": True}).save(Path(), "slow")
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


def test_the_projector_shows_edges_numbers_weights_and_saturation():
    scenario, axes = Scenario(), Figure().add_subplot()
    trial, poses = Trial(scenario, [0], Drive(1, 4, None)), start_poses(scenario)
    trial.step(0.0, poses[None])
    Overlay(axes, scenario).draw(poses, trial)
    caption, *labels = (text.get_text() for text in axes.texts)
    assert re.fullmatch("Q = 6, R = 1\nsaturated .*: 0, 1, 3", caption)
    assert labels == ["0", "1", "2", "3"]
    assert len(axes.collections[0].get_segments()) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate --r 0", "R is 0"),
        ("simulate --q 1,6", "only sweep"),
        ("simulate --start 0,nan,1,2", "nan"),
        ("simulate --start 0,a", "--start is '0,a'"),
        ("simulate --graph rign", "--graph is 'rign'"),
        ("simulate --graph none.csv", "no file 'none.csv'"),
        ("simulate --a 1", "both --a and --b"),
        ("simulate --tolerance x", "--tolerance"),
        ("simulate --nope", "--nope"),
        ("sweep --loss 0.1,1.5", "loss is 1.5"),
        ("sweep --delay=-0.1", "delay is -0.1"),
        ("sweep --runs 1000000 --q 1,2,3,4,5,6 --r 1,2", "10,000,000"),
        ("sweep --jobs 0", "jobs is 0"),
        ("tune --settle 0", "settle is 0"),
        ("run nothing.py", "no script"),
        ("report .", "no record"),
        ("replay . --row 0", "sweep's folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, words, command):
    result = command(*arguments.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err
    assert not list(Path().iterdir())


def test_with_no_options_simulate_prints_the_papers_case(command):
    printed = command("simulate").out
    for words in ("0.357525", "robot 3 at 0.3303 s", "longest period", "delay margin"):
        assert words in printed


def test_help_loads_no_numerical_library(python):
    result = python("-X", "importtime", "-m", "workbench", "--help")
    assert "reproduce" in result.stdout
    assert not re.search(r"\| +(numpy|scipy|matplotlib)\b", result.stderr)
