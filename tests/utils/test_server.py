"""On the path for real hardware, against a stand-in for the server, and judged by its truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from server import PERFECT, PerfectWheel, StickyWheel
from utils.metrics import describe, summarise
from utils.network import Network
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.tasks import Task
from workbench.scripts.finding import find
from workbench.scripts.reading import scenarios

IDEAL_SETTLING = {(1, 10): 14.563, (1, 5): 10.326, (3, 1): 3.573, (6, 1): 3.047}  # s
PENTAGON = Scenario(start=scatter(5), offsets=circle(5), graph="ring", q=4)


def slow(rng):
    return rng.uniform(0.06, 0.08)


def settling_time(truth):
    return truth.times[np.flatnonzero(np.ptp(truth.trial[..., 0], axis=1) > 0.005)[-1] + 1]


def closest(poses):
    ahead = poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)
    return min(pdist(team).min() for team in ahead)


def assert_agrees_in_time(record, truth, weights=(6, 1)):
    assert (record.outcome, summarise(record)["lost_robots"]) == ("agreed", [])
    assert settling_time(truth) <= 1.25 * IDEAL_SETTLING[weights]
    assert np.ptp(truth.trial[-1, :, 0]) <= 1.5 * 0.005
    assert np.max(truth.wheels) <= 0.11 + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.1, 0.3])
@pytest.mark.parametrize("weights", IDEAL_SETTLING, ids=str)
def test_the_papers_weights_agree_on_the_firmware(weights, delay, served):
    record, truth = served(Scenario(q=weights[0], r=weights[1]), seed=sum(weights), delay=delay)
    assert_agrees_in_time(record, truth, weights)
    assert summarise(record)["parked"]
    assert record.trial["time"][0] <= 20


@pytest.mark.slow
def test_cost_and_energy_are_those_of_the_true_motion_and_not_of_the_dither(served):
    record, truth = served(Scenario(q=1, r=10))
    x, summary = truth.trial[..., 0], summarise(record)
    errors = (x - x[:, 2:3]) - np.outer((x - x[:, 2:3]).sum(axis=1), [0, 0, 1, 0])
    energy = (np.diff(x, axis=0) ** 2).sum() / 0.033
    cost = (errors**2).sum() * 0.033 / 2 + 5 * energy
    assert (summary["energy"], summary["cost"]) == pytest.approx((energy, cost), rel=0.02)


@pytest.mark.slow
def test_a_pose_that_freezes_and_jumps_back_is_no_energy(served):
    plain, _ = served(Scenario(), drive_in=0)
    at_full_speed = plain.trial["time"][0] + 0.8
    frozen = carried([0, 0, 0], robot=3, first=at_full_speed, last=at_full_speed + 0.3)
    record, _ = served(Scenario(), **frozen)
    assert np.abs(np.diff(record.trial["poses"][:, 3, 0])).max() > 0.03
    assert summarise(record)["energy"] == pytest.approx(summarise(plain)["energy"], rel=0.03)


def test_slow_steps_leave_the_law_and_the_network_their_period(served):
    record, truth = served(Scenario(), step=slow)
    summary = summarise(record)
    assert_agrees_in_time(record, truth)
    assert summary["mean_step"] == pytest.approx(np.diff(truth.times).mean())
    assert summary["mean_update_period"] == pytest.approx(0.099, rel=0.02)
    assert summary["messages_sent"] == pytest.approx(6 * truth.times[-1] / 0.099, abs=12)
    assert (summary["timing_warning"], summary["clock"]) == (None, "wall")


@pytest.mark.slow
def test_waypoints_finishes_with_slow_steps(served):
    (scenario,) = scenarios(find("waypoints"))
    record, truth = served(scenario, step=slow)
    assert record.outcome == "agreed"
    assert np.abs(truth.trial[-1, :, :2] - circle(4, 0.3) - [1.0, -0.4]).max() < 0.0075
    assert closest(truth.poses) > 0.135


def test_steps_past_the_longest_stable_period_are_named(served):
    record, _ = served(Scenario(time_limit=5), step=lambda rng: 0.25)
    assert "a step took 0.2500 s, and the update period was 0.2500 s" in describe(record)
    # 2 / (K λ_max) = 2 / (√6 · 4)
    assert "0.250 s was past the longest stable period, 0.204 s" in describe(record)


@pytest.mark.parametrize("seconds", [0.025, 0.07, 0.15])
def test_a_message_is_as_many_seconds_late_whatever_the_step(seconds, served):
    heard = []

    def law(view):
        heard.append((view.time, view.weights.any()))
        return 0 * view.error

    scenario = Scenario(law=law, network=Network(delay=0.99), time_limit=2, parking_limit=0)
    served(scenario, **PERFECT, step=lambda rng: seconds)
    assert 0.99 - 0.017 <= min(time for time, news in heard if news) <= 0.99 + seconds


def test_a_double_integrator_accelerates_by_the_second_and_not_by_the_step(served):
    scenario = Scenario(dynamics="double", law=lambda view: np.full(4, 0.02), time_limit=3)
    _, truth = served(scenario, **PERFECT, step=lambda rng: 0.07)
    travel = truth.trial[-1, :, 0] - truth.trial[0, :, 0]
    assert travel == pytest.approx(0.01 * truth.times[-1] ** 2, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [lambda rng: 0.025, lambda rng: max(rng.normal(0.033, 0.008), 0.005), slow],
    ids=["short", "uneven", "slow"],
)
def test_time_is_true_whatever_the_steps(step, served):
    record, truth = served(Scenario(q=1, r=10), **PERFECT, step=step)
    summary = summarise(record)
    assert summary["duration"] == pytest.approx(truth.times[-1], rel=1e-3)
    assert summary["settling_time"] == pytest.approx(settling_time(truth), rel=0.01)
    assert summary["settling_time"] == pytest.approx(14.563, rel=0.03)
    assert summary["cost"] == pytest.approx(0.221359, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{"wall": 0.002}, PERFECT | {"wall": 0.02}, PERFECT | {"wall": 0.2}],
    ids=["quick", "exact", "exact and slow"],
)
def test_an_unknown_simulator_is_timed_by_its_steps(settings, served):
    record, truth = served(Scenario(), **settings)
    summary = summarise(record)
    assert summary["duration"] == pytest.approx(truth.times[-1])
    assert (summary["outcome"], summary["clock"]) == ("agreed", "simulated")


def carried(by, hidden="frozen", robot=0, first=2.0, last=3.0):
    """The server's settings for a robot that is moved `by` a pose while it is hidden."""
    kept = {}

    def see(time, shown):
        if first <= time < last:
            frozen = kept.setdefault("pose", shown[robot].copy())
            shown[robot] = frozen if hidden == "frozen" else np.nan

    def move(time, poses):
        if time >= (first + last) / 2 and not kept.get("moved"):
            poses[robot] += by
            kept["moved"] = True

    return {"see": see, "move": move, "drive_in": 0}


GATHER = Scenario(
    start=[[0, 0], [-0.9, 0.1], [0.9, -0.1], [0.1, 0.8]],
    graph="complete",
    q=1,
    r=16,
    parking_limit=0,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robot", "by", "hidden", "last"),
    [
        (0, [0.12, 0, 0], "nan", 3.0),
        (0, [-0.12, 0, 0], "frozen", 3.0),
        (0, [0, 0.12, 2.0], "frozen", 3.0),
        (0, [0.3, -0.6, -1.0], "nan", 5.0),
        (0, [0, -0.08, 0], "nan", 2.0),  # pushed in full view
        (1, [0, 0.12, 0], "frozen", 3.0),  # this one is at full speed
        (1, [-0.12, 0, 0.3], "nan", 3.0),
    ],
    ids=str,
)
def test_a_robot_that_was_moved_is_believed_again(robot, by, hidden, last, served):
    record, truth = served(GATHER, **carried(by, hidden, robot, last=last))
    rows = record.steps
    assert record.outcome == "agreed"
    assert closest(truth.poses) > 0.135
    assert not rows["untracked"][rows["time"] > last + 2].any()
    assert np.abs(rows["estimate"][-1, :, :2] - truth.trial[-1, :, :2]).max() < 0.002


@pytest.mark.parametrize("place", [0.0, 0.3], ids=["old", "new"])
def test_until_then_the_others_keep_clear_of_both_places(place, served):
    # Robot 1 is 0.25 m from that place, and drives at it, as robot 0 comes back into view.
    scenario = Scenario(
        start=[[0, 0], [-0.45, place]],
        graph="line",
        law=lambda view: [[0, 0], [0.11, 0]],
        time_limit=4,
        parking_limit=0,
    )
    record, truth = served(scenario, **carried([0, 0.3, 0], "nan", first=1.6, last=2.6))
    assert record.trial["untracked"][-1, 0]
    noses = truth.trial[:, 1, :2] + 0.025 * np.stack(
        [np.cos(truth.trial[:, 1, 2]), np.sin(truth.trial[:, 1, 2])], -1
    )
    assert 0.15 < np.linalg.norm(noses - [0.025, place], axis=1).min() < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["swapped", "zeroed", "flipped", "mirrored", "stuck elsewhere"])
def test_a_wrong_pose_is_not_believed_however_steady(fault, served):
    def see(time, shown):
        if time < 1:
            return
        if fault == "swapped":
            shown[[1, 2]] = shown[[2, 1]]
        wrong = {"zeroed": 0, "flipped": shown[1] + [0, 0, np.pi], "stuck elsewhere": [-1, -0.7, 1]}
        shown[1] = (wrong | {"mirrored": shown[1] * [1, -5, -1]}).get(fault, shown[1])

    record, truth = served(replace(GATHER, time_limit=12), see=see, drive_in=0)
    assert record.outcome == "lost"
    assert record.steps["untracked"][record.steps["time"] > 1.2, 1].all()
    assert closest(truth.poses) > 0.135


@pytest.mark.slow(but=["0.005"])
@pytest.mark.parametrize("marker", [0.003, 0.005, -0.005])
def test_it_parks_with_the_tracked_point_off_the_axle(marker, served):
    record, truth = served(Scenario(), seed=3, marker=marker, drive_in=0.035)
    assert summarise(record)["parked"]
    assert record.trial["time"][0] <= 20
    assert np.ptp(truth.poses[..., 2], axis=0).max() < 2 * np.pi
    assert record.trial["poses"][0, :, 0] == pytest.approx([-0.2, -0.1, 0, 0.3], abs=0.003)
    assert record.outcome == "agreed"


@pytest.mark.slow
@pytest.mark.parametrize("marker", [0.005, -0.005])
def test_a_formation_is_one_of_the_tracked_points(marker, served):
    record, truth = served(replace(PENTAGON, time_limit=45), marker=marker)
    heading = truth.trial[-1, :, 2]
    tracked = truth.trial[-1, :, :2] + marker * np.column_stack([np.cos(heading), np.sin(heading)])
    assert record.outcome == "agreed"
    assert pdist(tracked - circle(5)).max() <= 0.0075


@pytest.mark.slow(but=["(6, 1)-3e-05"])
@pytest.mark.parametrize("noise", [0.00003, 0.0005])
@pytest.mark.parametrize("weights", [(6, 1), (1, 10)], ids=str)
def test_sticky_and_sluggish_wheels_settle_as_others_do(weights, noise, served):
    record, truth = served(Scenario(q=weights[0], r=weights[1]), wheel=StickyWheel, noise=noise)
    assert_agrees_in_time(record, truth, weights)
    assert np.abs(record.trial["wheels"][-30:]).max() < 0.07  # no kicks


@pytest.mark.slow
@pytest.mark.parametrize("base", [0.104, 0.116])
def test_odometry_measures_the_wheel_base_before_the_trial(base, served):
    record, truth = served(replace(PENTAGON, sensing="odometry", tolerance=0.01), base=base)
    summary = summarise(record)
    assert summary["wheel_base"] == pytest.approx([base] * 5, abs=0.0002)
    assert f"wheel base    [{base:.3f}" in describe(record)
    assert record.outcome == "agreed"
    assert np.abs(record.trial["odometry"][-1, :, :2] - truth.trial[-1, :, :2]).max() < 0.005


@pytest.mark.slow
def test_the_base_is_measured_once_and_kept_for_later_trials(served):
    trial = Scenario(sensing="odometry")
    record, truth = served(trial, trial, wheel=PerfectWheel, base=0.104)
    assert summarise(record)["wheel_base"] == pytest.approx([0.104] * 4, abs=0.0002)
    assert np.ptp(truth.poses[-len(record.steps) :, :, 2], axis=0).max() < np.pi


def then(settings, spoil, first, last):
    """The server's `settings`, with robot 0's pose spoilt in this further way for a time."""

    def see(time, shown):
        settings["see"](time, shown)
        if first <= time < last:
            shown[0] = spoil(shown[0])

    return settings | {"see": see}


@pytest.mark.slow
def test_a_new_place_is_not_forgotten_when_the_robot_is_hidden_again(served):
    scenario = Scenario(
        start=[[0, 0], [-0.6, 0.3]],
        graph="line",
        law=lambda view: [[0, 0], [0.11, 0]],
        time_limit=7,
        parking_limit=0,
    )
    moved = carried([0, 0.3, 0], "nan", first=0.6, last=1.2)
    _, truth = served(scenario, **then(moved, lambda pose: np.nan, 1.5, 9))
    assert truth.poses[-1, 1, 0] > -0.3
    assert closest(truth.poses) > 0.16


@pytest.mark.slow
@pytest.mark.parametrize("flipped_until", [4.6, 7.0], ids=["until believed", "for longer"])
def test_a_moved_robot_that_comes_back_flipped_is_not_lost(flipped_until, served):
    moved = carried([0.3, -0.6, -1.0], "nan")
    flip = then(moved, lambda pose: pose + np.array([0, 0, np.pi]), 3, flipped_until)
    record, truth = served(GATHER, **flip)
    assert record.outcome == "agreed"
    meanwhile = truth.poses[(truth.time > 3) & (truth.time < flipped_until), 0, :2]
    assert np.linalg.norm(meanwhile - meanwhile[0], axis=1).max() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("flipped_until", [4.65, 4.75])
def test_dead_reckoning_is_no_proof_of_a_heading(flipped_until, served):
    ahead = Scenario(
        start=[[0, 0]],
        graph=None,
        law=lambda view: [[0.11 * (view.time > 1), 0]],
        task=Task(duration=9),
        parking_limit=0,
    )
    moved = carried([-0.3, 0.3, np.pi], "nan")
    flip = then(moved, lambda pose: pose + np.array([0, 0, np.pi]), 3, flipped_until)
    record, _ = served(ahead, **flip)
    assert not record.trial["untracked"][-1].any()


@pytest.mark.slow
@pytest.mark.parametrize("hidden", ["nan", "frozen"])
def test_a_robot_that_is_turned_round_out_of_sight_is_found_again(hidden, served):
    record, truth = served(GATHER, **carried([0.01, 0, np.pi], hidden))
    assert record.outcome == "agreed"
    assert closest(truth.poses) > 0.16


@pytest.mark.slow
def test_a_flip_that_follows_a_dropout_moves_no_robot_far(served):
    flip = then(
        carried([0, 0, 0], "nan", robot=0), lambda pose: pose + np.array([0, 0, np.pi]), 3, 9
    )
    record, truth = served(GATHER, **flip)
    assert record.outcome == "agreed"
    meanwhile = truth.poses[(truth.time > 3) & (truth.time < 9), 0, :2]
    assert np.linalg.norm(meanwhile - meanwhile[0], axis=1).max() < 0.04


@pytest.mark.slow
def test_a_creeping_robot_is_not_pushed_while_its_pose_is_frozen(served):
    law, kept = (lambda view: [[0.01, 0], [0, 0]]), []
    scenario = Scenario(start=[[0, 0], [0, 0.6]], graph="line", law=law, time_limit=14)

    def see(time, shown):
        if time > 20:
            kept.append(kept[0] if kept else shown[0].copy())
            shown[0] = kept[0]

    _, truth = served(scenario, see=see, drive_in=0)
    first_second = truth.poses[(truth.time > 20) & (truth.time < 21), 0, 0]
    assert 0.005 < np.ptp(first_second) < 0.025


@pytest.mark.slow
@pytest.mark.parametrize("task", [None, Task(done=lambda view: view.time > 1.5)])
def test_no_verdict_is_given_on_the_frozen_pose_of_a_robot_at_rest(task, served):
    scenario = Scenario(
        start=[0.1, 0.1], graph="line", law=lambda view: 0 * view.state, task=task, parking_limit=0
    )
    record, truth = served(scenario, **carried([0.3, 0, 0], "frozen", first=0.7, last=3.5))
    assert record.trial["time"][-1] > 3.5
    assert np.abs(record.trial["estimate"][-1, :, :2] - truth.trial[-1, :, :2]).max() < 0.002
