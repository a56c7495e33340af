"""The safety layer in a plain rps loop."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rps.utilities.controllers import create_si_position_controller
from rps.utilities.transformations import create_si_to_uni_dynamics

from controllers.checks import InputError
from controllers.safety import SafetyFilter
from support import ROUGH, assert_safe, flawed
from utils.obstacles import Obstacle
from utils.starts import scatter
from utils.testbed import simulator


def cross(seen, start, goal, safe, **flaws):
    """Drive with the stock go-to-goal controller; returns how far each robot ends from its goal."""
    layer = flawed(simulator().Robotarium, **flaws)
    count = start.shape[1]
    r = layer(
        number_of_robots=count,
        show_figure=False,
        sim_in_real_time=False,
        initial_conditions=start.copy(),
    )
    towards, to_unicycle = create_si_position_controller(), create_si_to_uni_dynamics()
    for _ in range(3000):
        x = r.get_poses()
        r.set_velocities(np.arange(count), safe(to_unicycle(towards(x[:2], goal), x), x))
        r.step()
        if (misses := np.linalg.norm(seen.poses[-1][:, :2] - goal.T, axis=1)).max() < 0.04:
            break
    seen.commands = layer.asked
    return misses


@pytest.mark.slow
@pytest.mark.parametrize(("robots", "flaws"), [(2, {}), (3, ROUGH), (6, {}), (12, ROUGH)], ids=str)
def test_robots_on_a_circle_all_reach_the_opposite_side(robots, flaws, seen):
    angle = 2 * np.pi * np.arange(robots) / robots
    start = np.array([0.8 * np.cos(angle), 0.8 * np.sin(angle), angle - np.pi])
    assert cross(seen, start, -start[:2], SafetyFilter(robots), **flaws).max() < 0.04
    assert_safe(seen)


@pytest.mark.slow
def test_it_goes_round_an_obstacle_and_waits_out_a_frozen_pose(seen):
    safe, lost, kept = SafetyFilter(2, obstacles=[Obstacle((0, 0.3), 0.2)]), [], {}

    def see(step, poses):
        lost.append(safe.lost.tolist())
        if 50 <= step < 150:
            poses[:, 0] = kept.setdefault("pose", poses[:, 0].copy())

    start = np.array([[-1, 1], [0.3, -0.3], [0, np.pi]])
    assert cross(seen, start, start[:2] * [[-1], [1]], safe, see=see).max() < 0.04
    assert [lost[step] for step in (45, 100, 200)] == [
        [False, False],
        [True, False],
        [False, False],
    ]
    assert np.linalg.norm(np.array(seen.poses)[..., :2] - [0, 0.3], axis=-1).min() > 0.2 + 0.0675
    assert safe.touches == 0


@given(st.integers(0, 2**32), st.integers(2, 5), st.sampled_from([0.11, 0.2]))
def test_a_safe_and_free_command_comes_back_unchanged_and_the_arguments_too(seed, robots, limit):
    rng = np.random.default_rng(seed)
    x = np.array([np.linspace(-1.3, 1.3, robots), np.zeros(robots), rng.uniform(-3, 3, robots)])
    dxu = rng.uniform(-1, 1, (2, robots)) * [[limit / 2], [limit / 0.11]]
    given = dxu.copy(), x.copy()
    assert np.array_equal(SafetyFilter(robots, limit=limit)(dxu, x), given[0])
    assert np.array_equal(dxu, given[0])
    assert np.array_equal(x, given[1])


@given(st.integers(0, 2**32), st.integers(2, 20), st.floats(0.02, 0.2))
def test_no_wheel_ever_passes_the_limit(seed, robots, limit):
    rng = np.random.default_rng(seed)
    x = np.vstack([scatter(robots, seed).T / 2, rng.uniform(-3, 3, robots)])
    speed, turn = SafetyFilter(robots, limit=limit)(rng.normal(size=(2, robots)) * 5, x)
    assert limit / 10 < (np.abs(speed) + 0.055 * np.abs(turn)).max() <= limit


def test_a_nan_stops_the_robots():
    x, dxu = np.array([[-1.0, 1], [0, 0], [0, 0]]), np.full((2, 2), 0.05)
    assert not SafetyFilter(2)(dxu * [1, np.nan], x).any()
    assert not SafetyFilter(2)(dxu, x * [1, np.nan]).any()  # it could be anywhere


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SafetyFilter(4, limit=0.3), "limit is 0.3"),
        (lambda: SafetyFilter(4, margin=0.1), "margin is 0.1"),
        (lambda: SafetyFilter(4, obstacles=[(0, 0, 1)]), "Obstacle"),
        (lambda: SafetyFilter(4)(np.zeros((4, 2)), np.zeros((4, 3))), r"\(2, N\) and \(3, N\)"),
    ],
)
def test_bad_input_gets_one_line(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_robot_leaves_the_path_of_an_obstacle_that_comes_and_not_of_one_that_goes():
    def command(speed):
        obstacle = Obstacle(lambda time: (-0.35 + speed * time, 0.02), 0.1)
        return SafetyFilter(1, obstacles=[obstacle])(np.zeros((2, 1)), np.zeros((3, 1)))

    assert command(0.04).any()
    assert not command(-0.04).any()


@pytest.mark.parametrize("still", [[False, True], [1]])
def test_a_robot_that_is_to_be_still_stays_put_and_the_other_goes_round_it(still):
    safe, x, closest = SafetyFilter(2, detour=False), np.array([[-0.4, 0], [0, 0.01], [0, 2]]), 1
    parked = x[:, 1].copy()
    for _ in range(500):
        bearing = np.arctan2(-x[1, 0], 0.5 - x[0, 0]) - x[2, 0]
        speed, turn = safe([[0.1 * np.cos(bearing), 0.1], [2 * np.sin(bearing), 1]], x, still=still)
        x += 0.033 * np.array([speed * np.cos(x[2]), speed * np.sin(x[2]), turn])
        closest = min(closest, abs(np.diff(x[0] + 1j * x[1] + 0.025 * np.exp(1j * x[2]))[0]))
    assert (x[:, 1].tolist(), safe.lost.any()) == (parked.tolist(), False)
    assert (closest > 0.165, x[0, 0] > 0.4) == (True, True)


def test_obstacles_go_by_the_loops_own_time():
    times = []
    safe = SafetyFilter(1, obstacles=[Obstacle(lambda time: times.append(time) or (1, 0), 0.1)])
    times.clear()
    for more in ({"dt": 0.1}, {}, {"dt": 0.25}, {}):
        safe([[0], [0]], [[0], [0], [0]], **more)
    assert times[::2] == pytest.approx([0, 0.1, 0.133, 0.383])
    with pytest.raises(InputError, match="dt is 0"):
        safe([[0], [0]], [[0], [0], [0]], dt=0)
