"""Single decisions of navigation, each on a case that is worked out by hand."""

import numpy as np
import pytest

from controllers.estimation.state import StateEstimate
from controllers.navigation.clearance import ROOM
from controllers.navigation.detour import Detour
from controllers.navigation.parking import Parking
from controllers.navigation.right_of_way import make_way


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
