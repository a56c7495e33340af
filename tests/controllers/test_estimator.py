"""Imperfect robots and failing tracking, on the real rps and judged by its true poses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from controllers.estimation.estimator import Estimator
from controllers.estimation.motors import BANDS, LAGS
from controllers.unicycle import STEP, rates
from support import ROUGH, assert_safe
from utils.metrics import describe, summarise
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench import batch
from workbench.hardware import Hardware

PLANAR = Scenario(start=scatter(6), graph="complete", q=1, r=36, time_limit=60)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flaws",
    [
        ROUGH,
        ROUGH | {"stretch": 0.15},
        ROUGH | {"band": 0.03},
        {"latency": 5, "lag": 0.2},
        {"band": 0.03},
        {"noise": 0.004},
    ],
    ids=str,
)
def test_the_case_study_settles_about_as_soon_as_the_ideal_model(flaws, on, seen):
    summary = summarise(on(Scenario(), **flaws))
    assert (summary["outcome"], summary["lost_robots"]) == ("agreed", [])
    assert summary["settling_time"] < 1.5 * 3.05
    assert np.ptp(seen.poses[-1][:, 0]) < 1.5 * 0.005
    assert_safe(seen)


@pytest.mark.slow
@pytest.mark.parametrize("flaws", [{}, ROUGH | {"band": 0}], ids=["alone", "rough"])
def test_a_dead_band_in_the_motor_and_not_in_the_command_is_overcome_too(flaws, on, seen):
    record = on(Scenario(q=1, r=5), **flaws | {"late_band": 0.01, "lag": 0.1})
    assert (record.outcome, summarise(record)["lost_robots"]) == ("agreed", [])
    assert np.ptp(seen.poses[-1][:, 0]) < 1.5 * 0.005


def test_without_compensation_the_law_acts_on_the_tracked_poses(on):
    rows = on(Scenario(compensate=False, time_limit=2), **ROUGH).trial
    L = np.array([[1, 0, -1, 0], [0, 1, -1, 0], [-1, -1, 3, -1], [0, 0, -1, 1]])
    assert rows["demand"][::3, :, 0] == pytest.approx(-(6**0.5) * rows["poses"][::3, :, 0] @ L)


def test_on_perfect_robots_the_estimate_is_the_tracked_pose(on):
    rows = on(replace(PLANAR, time_limit=8)).steps
    assert np.array_equal(rows["estimate"], rows["poses"])
    assert np.array_equal(rows["motion"], rows["applied"])


@pytest.mark.parametrize("compensate", [True, False])
def test_cost_and_energy_are_those_of_the_motion_that_took_place(compensate, on, seen):
    record = on(Scenario(q=6, r=2, compensate=compensate, time_limit=6), 3, **ROUGH)
    x = np.array(seen.poses)[: len(record.steps)][record.steps["phase"] == 1][..., 0]
    errors = (x - x[:, 2:3]) - np.outer((x - x[:, 2:3]).sum(axis=1), [0, 0, 1, 0])
    energy = (np.diff(x, axis=0) ** 2).sum() / 0.033
    cost = 3 * np.trapezoid((errors**2).sum(axis=1), dx=0.033) + energy
    summary = summarise(record)
    assert (summary["energy"], summary["cost"]) == pytest.approx((energy, cost), rel=0.04)
    assert summary["commanded_energy"] == pytest.approx(
        0.033 * (record.trial["applied"][:-1] ** 2).sum()
    )


@pytest.mark.slow
def test_each_robots_response_is_learnt_while_parking():
    planted = {"latency": [0, 0.099, 0.165], "lag": [0.22, 0.03, 0.1], "dropouts": 0}
    planted |= {
        "gain": [[0.85, 1.1], [1, 0.9], [1.15, 1]],
        "dead_band": [[0, 0.03], [0.02, 0], [0, 0]],
    }
    scenario = Scenario(start=[0, 0.1, 0.3], graph="line", time_limit=0.1)
    runs = batch.Batch(scenario, range(5), Hardware(**planted))
    list(runs)
    motors = runs.estimate.motors
    assert np.abs(motors.gain - planted["gain"]).max() < 0.04
    assert np.abs(0.033 * motors.latency + LAGS[motors.lag] - [0.22, 0.129, 0.265]).max() < 0.05
    assert np.abs(BANDS[motors.band] - planted["dead_band"]).max() < 0.0125


def spoiled(kind, first, last, robot=1):
    """The `flawed` settings for one fault between two steps."""
    kept = {}

    def see(step, poses):
        if first <= step < last:
            frozen = kept.setdefault("pose", poses[:, robot].copy())
            jitter = np.random.default_rng(step).normal(size=3) * [0.002, 0.002, 0.02]
            if kind == "swapped":
                poses[:, [robot, robot + 1]] = poses[:, [robot + 1, robot]]
            poses[:, robot] = {
                "frozen": frozen,
                "frozen with noise": frozen + jitter,
                "zeroed": 0.0,
                "flipped": poses[:, robot] + [0, 0, np.pi],
                "mirrored": -poses[:, robot],
                "nan": np.nan,
            }.get(kind, poses[:, robot])

    def turn(step, wheels):
        if first <= step < last and "stick" in kind:
            wheels[: 1 if kind == "one wheel sticks" else 2, robot] = 0.0

    return {"see": see, "turn": turn}


KINDS = ["frozen", "zeroed", "flipped", "mirrored", "swapped", "nan", "stick", "one wheel sticks"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "flaws"),
    [("frozen", {}), ("swapped", {}), *((kind, ROUGH) for kind in [*KINDS, "frozen with noise"])],
    ids=lambda value: value if isinstance(value, str) else ["perfect", "rough"][bool(value)],
)
def test_a_lost_robot_stops_is_named_and_goes_on_when_it_returns(kind, flaws, on, seen):
    record = on(replace(PLANAR, parking_limit=0), **flaws, **spoiled(kind, 110, 260))
    poses, summary = np.array(seen.poses), summarise(record)
    assert_safe(seen)
    assert summary["lost_robots"] == ([1, 2] if kind == "swapped" else [1])
    assert 3 < summary["lost_seconds"][1] < 9
    assert "robot 1 for" in describe(record)
    assert np.linalg.norm(poses[259, 1, :2] - poses[160, 1, :2]) < 0.02
    assert (record.outcome, summary["collisions"]) == ("agreed", 0)
    assert pdist(poses[-1, :, :2]).max() < 0.33 * 6**0.5


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["frozen", "swapped", "flipped", "nan", "stick"])
@pytest.mark.parametrize("first", [0, 30])
def test_a_robot_that_never_returns_ends_the_trial_by_name(kind, first, on, seen):
    record = on(Scenario(time_limit=8, parking_limit=0), **spoiled(kind, first, 10**9, 0))
    assert record.outcome == "lost"
    assert record.note.startswith("robots 0")
    assert_safe(seen)


@pytest.mark.slow
def test_a_lost_robot_is_not_waited_for_beyond_a_minute():
    gone = Hardware(dropouts=600, dropout_seconds=1000, dropout_kinds=["nan"])
    record = batch.replay(Scenario(time_limit=200, parking_limit=0), 0, gone)
    assert (record.outcome, round(record.steps["time"][-1])) == ("lost", 60)


def test_a_robot_whose_wheels_stick_is_not_run_into_from_behind(on, seen):
    convoy = Scenario(
        start=[[-1, 0], [-0.65, 0]],
        graph="line",
        law=lambda view: [[0.11, 0], [0.09 * (view.time > 3), 0]],
        time_limit=9,
        parking_limit=0,
    )
    on(convoy, 1, **ROUGH, **spoiled("stick", 200, 10**9))
    assert_safe(seen)
    assert pdist(seen.poses[-1][:, :2]) < 0.3


@pytest.mark.slow
def test_a_tolerance_finer_than_the_estimate_is_not_vouched_for():
    scenario = Scenario(start=scatter(3), offsets=circle(3), graph="line", q=1, time_limit=45)
    for tolerance in (0.005, 0.001):
        found = batch.simulate(replace(scenario, tolerance=tolerance), range(12), Hardware())
        agreed = found["outcome"] == "agreed"
        assert agreed.all() or tolerance < 0.005
        assert (found["true_spread"][agreed] <= 1.5 * tolerance).all()


def test_a_simulator_that_ignores_the_start_does_not_lose_the_team():
    estimate = Estimator(1, 3, np.outer([1.0, 2, 3], np.ones(3)))
    estimate.see(-np.eye(3)[None], np.ones(1))
    assert not estimate.lost.any()


@pytest.mark.slow
def test_a_first_fault_late_in_a_trial_is_waited_for_too(on):
    record = on(Scenario(q=0.004, time_limit=66, parking_limit=0), **spoiled("nan", 1900, 1930))
    assert (record.outcome, summarise(record)["lost_robots"]) == ("timeout", [1])


@pytest.mark.parametrize(("late", "lost"), [(20, False), (45, True)])
def test_a_wheel_is_given_a_second_to_answer_its_very_first_command(late, lost):
    estimator, ever_lost = Estimator(1, 1), False
    for step in range(60):
        estimator.see(np.array([[[0.5 + 0.0033 * max(step - late, 0), 0, 0]]]), np.ones(1))
        estimator.send(np.full((1, 1, 2), 0.1))
        ever_lost |= estimator.lost.any()
    assert ever_lost == lost


def test_pushes_do_not_keep_noisy_robots_in_a_slow_loop_from_settling():
    hardware = Hardware(step=0.13, dropouts=0)
    shape = {"offsets": scatter(12, 1), "graph": "complete", "q": 0.01}
    scenario = Scenario(start=scatter(12, 1) * 0.97, time_limit=25, **shape)
    assert (batch.simulate(scenario, range(12), hardware)["outcome"] == "agreed").all()


def test_a_flip_that_passes_for_the_turn_that_stuck_wheels_missed_is_found_out():
    estimate, pose = Estimator(1, 1), np.zeros((1, 1, 3))
    noise = np.random.default_rng(0).normal(0, 1e-4, (300, 1, 1, 3))
    for step in range(300):
        estimate.see(pose + noise[step] + [0, 0, np.pi * (110 <= step < 130)], np.ones(1))
        if step == 129:
            assert np.cos(estimate.pose[0, 0, 2] - pose[0, 0, 2]) < -0.99
        estimate.send(wheels := np.array([[[-0.11, 0.11]]]) * (step < 75))
        pose = pose + STEP * rates(pose, wheels) * (step < 30)  # from then on the wheels stick
    assert np.cos(estimate.pose[0, 0, 2] - pose[0, 0, 2]) > 0.99
