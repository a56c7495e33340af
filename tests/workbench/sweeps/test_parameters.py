"""Sweeps over a script's constants and over drawn starts, with the user's signals as columns."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controllers.checks import InputError
from support import Tags
from utils.metrics import summarise
from utils.record import load
from utils.scenario import Scenario
from utils.starts import scatter
from workbench import batch
from workbench.hardware import Hardware
from workbench.scripts.finding import find
from workbench.sweeps.table import Rows, Table

SCRIPT = """
from dataclasses import replace
import numpy as np
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

ROBOTS, SPEED = 2, 0.01
TWICE: float = 2 * SPEED
NAME, FLAG, lower = "text", True, 3

def law(view):
    view.log(twice=TWICE, first=view.memory.setdefault("x", view.state[0, 0]), robots=ROBOTS)
    if SPEED > 0.015:
        view.log(**{'=a,"b"': view.state[0, 0] - view.memory["x"]})
    return np.full(ROBOTS, SPEED)

start = lambda seed: np.random.default_rng(seed).uniform(-1, 1, ROBOTS)
one = Scenario(start=start, graph=None, law=law, task=Task(0.99))
run(one, replace(one, law=lambda view: 3 * law(view)))
"""
OPTIONS = "--vary", "SPEED=0.01,0.02", "--vary", "ROBOTS=1,3", "--trial", "all", "--runs", 3
ODD = '\'=a,"b"'


def rows_in(folder):
    with Path(folder, "runs.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def sweep(command):
    Path("mine.py").write_text(SCRIPT)
    return lambda out, *options: command("sweep", "mine.py", "--out", out, *options)


@pytest.mark.slow
@pytest.mark.renders
def test_constants_are_varied_starts_are_drawn_and_signals_are_treated_like_our_columns(
    sweep, command
):
    result = sweep("out", *OPTIONS, "--jobs", 1)
    assert result.code == 0, result.err
    rows = rows_in("out")
    assert len(rows) == 24
    for row in rows:
        speed, robots = float(row["SPEED"]), int(row["ROBOTS"])
        drawn = np.random.default_rng(int(row["seed"])).uniform(-1, 1, robots)
        assert (float(row["twice"]), row["robots"]) == (2 * speed, str(robots))
        assert float(row["first"]) == pytest.approx(drawn[0])
        gone = 0.99 * speed * (3 if row["trial"] == "2" else 1)
        assert float(row[ODD] or 0) == pytest.approx(gone * (speed > 0.015))

    summary = json.loads(Path("out/summary.json").read_text())
    assert [cell['mean_=a,"b"'] for cell in summary["cells"][:2]] == [None, pytest.approx(0.0198)]
    pair = summary["comparisons"][1]
    assert (pair["first_low"], pair["first_high"]) == (0, 0)  # the trials share their starts
    assert pair['=a,"b"_difference'] == pytest.approx(0.0396)
    assert 'has a higher =a,"b" (+0.0396' in result.out
    assert '=a,"b"' in Tags("out/index.html").text
    assert Path("out/vary_SPEED.png").exists()
    with Path("out/comparison.csv").open(newline="", encoding="utf-8") as file:
        assert float(list(csv.DictReader(file))[1][f"{ODD}_difference"]) == pytest.approx(0.0396)

    replayed = command("replay", "out", "--row", 22)
    (record,) = map(load, Path("results/replay").glob("*.npy"))
    assert (replayed.err, record.scenario.robots) == ("", 3)
    logged = summarise(record)["signals"]
    assert [logged["first"], logged['=a,"b"']] == pytest.approx(
        [float(rows[22]["first"]), float(rows[22][ODD])]
    )


@pytest.mark.slow
def test_such_a_sweep_resumes_and_is_the_same_on_workers_and_on_a_cluster(sweep):
    from distributed import LocalCluster

    assert sweep("whole", *OPTIONS, "--jobs", 1).code == 0
    table = Path("whole/runs.csv").read_bytes()
    shutil.copytree("whole", "cut")
    Path("cut/runs.csv").write_bytes(table[: len(table) // 2])
    assert sweep("cut", *OPTIONS, "--jobs", 2).code == 0
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert sweep("dask", *OPTIONS, "--dask", cluster.scheduler_address).code == 0
    assert Path("cut/runs.csv").read_bytes() == Path("dask/runs.csv").read_bytes() == table
    assert "other settings" in sweep("cut", *OPTIONS[2:], "--vary", "SPEED=0.01,0.03").err


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("SPEDE=1", "'SPEDE' is no setting or constant"),
        ("speed=1", "the script's ROBOTS, SPEED, TWICE, NAME, FLAG, or q, r"),
        ("FLAG=2", "FLAG is True, so it cannot be 2"),
        ("SPEED=fast", "SPEED is 0.01, so it cannot be fast"),
        ("SPEED=inf", "give a finite number"),
        ("ROBOTS=2.5", "with ROBOTS = 2.5, start(0) raises TypeError"),
        ("ROBOTS=9", "9 lanes"),
    ],
)
def test_a_bad_constant_gets_one_line(option, words, sweep):
    result = sweep("out", "--vary", option)
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert words in result.err


@pytest.mark.slow
def test_a_script_without_functions_is_varied_and_replayed_without_being_there(command):
    shutil.copy(find("saturated"), "mine.py")
    options = "--vary", "Q=1,4", "--vary", "MARGIN=0.2", "--runs", 1, "--jobs", 1
    assert command("sweep", "mine.py", *options, "--out", "out").code == 0
    rows = rows_in("out")
    assert [(row["Q"], row["q"], row["margin"]) for row in rows] == [(q, q, "0.2") for q in "14"]
    assert float(rows[1]["cost"]) == pytest.approx(batch.simulate(Scenario(q=4), [0])["cost"][0])
    Path("mine.py").unlink()
    replayed = command("replay", "out", "--row", 1)
    assert (replayed.code, replayed.err, replayed.out[:16]) == (0, "", "Saturated: Q = 4")


def test_a_signal_that_is_named_like_a_varied_value_gets_one_line(command):
    Path("mine.py").write_text(SCRIPT.replace("twice=", "SPEED="))
    result = command("sweep", "mine.py", "--vary", "SPEED=0.01", "--runs", 1, "--jobs", 1)
    assert (result.code, "'SPEED' clashes with a varied value" in result.err) == (2, True)


@pytest.mark.slow
def test_that_line_is_the_last_although_other_jobs_are_under_way(python):
    Path("mine.py").write_text(SCRIPT.replace("twice=", "SPEED="))
    options = "--vary", "SPEED=0.01,0.02,0.03,0.04,0.05,0.06", "--runs", "1", "--jobs", "2"
    errors = python("-m", "workbench", "sweep", "mine.py", *options).stderr
    assert errors.splitlines()[-1].startswith("Error: the signal 'SPEED' clashes")


def test_a_table_gains_a_column_when_a_signal_first_appears_also_after_a_restart():
    Table(Path("runs.csv"), ["row"], 9).append(Rows(["0", "1"], {"m": ["5", ""]}))
    (table := Table(Path("runs.csv"), ["row"], 9)).append(Rows(["2"], {"z": ["7"], "-a": ["6"]}))
    assert Path("runs.csv").read_text() == "row,'-a,m,z\n0,,5,\n1,,,\n2,6,,7\n"
    assert table.rows == Table(Path("runs.csv"), ["row"], 9).rows == 3


@pytest.mark.slow
@pytest.mark.parametrize("hardware", [None, Hardware.measured()], ids=["perfect", "measured"])
@pytest.mark.parametrize("law", [None, "optimal"])
def test_each_run_of_a_batch_starts_where_its_seed_says(law, hardware):
    scenario = Scenario(start=lambda seed: scatter(3, seed), law=law, time_limit=1, parking_limit=2)
    costs = batch.simulate(scenario, [4, 9], hardware)["cost"]
    fixed = [batch.simulate(replace(scenario, start=scatter(3, s)), [s], hardware) for s in (4, 9)]
    assert costs.tolist() == [each["cost"][0] for each in fixed]
    assert batch.replay(scenario, 9).scenario.settings["start"] == scatter(3, 9).tolist()


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (lambda seed: np.random.uniform(size=3), "other numbers each time"),
        (lambda seed: np.zeros(3 + seed), "with the seed 1, .*one shape for all seeds"),
        (lambda seed: [0, 0, seed], "with the seed 2, robot 2 starts at .* outside the arena"),
        (lambda: 0, r"start\(0\) raises TypeError"),
    ],
)
def test_a_bad_function_for_the_start_is_refused(start, words):
    with pytest.raises(InputError, match=words):
        batch.simulate(Scenario(start=start), range(3))
