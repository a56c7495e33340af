"""Walls, judged by a rule of this file's own."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import Polygon

from controllers import arena
from controllers.checks import InputError
from controllers.safety import SafetyFilter
from support import a_loop, assert_safe
from utils.metrics import summarise
from utils.obstacles import Obstacle, Wall
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, start_poses
from utils.tasks import Task
from workbench import batch, plot, sweep
from workbench.hardware import Hardware
from workbench.report.film import film
from workbench.report.series import Trace

ASLANT = Wall((-0.1, -0.5), (0.15, 0.4), 0.04)
DOOR = [Wall((0, -1), (0, 0.1)), Wall((0, 0.55), (0, 1))]
LEFT = np.array([[-1.2, 0.6], [-0.6, 0.2], [-1.1, -0.1], [-0.5, -0.6], [-1.3, -0.7]])


def least_gap(poses, walls):
    """From any collision point to any wall's face, by a thousand points along each."""
    points = poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)
    places = (points @ [1, 1j]).reshape(-1, 1)
    return min(
        abs(places - np.linspace(complex(*w.start), complex(*w.end), 1000)).min() - w.thickness / 2
        for w in walls
    )


@given(st.lists(st.floats(-1, 1), min_size=7, max_size=7))
def test_the_clearance_is_from_the_nearest_point(numbers):
    wall, pose = Wall(numbers[:2], numbers[2:4], 0.06), np.array([numbers[4:]])
    shapes = arena.moving_shapes(wall.centre[None], wall.centre[None], wall.radius, wall.half)
    wanted = least_gap(pose, [wall]) - 0.0675
    assert arena.clearances(pose, shapes).item() == pytest.approx(wanted, abs=2e-3)


@pytest.mark.slow
def test_on_rps_a_formation_goes_through_a_door_and_its_record_has_the_walls(seen):
    scenario = Scenario(
        start=LEFT[:3], offsets=circle(3, 0.3), goal=(0.6, -0.2), obstacles=DOOR, q=1
    )
    record = load(run(scenario)[0].path)
    assert (record.outcome, seen.poses[-1][:, 0].min() > 0.3) == ("agreed", True)
    gap = least_gap(np.array(seen.poses)[::3], DOOR)
    assert gap > 0.08
    assert summarise(record)["min_clearance"] == pytest.approx(gap - 0.0675, abs=2e-3)
    assert_safe(seen)
    drawn = [p for p in plot(record, "path").axes[0].patches if isinstance(p, Polygon) and p.fill]
    assert drawn[0].xy.max(axis=0) == pytest.approx([0.01, 0.11], abs=1e-3)
    assert np.shape(film(Trace(record), 5)["outlines"]) == (2, 40, 2)


@pytest.mark.slow
@pytest.mark.parametrize("walls", [[ASLANT], DOOR], ids=["one wall", "a door"])
@pytest.mark.parametrize("offsets", [None, circle(5, 0.3)], ids=["cluster", "formation"])
def test_the_measured_robots_find_their_way(walls, offsets):
    scenario = Scenario(start=LEFT, offsets=offsets, goal=(0.9, 0), graph="ring", obstacles=walls)
    found = batch.simulate(replace(scenario, time_limit=120), range(6), Hardware.measured())
    assert found["success"].all()


def test_a_law_that_runs_as_written_is_stopped_at_a_wall_and_beside_a_disc():
    own = {"law": lambda view: 0 * view.state + [0.11, 0], "task": Task(12), "graph": None}
    obstacles = [Obstacle((0, 0.9), 0.05), ASLANT]
    poses = batch.replay(Scenario(start=LEFT[1:3], obstacles=obstacles, **own), 0).steps["estimate"]
    assert 0.083 < least_gap(poses, [ASLANT]) < 0.09


@pytest.mark.parametrize("heading", [0.0, 0.5])
def test_the_safety_filter_keeps_a_robot_off_a_wall(heading):
    wall = Wall((0, -1), (0, 1))
    safe, poses = SafetyFilter(1, obstacles=[wall], limit=0.2), [np.array([[-0.5, -0.4, heading]])]
    for _ in range(200):
        speed, turn = safe(np.array([[0.2], [0.0]]), poses[-1].T)[:, 0]
        facing = poses[-1][0, 2]
        poses.append(
            poses[-1] + 0.033 * np.array([speed * np.cos(facing), speed * np.sin(facing), turn])
        )
    assert (0.08 < least_gap(np.array(poses), [wall]) < 0.15, safe.touches) == (True, 0)


def test_a_plain_loop_that_drives_through_a_line_of_rps_has_touched_it(tmp_path):
    script = tmp_path / a_loop(after="r.judge(True)", steps=120)
    lines = "obstacles=np.array([[[-0.65, 0.0], [-0.65, 0.6]]]), number_of_robots"
    script.write_text(script.read_text().replace("number_of_robots", lines))
    runs = sweep(script, runs=1)
    record = runs.record(0)
    near = np.abs(record.steps["poses"][:, 0, 0] + 0.025 + 0.65) < 0.0675
    assert (runs.table.touches[0], runs.table.success[0]) == (near.sum(), 0)
    assert near.sum() > 70
    assert load(record.save(tmp_path, "again")).scenario.obstacles[0].end == [-0.65, 0.6]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Wall((0, 0), (1, 1, 1)), "a wall's end is"),
        (lambda: Wall(lambda time: (0, 0), (1, 1)), "give a fixed"),
        (lambda: Wall((0, 0), (1, 1), -1), "thickness"),
        (lambda: start_poses(Scenario(start=[[0.1, 0.3], [1, 0]], obstacles=[ASLANT])), "robot 0"),
        (
            lambda: start_poses(Scenario(start=LEFT, goal=(0, -0.8), obstacles=DOOR)),
            "the goal puts",
        ),
    ],
)
def test_bad_walls_starts_and_goals_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
