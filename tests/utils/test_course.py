"""Goals, obstacles, failures, changing bounds and `until`, on the real rps."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from controllers.checks import InputError
from support import ROUGH, assert_safe, records
from utils.forecast import forecast
from utils.metrics import describe, summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench import batch

SQUARE = circle(4, 0.4)
TEAM = {"start": np.add(SQUARE, [-0.9, 0]), "graph": "ring", "q": 4, "time_limit": 120}


def clearance(seen, record, obstacle):
    """By the simulator's own poses."""
    poses = np.array(seen.poses)[: len(record.steps)][record.steps["phase"] == 1]
    points = poses @ [1, 1j, 0] + 0.025 * np.exp(1j * poses[..., 2])
    centres = np.array([obstacle.at(0.033 * step) for step in range(len(poses))]) @ [1, 1j]
    return np.abs(points - centres[:, None]).min() - obstacle.radius - 0.0675


@pytest.mark.slow
def test_the_goal_is_a_leader_that_only_the_informed_hear(on, seen):
    scenario = Scenario(graph="line", goal=0.6, informed=[3], q=4)
    record = on(scenario)
    assert record.trial["demand"][0, :, 0] == pytest.approx(
        -2 * np.array([-0.1, 0, -0.2, 0.3 - 0.3])
    )
    assert record.outcome == "agreed"
    assert seen.poses[-1][:, 0] == pytest.approx([0.6] * 4, abs=0.005)
    x = record.trial["state"][..., 0]
    errors = x @ np.array([[1, -1, 0, 0], [-1, 2, -1, 0], [0, -1, 2, -1], [0, 0, -1, 2]]) - [
        0,
        0,
        0,
        0.6,
    ]
    cost = (
        2 * np.trapezoid(errors**2, dx=0.033, axis=0)
        + (np.diff(x, axis=0) ** 2).sum(axis=0) / 0.066
    )
    assert summarise(record)["cost_per_robot"] == pytest.approx(cost)
    assert forecast(scenario).convergence_rate == pytest.approx(2 * (2 - 2 * np.cos(np.pi / 9)))


@pytest.mark.slow
@pytest.mark.parametrize("offsets", [None, SQUARE], ids=["cluster", "formation"])
def test_waypoints_are_taken_in_turn(offsets, on, seen):
    waypoints = [[-0.5, 0.5], [0.2, -0.4], [0.6, 0.3]]
    record = on(Scenario(**TEAM, offsets=offsets, goal=waypoints))
    misses = np.linalg.norm(np.mean(seen.poses, axis=1)[:, None, :2] - waypoints, axis=-1)
    assert record.outcome == "agreed"
    assert (np.diff(misses.argmin(axis=0)) > 0).all()
    assert misses[:, :2].min(axis=0).max() < 0.07
    assert misses[-1, -1] < (0.1 if offsets is None else 0.005)
    goals = record.trial["goal"]
    assert goals[np.append(True, np.diff(goals, axis=0).any(axis=1))].tolist() == waypoints
    assert_safe(seen)


@pytest.mark.slow
def test_a_goal_that_moves_is_followed_and_reached_only_when_it_stops():
    def goal(time):
        return 0.02 * np.clip(time - 6, 0, 10)  # the robots reach it before it sets off

    record = batch.replay(Scenario(goal=goal, q=4), 0)
    lag = record.steps["goal"][:, 0] - record.steps["state"][:, 0, 0]
    assert record.steps["settled"][:180].sum() > 35
    assert lag[450] == pytest.approx(0.02 / 2, rel=0.15)
    assert (record.outcome, summarise(record)["agreement"]) == (
        "agreed",
        pytest.approx(0.2, abs=0.005),
    )
    again = load(record.save(Path(), "moving")).scenario
    assert batch.replay(again, 0).steps.tobytes() == record.steps.tobytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        TEAM | {"offsets": SQUARE, "goal": [0.9, 0], "obstacles": [Obstacle((0, 0), 0.3)]},
        TEAM | {"goal": [0.9, 0.6], "obstacles": [Obstacle((0, y), 0.2) for y in (0.1, 0.45, 0.8)]},
        {
            "start": circle(4, 1.1),
            "graph": "complete",
            "r": 16,
            "obstacles": [Obstacle((0, 0), 0.2)],
        },
        {"start": [-0.8, 0.8, 0.8], "graph": "line", "obstacles": [Obstacle((-0.4, -0.4), 0.08)]},
    ],
    ids=["in the way", "a wall of them", "on the meeting point", "in a lane"],
)
def test_robots_find_their_way_round_obstacles(settings, on, seen):
    record = on(Scenario(**settings))
    assert record.outcome == "agreed"
    least = min(clearance(seen, record, obstacle) for obstacle in settings["obstacles"])
    assert 0 < least == pytest.approx(summarise(record)["min_clearance"])
    assert_safe(seen)


@pytest.mark.slow
@pytest.mark.parametrize("heading", [0, np.pi / 2])
@pytest.mark.parametrize("flaws", [{}, ROUGH], ids=["perfect", "rough"])
def test_robots_at_rest_give_way_to_an_obstacle_at_half_their_speed(heading, flaws, on, seen):
    train = Obstacle(lambda time: (-1.3 + 0.055 * time, 0.02), 0.15)
    start = [[-0.6, 0], [-0.3, 0.05], [-0.3, -0.3]]
    settings = {
        "start": start,
        "offsets": start,
        "graph": "line",
        "headings": heading,
        "limit": [0, 0.11, 0.11],
    }
    record = on(Scenario(**settings, obstacles=[train], until=lambda view: view.time > 26), **flaws)
    assert clearance(seen, record, train) > 0 == summarise(record)["touches"]
    assert summarise(record)["beyond_bounds"] == [0]  # even a leader, and the record says so
    assert_safe(seen)


@pytest.mark.slow(but=["0"])
@pytest.mark.parametrize("heading", [0, 1.3, np.pi])
def test_parking_ends_at_a_start_that_lies_within_an_obstacles_margin(heading, on, seen):
    nose = 0.025 * np.array([np.cos(heading), np.sin(heading)])
    rock = Obstacle(np.add(nose, [0.175, 0]), 0.1)  # 7.5 mm from touching, where 17.5 mm are kept
    settings = {"start": [[0, 0], [-0.8, 0.3]], "headings": heading, "graph": "line"}
    record = on(Scenario(**settings, obstacles=[rock], parking_limit=25, time_limit=1), **ROUGH)
    parking = record.steps[record.steps["phase"] == 0]
    assert parking["settled"][-1]
    off = np.linalg.norm(seen.poses[len(parking)][:, :2] - settings["start"], axis=1)
    assert (off < [0.06, 0.005]).all()
    assert clearance(seen, record, rock) > 0


def test_a_touch_is_counted_and_reported(on, seen):
    bullet = Obstacle(lambda time: (-1.5 if time < 1 else -0.3, -0.6), 0.2)
    record = on(Scenario(obstacles=[bullet], q=0.1, time_limit=6))
    assert clearance(seen, record, bullet) < 0 < summarise(record)["touches"]
    assert f"{summarise(record)['touches']} touches" in describe(record)
    assert_safe(seen)


def test_bounds_and_their_switching_times_follow_a_function_of_time(on, seen):
    scenario = Scenario(
        start=[-0.5, 0.5], graph="line", q=0.01, limit=lambda t: 0.02 if 1 <= t < 3 else 0.11
    )
    record = on(replace(scenario, time_limit=5))
    speeds = np.abs(np.diff(np.array(seen.poses)[-153:, 0, 0])) / 0.033
    assert np.isclose(speeds, 0.02).sum() == 60
    assert speeds.max() == pytest.approx(0.1)
    assert summarise(record)["switching_times"] == [pytest.approx([1.023, 3.003])] * 2
    assert record.trial["upper"][[30, 31], 1, 0].tolist() == [0.11, 0.02]


@pytest.mark.slow
@pytest.mark.parametrize("flaws", [{}, ROUGH], ids=["perfect", "rough"])
def test_a_failed_robot_stays_where_it_is_and_the_survivors_gather(flaws, on, seen):
    record = on(Scenario(start=scatter(7, 2), graph="ring", q=4, failures={3: 4.0}), **flaws)
    poses = np.array(seen.poses)[-len(record.trial) :]
    assert (record.outcome, summarise(record)["failed_robots"]) == ("agreed", [3])
    assert np.ptp(poses[150:, 3, :2], axis=0).max() < 0.001
    width = pdist(np.delete(poses[-1, :, :2], 3, axis=0)).max()
    assert summarise(record)["final_spread"] == pytest.approx(width, abs=0.003)
    assert width <= 0.33 * 6**0.5
    assert_safe(seen)


def test_a_failed_robot_falls_silent_and_costs_no_more():
    record = batch.replay(Scenario(graph="ring", q=1, failures={3: 0.5}), 0)
    rows, summary = record.steps, summarise(record)
    x = rows["state"][..., 0]
    ring, line = (
        2 * x - np.roll(x, 1, 1) - np.roll(x, -1, 1),
        x @ np.array([[1, -1, 0, 0], [-1, 2, -1, 0], [0, -1, 1, 0], [0] * 4]),
    )
    errors = np.where(rows["time"][:, None] < 0.5, ring, line)
    cost = (
        np.trapezoid(errors**2, dx=0.033, axis=0) / 2
        + (np.diff(x, axis=0) ** 2).sum(axis=0) / 0.066
    )
    assert summary["cost_per_robot"] == pytest.approx(cost)
    assert summary["agreement"] == pytest.approx(x[-1, :3].mean())
    assert np.diff(rows["sent"][::3]).tolist()[4:7] == [8, 4, 4]
    assert batch.simulate(record.scenario, [0])["cost"] == pytest.approx(cost.sum())


def test_until_takes_the_place_of_our_rule_and_sees_what_a_law_sees(on):
    views = []

    def until(view):
        views.append(view)
        view.memory["calls"] = view.memory.get("calls", 0) + 1
        return view.time > 7

    record = on(Scenario(until=until, goal=0.1))
    assert (record.outcome, summarise(record)["settling_time"]) == ("agreed", pytest.approx(7.029))
    assert views[-1].memory == {"calls": 72}
    assert (views[5].dt, views[5].goal.tolist()) == (pytest.approx(0.099), [0.1])
    assert views[5].poses == pytest.approx(record.trial["poses"][15])
    assert on(Scenario(until=lambda view: False, time_limit=6)).outcome == "timeout"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"goal": 1.58}, "goal puts robot 0 at .* outside the arena"),
        ({"goal": lambda t: 0.1 * t}, "goal at 15.0.* outside the arena"),
        (
            TEAM | {"goal": [[0, 0], [0.5, 0.1]], "obstacles": [Obstacle((0, 0), 0.1)]},
            "inside obstacle 0",
        ),
        ({"obstacles": [Obstacle((0, 0.25), 0.1)]}, "robot 2 starts at .* inside obstacle 0"),
        ({"goal": lambda t: np.nan if t > 2 else 0}, "goal at 2.013 s holds nan"),
        ({"goal": lambda t: [0, 0]}, "goal is .*give one x"),
        (TEAM | {"goal": [1, 2, 3]}, r"give \(x, y\), a list"),
        ({"goal": lambda: 0}, "goal at 0.000 s raises TypeError"),
        ({"limit": lambda t: 0.1 - 0.01 * t}, "limit at .* exclude 0"),
        ({"upper": lambda t: [0.1] * (4 if t < 1 else 3)}, "one shape at all times"),
        ({"lower": lambda t: [-0.1] * 3}, r"lower at 0.000 s has shape \(3,\)"),
        ({"obstacles": [Obstacle(lambda t: 1.0, 0.1)]}, r"give \(x, y\)"),
        ({"obstacles": [((0, 0), 0.1)]}, "give .Obstacle"),
        ({"failures": {2: 1}}, r"survivors' graph .* no root: the groups \[0\], \[1\], \[3\]"),
        ({"failures": {0: 1}, "goal": 0, "informed": [0]}, "goal does not reach .* survivors'"),
        ({"failures": {4: 1}}, "a robot in failures is 4"),
        ({"failures": dict.fromkeys(range(4), 1)}, "every robot"),
        ({"graph": np.eye(4, k=-1), "goal": 0, "informed": [1]}, r"does not reach .*\[0\]"),
        ({"informed": [0]}, "no goal"),
        ({"goal": 0, "informed": []}, "informed is empty"),
        ({"until": 5}, "until is 5"),
        ({"margin": 0.1}, "margin is 0.1"),
    ],
)
def test_bad_input_gets_one_line_before_any_robot_moves(settings, words, seen):
    with pytest.raises(InputError, match=words):
        run(Scenario(**settings))
    assert not seen.commands
    assert not records()


def test_what_cannot_be_known_beforehand_stops_the_robots_and_keeps_the_record(seen):
    with pytest.raises(InputError, match="until returned"):
        run(Scenario(until=lambda view: view.error if view.time > 1 else False, network=Network()))
    assert (records()[0].outcome, len(records()[0].trial)) == ("failed", 33)
    assert not seen.commands[-1].any()
