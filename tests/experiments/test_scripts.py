"""The experiment scripts, on the real rps."""

import csv
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from support import SEEDED, assert_safe, records
from utils.forecast import forecast
from utils.metrics import summarise
from utils.runner import run
from utils.scenario import Scenario
from workbench import batch, ideal
from workbench.report.series import Trace
from workbench.scripts.finding import EXPERIMENTS, find
from workbench.scripts.reading import scenarios


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),  # the ideal model's cost and agreement in each trial
    [
        ("unconstrained", [(0.2214, 0.0)]),
        ("saturated", [(0.3393, 0.0452)]),
        ("qr_sweep", [(0.2214, 0.0), (0.1568, 0.0015), (0.1856, 0.04), (0.3393, 0.0452)]),
    ],
)
def test_the_papers_scripts_end_to_end(name, expected, python):
    result = python(EXPERIMENTS / f"{name}.py", PYTHONPATH=SEEDED)
    assert result.returncode == 0, result.stderr
    assert " s (simulated)" in result.stdout
    assert "No errors" in result.stdout  # the simulator's own verdict
    assert records()[-1].steps["time"][-1] < 400
    for record, (cost, agreement) in zip(records(), expected, strict=True):
        s = summarise(record)
        assert (s["outcome"], s["collisions"], s["exits"]) == ("agreed", 0, 0)
        assert s["max_wheel_speed"] <= 0.11
        assert s["final_spread"] <= 0.005
        assert s["start"] == pytest.approx([-0.2, -0.1, 0, 0.3], abs=0.003)
        assert s["agreement"] == pytest.approx(agreement, abs=0.005)
        assert s["cost"] == pytest.approx(cost, rel=0.03)
        assert (s["max_wheel_speed"] > 0.109) or not record.trial["clamped"].any()
        assert (np.abs(record.trial["applied"]).max() > 0.109) == (s["r"] != 10)
        changes = np.flatnonzero(np.diff(record.trial["demand"], axis=0).any(axis=(1, 2))) + 1
        assert not (changes % 3).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["lossy_network", "double_integrator", "own_law", "unlike_robots", "planar_double"]
)
def test_the_other_scripts_agree_safely(name, seen):
    runpy.run_path(str(find(name)), run_name="__main__")
    assert {record.outcome for record in records()} == {"agreed"}
    assert seen.ended == 1
    assert_safe(seen)


@pytest.mark.slow
@pytest.mark.parametrize("robots", [2, 3, 7, 10, 20])
def test_planar_rests_in_one_cluster_for_any_number(robots, seen):
    text = find("planar").read_text(encoding="utf-8")
    Path("mine.py").write_text(re.sub("ROBOTS = 10", f"ROBOTS = {robots}", text), encoding="utf-8")
    runpy.run_path(str(Path("mine.py")), run_name="__main__")
    (record,) = records()
    assert (record.outcome, record.scenario.robots) == ("agreed", robots)
    assert pdist(seen.poses[-1][:, :2]).max() <= 0.3 * np.sqrt(robots)
    assert np.abs(record.trial["wheels"][-25:]).max() < 0.002
    assert_safe(seen)


def edited(name, old, new):
    """The trials of one of our scripts, with some of its text replaced."""
    text = find(name).read_text(encoding="utf-8")
    assert old in text
    Path("mine.py").write_text(text.replace(old, new), encoding="utf-8")
    return scenarios(Path("mine.py"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["unconstrained", "saturated", "qr_sweep"])
def test_the_gain_in_a_script_is_the_one_that_runs(name):
    whole = scenarios(find(name))[0]
    half = edited(name, "Consensus(K)", "Consensus(K / 2)")[0]
    assert forecast(half).convergence_rate == pytest.approx(forecast(whole).convergence_rate / 2)
    for model in (ideal.simulate, lambda scenario: batch.replay(scenario, 0)):
        quick, slow = (summarise(model(each))["settling_time"] for each in (whole, half))
        assert slow > 1.25 * quick
    overlay = Trace(batch.replay(half, 0)).summary["ideal"]
    assert overlay["settling_time"] == pytest.approx(slow, abs=0.5)


def test_the_bounds_and_the_wheel_limit_in_a_script_are_the_ones_that_run():
    (slow_back,) = edited("saturated", "Bounds(-LIMIT, LIMIT)", "Bounds(-0.03, LIMIT)")
    applied = batch.replay(slow_back, 0).steps["applied"]
    assert (applied.min(), applied.max()) == pytest.approx((-0.03, 0.11))
    (slow,) = edited("saturated", "wheel_limit=WHEEL_LIMIT", "wheel_limit=0.07")
    assert np.abs(batch.replay(slow, 0).steps["wheels"]).max() == pytest.approx(0.07)


def test_wheels_may_go_as_fast_as_the_testbed_allows(seen, capsys):
    (record,) = run(Scenario(start=[-1, 0.2, 1], limit=None, wheel_limit=0.2))
    commands = np.array(seen.commands)
    fastest = (np.abs(commands[:, 0]) + 0.055 * np.abs(commands[:, 1])).max()
    assert record.outcome == "agreed"
    assert 0.1999 < fastest <= 0.2


@pytest.mark.slow
def test_a_sweep_of_a_script_designs_its_gain_anew(command):
    for out, script in (("scripted", ["saturated"]), ("plain", [])):
        assert (
            command("sweep", *script, "--q", "1,6", "--runs", 1, "--jobs", 1, "--out", out).code
            == 0
        )
    scripted, plain = (
        [row["cost"] for row in csv.DictReader(Path(out, "runs.csv").read_text().splitlines())]
        for out in ("scripted", "plain")
    )
    assert scripted == plain


@pytest.mark.slow
def test_step_by_step_costs_what_saturated_does(python):
    printed = python(EXPERIMENTS / "step_by_step.py", PYTHONPATH=SEEDED).stdout
    cost, spread = map(float, re.search(r"J = (\S+), .* end (\S+) m", printed).groups())
    saturated = batch.simulate(scenarios(find("saturated"))[0], [0])
    assert cost == pytest.approx(saturated["cost"][0], rel=0.005)
    assert spread < 0.005
    assert "No errors" in printed
