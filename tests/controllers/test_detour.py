"""Where robots try to go when something is in their way."""

import numpy as np
import pytest

from controllers.navigation.detour import Detour
from controllers.navigation.dodge import dodge
from controllers.navigation.right_of_way import DetourStates, Stage, make_way
from controllers.navigation.scene import Scene

TRAIN = np.array([[[-0.5, 0.0, 0.1, 0.05, 0.0, 0.0, 0.0]]])  # comes along the x axis at 0.05 m/s


def scene(poses, moved, discs):
    nobody = np.zeros(poses.shape[:2], dtype=bool)
    return Scene(poses, moved, np.array([0.033]), nobody, nobody, None, discs, TRAIN)


def dodged(places, wanted, moved):
    poses = np.pad(np.array([places], float), ((0, 0), (0, 0), (0, 1)))
    wanted, moved = (np.zeros((1, len(places), 2)) + velocity for velocity in (wanted, moved))
    velocity, fleeing = dodge(scene(poses, moved, TRAIN), wanted, 0.17, 0.11)
    return velocity[0], fleeing[0].tolist()


def test_only_a_robot_that_really_outruns_an_obstacle_stays_in_its_path():
    velocity, fleeing = dodged([[0, 0.03]], wanted=[0.1, 0], moved=[0.1, 0])
    assert (velocity.tolist(), fleeing) == ([[0.1, 0]], [False])
    velocity, fleeing = dodged([[0, 0.03]], wanted=[0.1, 0], moved=[0.01, 0])
    assert (velocity[0], fleeing) == (pytest.approx([0.05, 0.11]), [True])


def test_three_ranks_make_room_at_full_speed_and_only_on_the_side_that_needs_it():
    ranks = [[0, y] for y in (0.1, 0.28, 0.46, 0.64, 0.82, -0.28)]
    velocity, fleeing = dodged(ranks, wanted=0, moved=0)
    assert velocity[:, 1] == pytest.approx([0.11, 0.11, 0.11, 0.11, 0, 0])
    assert fleeing == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("room", "sideways", "side"),
    [(-0.005, 0, 1), (0.005, 0, -1), (0.005, -0.05, -1), (0.005, 0.05, 1), (0.05, 0.05, -1)],
)
def test_a_robot_keeps_to_the_far_side_where_the_near_one_is_only_just_free(room, sideways, side):
    pillar = [[[-(0.1 + 0.085 + room), -0.15, 0.1, 0, 0, 0, 0]]]
    discs = np.concatenate([TRAIN, pillar], axis=1)
    poses, moved = np.array([[[0, -0.03, 0]]]), np.array([[[0, sideways]]])
    velocity, _ = dodge(scene(poses, moved, discs), np.zeros((1, 1, 2)), 0.17, 0.11)
    assert np.sign(velocity[0, 0, 1]) == side


@pytest.mark.parametrize("drift", [-0.004, 0.004])
def test_a_robot_that_is_pushed_back_does_not_change_sides_with_its_drift(drift):
    velocity, _ = dodged([[-0.3, 0.03]], wanted=[0, -0.1], moved=[0.05, drift])
    assert velocity[0, 1] < 0


def test_a_robot_whose_detour_leads_away_from_its_goal_tries_the_other_side_once():
    poses, wanted = np.array([[[0, 0, 0], [0.22, 0, 0]]]), np.array([[[0.1, 0], [0, 0]]])
    detour = Detour((1, 2))
    sides = [
        np.sign(detour(poses, wanted, np.array([[remaining, 0]]))[0, 0, 1])
        for remaining in (0.6, 0.75, 0.85, 0.9, 1.2)
    ]
    assert sides == [-1, -1, 1, 1, 1]


def stages(to_go, seconds=1.0):
    """The stage and side of robot 0, which is at these distances, beside one that has arrived."""
    states, found = DetourStates((1, 2)), []
    for distance in to_go:
        states.update(np.array([[distance, 0.0]]), np.array([[distance == 0, True]]), seconds)
        found.append((Stage(states.stage[0, 0]).name, states.side[0, 0]))
    return found


def test_the_right_of_way_is_given_after_four_seconds_and_expires_after_six():
    found = stages([0.5] * 13)
    assert found[:5] == [("GOING_ROUND", -1)] * 5
    assert found[5:12] == [("RIGHT_OF_WAY", -1)] * 7
    assert found[12] == ("GOING_ROUND", 1)


def test_the_right_of_way_lasts_while_its_robot_gets_on_and_ends_when_it_arrives():
    found = stages([0.5] * 6 + [0.5 - 0.03 * k for k in range(1, 12)] + [0])
    assert {stage for stage, _ in found[5:-1]} == {"RIGHT_OF_WAY"}
    assert found[-1] == ("GOING_ROUND", -1)


def test_a_robot_that_has_turned_back_may_do_so_again_once_it_has_been_nearer():
    assert stages([0.5, 0.69, 0.71, 0.49, 0.47, 0.68], 0.1) == [
        *[("GOING_ROUND", -1)] * 2,
        *[("TURNED_BACK", 1)] * 2,
        ("GOING_ROUND", 1),
        ("TURNED_BACK", -1),
    ]


def test_one_robot_of_a_team_has_the_right_of_way_and_that_is_who_waited_longest():
    states, nobody = DetourStates((1, 3)), np.zeros((1, 3), dtype=bool)
    for second in range(10):
        states.update(np.array([[1 - 0.1 * min(second, 1), 1, 1 - 0.1 * second]]), nobody, 1.0)
        assert states.has_way.tolist() == [[False, second >= 5, False]]


def test_a_robot_in_the_path_of_the_first_steps_aside_and_one_behind_it_does_not():
    poses = np.array([[[0, 0, 0], [0.25, -0.03, 0], [-0.25, 0.03, 0]]], dtype=float)
    wanted, first = np.array([[[0.1, 0], [-0.1, 0], [0.05, 0]]]), np.array([[True, False, False]])
    moved = make_way(poses[..., :2], wanted, np.ones((1, 3)), first, 0.17)
    assert moved[0] == pytest.approx(np.array([[0.1, 0], [0, -0.11], [0.05, 0]]))
