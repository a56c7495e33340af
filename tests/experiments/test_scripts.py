"""The experiment scripts, on the real rps."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from support import SEEDED, assert_safe, records
from utils.metrics import summarise
from workbench import scripts


@pytest.mark.parametrize(
    ("name", "expected"),  # the ideal model's cost and agreement in each trial
    [
        ("unconstrained", [(0.2214, 0.0)]),
        ("saturated", [(0.3393, 0.0452)]),
        ("qr_sweep", [(0.2214, 0.0), (0.1568, 0.0015), (0.1856, 0.04), (0.3393, 0.0452)]),
    ],
)
def test_the_papers_scripts_end_to_end(name, expected, python):
    result = python(scripts.EXPERIMENTS / f"{name}.py", PYTHONPATH=SEEDED)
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


@pytest.mark.parametrize("name", ["lossy_network", "double_integrator", "own_law"])
def test_the_other_scripts_agree_safely(name, seen):
    scripts.execute(scripts.find(name), Path(), headless=True, hardware=None, seed=0)
    assert {record.outcome for record in records()} == {"agreed"}
    assert seen.ended == 1
    assert_safe(seen)


@pytest.mark.parametrize("robots", [2, 3, 7, 10, 20])
def test_planar_rests_in_one_cluster_for_any_number(robots, seen):
    text = scripts.find("planar").read_text(encoding="utf-8")
    Path("mine.py").write_text(re.sub("ROBOTS = 10", f"ROBOTS = {robots}", text), encoding="utf-8")
    scripts.execute(Path("mine.py"), Path(), headless=True, hardware=None, seed=0)
    (record,) = records()
    assert (record.outcome, record.scenario.robots) == ("agreed", robots)
    assert pdist(seen.poses[-1][:, :2]).max() <= 0.3 * np.sqrt(robots)
    assert np.abs(record.trial["wheels"][-25:]).max() < 0.002
    assert_safe(seen)
