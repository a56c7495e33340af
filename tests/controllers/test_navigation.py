"""Single decisions of navigation, each on a case that is worked out by hand."""

import numpy as np
import pytest

from controllers.estimation.estimator import Estimator
from controllers.estimation.state import StateEstimate
from controllers.navigation.clearance import ROOM
from controllers.navigation.detour import Detour
from controllers.navigation.parking import Parking
from controllers.navigation.right_of_way import make_way
from controllers.safety.layer import Safety
from utils.loop.approach import Approach
from workbench.batch.compiled_barrier import solve
from workbench.batch.compiled_motors import CompiledMotorModels
from workbench.batch.compiled_robots import CompiledRobots
from workbench.hardware import Hardware


@pytest.mark.parametrize(
    ("first", "other", "way"),
    [
        ((1.1, 0.0), (1.3, 0.02), 1),  # x is past the limit for y, but there is room
        ((0.4, ROOM[1] - 0.05), (0.6, ROOM[1] - 0.03), -1),  # the nearer side is the wall's
        ((0.4, 0.05 - ROOM[1]), (0.6, 0.03 - ROOM[1]), 1),
    ],
)
def test_a_robot_steps_aside_to_the_nearer_side_that_has_room(first, other, way):
    poses = np.array([[[*first, 0.0], [*other, np.pi]]])
    wanted, has_right_of_way = np.array([[[0.1, 0.0], [-0.1, 0.0]]]), np.array([[True, False]])
    velocity = make_way(poses[..., :2], wanted, np.ones((1, 2)), has_right_of_way, 0.17)[0]
    assert velocity == pytest.approx(np.array([[0.1, 0.0], [0.0, 0.11 * way]]))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_robot_slows_towards_a_wall_and_slides_along_it(side):
    poses = np.array([[[0.3, side * (ROOM[1] - 0.01), 0.0]]])
    velocity = Detour((1, 1))(poses, np.array([[[0.07, side * 0.1]]]), np.ones((1, 1)))
    assert velocity[0, 0] == pytest.approx([0.07, side * 2 * 0.01])


@pytest.mark.parametrize(
    ("off", "done"), [((0.0008, 0, 0.015), True), ((0.0015, 0, 0), False), ((0, 0, 0.03), False)]
)
def test_parking_ends_within_1_mm_along_the_heading_and_20_mrad(off, done):
    goal = np.array([[0.4, -0.2, 0.0]])
    parking, poses = Parking(goal, 1, 0.17), (goal + off)[None]
    parking.wheels(poses, StateEstimate(1, 1), None)
    assert parking.done(poses).item() is done


def test_parking_asks_less_of_a_robot_that_stays_near_without_getting_there():
    goal = np.array([[0.4, -0.2, 0.0]])
    parking, poses, done = Parking(goal, 1, 0.17), (goal + np.array([0.0015, 0, 0.05]))[None], []
    for _ in range(80):
        parking.wheels(poses, StateEstimate(1, 1), None)
        done.append(parking.done(poses).item())
    assert 0.033 * done.index(True) == pytest.approx(1.3 + (2.5 - 1) / 2, abs=0.07)


@pytest.mark.slow
def test_robots_park_beside_an_obstacle_from_any_side_and_at_any_heading():
    """Their spots are as near to it as a start may be."""
    rng, runs = np.random.default_rng(0), 600
    disc = np.zeros((runs, 1, 7))
    disc[..., 2] = 0.1
    bearing, heading, side, facing = rng.uniform(-np.pi, np.pi, (4, runs, 1))
    away = rng.uniform(0.17, 0.24, (runs, 1))
    spots = np.stack([away * np.cos(bearing), away * np.sin(bearing), heading], axis=-1)
    poses = np.stack([0.5 * np.cos(side), 0.5 * np.sin(side), facing], axis=-1)
    robots = CompiledRobots(Hardware.measured(), range(runs), 1)
    estimate = Estimator(runs, 1, poses, CompiledMotorModels((runs, 1)))
    nobody = np.zeros(1, dtype=bool)
    settings = {"obstacles": disc, "leaders": nobody, "excitations": [], "time_limit": 60}
    approach, parked = Approach(Safety(estimate, solver=solve), spots, **settings), False
    for _ in range(900):
        estimate.see(robots.track(poses), robots.ticks)
        command, done = approach.park()
        poses = poses + robots.move(poses, command.wheels) * 0.033 * robots.ticks[:, None, None]
        parked |= done
    assert parked.sum() == runs
    lacking = np.maximum(0.215 - away, 0)  # of the room that a robot needs to turn
    assert (np.linalg.norm((poses - spots)[..., :2], axis=-1) < 2 * lacking + 0.02).all()
