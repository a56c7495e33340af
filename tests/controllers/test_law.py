"""Gains, bounds and the spread, against closed forms and other libraries."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.distance import pdist

from controllers.checks import InputError
from controllers.consensus import algorithm1_switching_time, spread
from controllers.dynamics.models import DoubleIntegrator
from controllers.dynamics.team import Team
from controllers.lqr import lqr
from utils.tasks.input_bounds import InputBounds

seeds = st.integers(0, 2**32)


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_a_single_integrators_gain_is_the_root_of_q_over_r(q, r):
    K, P = lqr(0, 1, q, r)
    assert (K.item(), P.item()) == pytest.approx((np.sqrt(q / r), np.sqrt(q * r)))


def test_the_double_integrators_gain():
    assert lqr([[0, 1], [0, 0]], [0, 1], [3, 1], 1)[0][0] == pytest.approx([1.73205081, 2.11284207])


@given(seeds, st.integers(1, 4), st.integers(1, 3))
def test_gains_match_python_control(seed, n, m):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in ((n, n), (n, m), (n, n), (m, m)))
    Q, R = C @ C.T + np.eye(n), D @ D.T + np.eye(m)
    assert np.allclose(lqr(A, B, Q, R)[0], control.lqr(A, B, Q, R)[0], rtol=1e-6)


def test_bounds_may_differ_by_robot_axis_and_sign():
    bounds = InputBounds(
        Team.of("single", np.zeros((3, 2)), None, 0), None, [-1, -2], [0.1, 0.2, 0.3]
    ).first
    assert bounds.project(np.full((3, 2), 9.0)).tolist() == [[0.1] * 2, [0.2] * 2, [0.3] * 2]
    assert bounds.project(np.full((3, 2), -9.0)).tolist() == [[-1, -2]] * 3


@given(seeds, st.integers(2, 90), st.integers(1, 3))
def test_the_spread_is_the_largest_distance(seed, robots, n):
    states = np.random.default_rng(seed).normal(size=(robots, n))
    assert spread(states) == pytest.approx(pdist(states).max())


def test_algorithm_1s_root():
    gain = np.sqrt(20)
    root = brentq(lambda t: 0.3 - 0.5 * t - 0.3 * np.exp(-gain * t), 0.1, 1)
    assert algorithm1_switching_time(0.3, gain, -0.5) == pytest.approx(root)
    assert root == pytest.approx(0.548, abs=1e-3)
    assert algorithm1_switching_time(0.1, gain, -0.5) is None


def test_bounds_of_another_shape_are_refused_with_those_that_would_do():
    with pytest.raises(InputError, match="5 robots, one for each of the 2 inputs"):
        InputBounds(Team.of("single", np.zeros((5, 2)), None, 0), [1, 2, 3], None, None)


def test_a_double_integrator_has_an_axis_for_each_two_states():
    A, B = DoubleIntegrator(2).A, DoubleIntegrator(2).B
    assert np.array_equal(A @ [1, 2, 3, 4] + B @ [5, 6], [3, 4, 5, 6])
