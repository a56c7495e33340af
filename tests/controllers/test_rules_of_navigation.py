"""Special rules of navigation and of driving, each where it is needed."""

import numpy as np
import pytest

from controllers.navigation.detour import Detour
from controllers.navigation.forms import Reference
from controllers.navigation.jams import Jams
from controllers.navigation.navigator import DetourRule, Navigator
from controllers.navigation.scene import Scene
from controllers.safety import SafetyFilter
from controllers.unicycle import rates, steer, to_wheels
from utils.obstacles import Obstacle
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.tasks import Task
from workbench import batch


def alone(law, seconds, start=(-0.8, 0), **more):
    """The rows of one robot under its own `law`."""
    scenario = Scenario(
        start=[start], graph=None, law=law, navigation=True, task=Task(seconds), **more
    )
    return batch.replay(scenario, 0).steps


def scene(places, discs=None, lost=False):
    poses = np.pad(np.array([places], dtype=float), ((0, 0), (0, 0), (0, 1)))
    lost = np.full(poses.shape[:2], lost)
    return Scene(poses, 0 * poses[..., :2], np.array([0.5]), lost, lost, None, discs, None)


def test_a_corner_is_not_taken_for_a_curve_and_cut():
    x = alone(lambda view: [[0.1, 0]] if view.time < 1 else [[0, 0.1]], 4)["state"][:, 0, 0]
    assert x.max() - x[-1] < 0.002


def test_a_law_that_spins_quickly_drives_no_faster_than_it_asks():
    rows = alone(lambda v: [[0.03 * np.cos(4 * v.time), 0.03 * np.sin(4 * v.time)]], 3)
    assert np.linalg.norm(rows["applied"], axis=-1).max() < 1.2 * 0.03


def test_a_body_that_follows_a_point_is_steered_straight_for_it_also_on_a_curve():
    def circling(view):
        return [[0.06 * np.cos(0.6 * view.time), 0.06 * np.sin(0.6 * view.time)]]

    last = alone(circling, 2, virtual_points=True)[-2]
    wanted = last["input"] + last["points"] - last["state"]
    assert last["wheels"] == pytest.approx(steer(last["poses"], wanted))


def test_a_robot_that_gets_nowhere_goes_nose_first_and_so_it_does_with_the_right_of_way():
    detour, backwards, found = Detour((1, 1)), np.array([[[-0.1, 0]]]), []
    for _ in range(12):
        detour(np.zeros((1, 1, 3)), backwards, np.ones((1, 1)), seconds=np.array([0.5]))
        found.append(detour.nose_first is not None)
    assert found == [False] * 5 + [True] * 7


@pytest.mark.parametrize(("distance", "nose_first"), [(0.19, True), (0.21, False)])
def test_a_gathering_robot_beside_a_disc_goes_nose_first(distance, nose_first):
    """In reverse its nose would swing into the disc, and the cluster would stall for good."""
    detour = Detour((1, 1), team=False)
    failed_robot = np.array([[[0, -distance, 0.085]]])
    detour(np.zeros((1, 1, 3)), np.array([[[-0.1, 0]]]), np.ones((1, 1)), failed_robot)
    assert (detour.nose_first is not None) == nose_first


def test_a_disc_is_passed_on_the_nearer_side_although_robots_keep_right():
    disc = np.array([[[0.5, -0.08, 0.1]]])
    velocity = Detour((1, 1))(np.zeros((1, 1, 3)), np.array([[[0.1, 0]]]), np.ones((1, 1)), disc)
    assert velocity[0, 0, 1] > 0


def test_a_robot_that_goes_round_a_disc_is_not_stirred_back_into_it():
    crowd = scene([[-0.2, 0], [0, 0.2], [0.2, 0.2]], discs=np.array([[[0, 0, 0.085]]]))
    reference = Reference(np.full((1, 3, 2), [0.1, 0]), np.array([[0.7, 0.1, 0.1]]))
    detour = Detour((1, 3), team=False)
    navigator = Navigator((1, 3), DetourRule.NEVER, detour, margin=0.17, limit=0.11, gathers=True)
    for time in np.arange(0, 2.5, 0.5)[:, None]:
        navigator.hindrance.note(time, np.ones((1, 3), dtype=bool))
        route = navigator(time, crowd, reference, None)
    assert route.detour.tolist() == [[True, False, False]]
    assert route.stir.tolist() == [[False, True, True]]


@pytest.mark.parametrize(
    ("lost", "goal_speed", "dodging", "jammed_for"),
    [
        (False, 0, False, 1),
        (True, 0, False, -1),
        (False, 0.05, False, -1.5),
        (False, 0, True, -1.5),
    ],
)
def test_a_team_is_not_jammed_while_it_waits_or_its_goal_moves(
    lost, goal_speed, dodging, jammed_for
):
    jams = Jams(1)
    for time in np.arange(0, 3, 0.5):
        team = scene([[0, 0], [0.2, 0]], lost=lost and time > 0.5)
        goal = np.array([[0.1, goal_speed * time]])
        found = jams(np.array([time]), team, goal, np.array([dodging]))
    assert found == pytest.approx([jammed_for])


def test_an_obstacle_far_along_a_line_that_the_law_will_leave_causes_no_detour():
    def law(view):
        return [[0.1, 0]] if view.state[0, 0] < -0.6 else [[0, 0.1]]

    assert not alone(law, 3, obstacles=[Obstacle((0.1, 0), 0.1)])["detour"].any()


def test_a_law_of_constant_velocity_is_taken_to_go_far_and_so_round_an_obstacle():
    rows = alone(lambda view: [[0.05, 0]], 12, (-0.5, 0.01), obstacles=[Obstacle((-0.1, 0), 0.1)])
    assert rows["state"][-1, 0, 0] > -0.1


def test_robots_that_cruise_side_by_side_claim_no_right_of_way():
    safe, poses = SafetyFilter(3), np.array([[-1.3, 0, 0], [-0.95, 0.21, 0], [-0.8, -0.21, 0]])
    for _ in range(150):
        poses = poses + 0.033 * rates(poses, to_wheels(*safe([[0.1] * 3, [0] * 3], poses.T)))
    assert poses[:, 1] == pytest.approx([0, 0.21, -0.21])


def test_a_crawling_obstacle_does_not_drive_a_robot_off_from_afar():
    crawling = Obstacle(lambda time: (0.002 * time - 1.03, 0), 0.1)
    assert not alone(lambda view: [[0, 0]], 1, obstacles=[crawling])["wheels"].any()


@pytest.mark.slow
def test_a_point_waits_for_a_body_that_was_pushed_past_it_against_a_bound_of_zero():
    scenario = Scenario(
        start=lambda seed: scatter(4, seed) * 0.8,
        graph="ring",
        offsets=circle(4, 0.3),
        upper=[0.11, 0],
        q=1,
        r=4,
        time_limit=35,
    )
    assert batch.simulate(scenario, [3, 9, 10])["outcome"].tolist() == ["agreed"] * 3


def test_bodies_follow_their_points_on_the_way_even_where_the_formation_would_not_fit():
    start, shape = [[1.4, 0.8], [-1.4, 0.8]], [[-0.6, 0], [0.6, 0]]
    scenario = Scenario(start=start, offsets=shape, graph="line", q=1e-5, time_limit=2)
    rows = batch.replay(scenario, 0).steps
    assert np.abs(rows["state"] - rows["points"]).max() < 0.005
