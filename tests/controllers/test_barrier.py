"""The barrier against cvxopt on the full problem, written out here on its own."""

from itertools import combinations

import cvxopt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers import nearest
from controllers.barrier import Barrier
from controllers.checks import InputError
from controllers.safety.certificate import BarrierProblem, Certificate, within_reach

teams = st.tuples(st.integers(0, 2**32), st.integers(2, 20))


def points(poses):
    return poses[:, :2] + 0.025 * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])


def crowd(seed, robots):
    """Poses just outside the margin in a corner, and any wheel speeds within the limit."""
    rng = np.random.default_rng(seed)
    spots = np.array([divmod(i, 5) for i in range(robots)]) * 0.185 + rng.uniform(
        0, 0.012, (robots, 2)
    )
    headings = rng.uniform(-np.pi, np.pi, robots)
    poses = np.column_stack([[1.52, 0.92] - spots, headings])
    poses[:, :2] -= points(poses) - poses[:, :2]
    return poses, rng.uniform(-0.11, 0.11, (robots, 2))


def full_problem(poses, margin=0.17):
    robots, p = len(poses), points(poses)
    motion = np.zeros((robots, 2, 2 * robots))  # of each point, by every wheel
    for i, (c, s) in enumerate(zip(np.cos(poses[:, 2]), np.sin(poses[:, 2]), strict=True)):
        by_speed_and_turn = np.array([[c, -0.025 * s], [s, 0.025 * c]])
        motion[i, :, 2 * i : 2 * i + 2] = by_speed_and_turn @ [[0.5, 0.5], [-1 / 0.11, 1 / 0.11]]
    rows = [(sign * row, 0.11) for row in np.eye(2 * robots) for sign in (1, -1)]
    for i, j in combinations(range(robots), 2):
        distance = np.linalg.norm(p[i] - p[j])
        closing = (p[j] - p[i]) / distance @ (motion[i] - motion[j])
        rows.append((closing, 2 * (distance - margin)))
    for i in range(robots):
        for axis, wall in enumerate((1.6, 1.0)):
            for sign in (1, -1):
                room = wall - 0.07 - sign * p[i, axis]
                rows.append((sign * motion[i, axis], 2 * room))
    return np.array([row for row, _ in rows]), np.array([bound for _, bound in rows])


@given(teams)
def test_it_matches_cvxopt_on_the_full_problem(team):
    poses, wheels = crowd(*team)
    certificate = Barrier(len(poses))
    certificate(*crowd(team[0] + 1, team[1]))  # leaves it a wrong guess of the binding rows
    safe, solved = certificate(poses, wheels)
    G, h = full_problem(poses)
    tight = {"show_progress": False, "abstol": 1e-14, "reltol": 1e-13, "feastol": 1e-11}
    problem = map(cvxopt.matrix, (np.eye(wheels.size), -wheels.ravel(), G, h))
    assert solved
    assert (
        np.abs(safe.ravel() - np.ravel(cvxopt.solvers.qp(*problem, options=tight)["x"])).max()
        < 1e-5
    )
    assert (G @ safe.ravel() <= h + 1e-12).all()
    assert np.abs(safe).max() <= 0.11


@given(teams, st.sampled_from([1e-4, 1e-2, 0.1]))
def test_the_last_steps_rows_change_only_the_time_taken(team, change):
    poses, wheels = crowd(*team)
    certificate = Barrier(len(poses))
    certificate(poses, wheels + np.random.default_rng(team[0]).normal(0, change, wheels.shape))
    afresh = Barrier(len(poses))(poses, wheels)[0]
    assert certificate(poses, wheels)[0] == pytest.approx(afresh, abs=1e-7)


def test_no_search_is_needed_while_the_same_rows_bind(monkeypatch):
    poses, wheels = crowd(1, 10)
    certificate = Barrier(10)
    first = certificate(poses, wheels)[0]
    monkeypatch.setattr(nearest, "nnls", fail)
    monkeypatch.setattr(cvxopt.solvers, "qp", fail)
    again, solved = certificate(poses, wheels)
    assert solved
    assert np.abs(first - wheels).max() > 0.01
    assert again == pytest.approx(first, abs=1e-9)


@given(teams)
def test_a_safe_command_comes_back_unchanged(team):
    poses, wheels = crowd(*team)
    gentle = wheels / 100
    assert np.array_equal(Barrier(len(poses))(poses, gentle)[0], gentle)


@pytest.mark.parametrize(("margin", "limit"), [(0.17, 0.11), (0.3, 0.11), (0.14, 0.2)])
@given(seed=st.integers(0, 2**32))
@settings(max_examples=10)
def test_a_team_out_of_reach_needs_no_barrier(seed, margin, limit):
    rng = np.random.default_rng(seed)
    poses = rng.uniform(-1, 1, (200, 2, 3)) * [0.35, 0.35, np.pi] + [1.15, 0.55, 0]
    far = poses[~within_reach(poses, margin, limit)]
    assert len(far)
    for G, h in (full_problem(team, margin) for team in far):
        assert (limit * np.abs(G[8:]).sum(axis=1) <= h[8:]).all()  # all but the wheels' own rows


def test_robots_inside_the_margin_back_apart():
    poses = np.array([[-0.1, 0, 0], [0.1, 0, np.pi]])  # their points are 0.15 m apart
    safe, solved = Barrier(2)(poses, np.full((2, 2), 0.11))
    assert solved
    assert (safe < -0.005).all()


def test_braking_overrides_an_acceleration_limit():
    poses, fast = np.array([[-0.115, 0, 0], [0.115, 0, np.pi]]), np.full((2, 2), 0.11)
    safe, solved = Barrier(2)(poses, fast, (fast - 0.003, fast))
    G, h = full_problem(poses)
    assert solved
    assert (G @ safe.ravel() <= h + 1e-12).all()
    assert safe.max() < 0.05


def fail(*_, **__):
    raise RuntimeError("no solution")


def test_cvxopt_stands_in_when_the_fast_path_fails(monkeypatch):
    poses, wheels = crowd(1, 10)
    expected = Barrier(10)(poses, wheels)[0]
    monkeypatch.setattr(nearest, "nnls", fail)
    safe, solved = Barrier(10)(poses, wheels)
    assert solved
    assert safe == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("trouble", ["pose", "wheel", "solvers"])
def test_it_stops_the_robots_when_it_has_no_answer(trouble, monkeypatch):
    poses, wheels = crowd(1, 10)
    if trouble == "solvers":
        monkeypatch.setattr(nearest, "nnls", fail)
        monkeypatch.setattr(cvxopt.solvers, "qp", fail)
    else:
        (poses if trouble == "pose" else wheels)[3, 1] = np.nan
    safe, solved = Barrier(10)(poses, wheels)
    assert not solved
    assert not safe.any()


@pytest.mark.parametrize("robots", [2, 3, 5])
def test_the_layout_of_rps_is_refused_by_name(robots):
    poses, wheels = crowd(0, robots)
    given = (poses.T, wheels.T)
    with pytest.raises(InputError, match=r"\(N, 3\) and \(N, 2\).*\(3, N\) and \(2, N\)"):
        Barrier(robots)(*given)
    as_lists = Barrier(robots)(poses.tolist(), wheels.tolist())[0]
    assert np.array_equal(as_lists, Barrier(robots)(poses, wheels)[0])


@pytest.mark.parametrize(("approach", "flight"), [(0.04, 0.04), (0.13, 0.75 * 0.13)])
def test_a_robot_at_an_obstacles_edge_flees_as_fast_as_it_comes_or_nearly(approach, flight):
    edge = 0.025 - 0.1 - 0.17 / 2  # of the obstacle's centre, behind the robot
    none, limit = np.zeros((1, 1)), np.full((1, 1, 2), 0.11)
    obstacles = np.array([[[edge, 0.0, 0.1, approach, 0.0, 0.0, 0.0]]])
    forward = limit * [-np.inf, np.inf]
    teams = BarrierProblem(np.zeros((1, 1, 3)), 0 * limit, none, none > 0, forward, obstacles, 0.17)
    wheels, failed = Certificate(1)(teams, limit, None, np.arange(1))
    assert not failed.size
    assert wheels[0, 0] == pytest.approx([flight, flight], abs=1e-5)
