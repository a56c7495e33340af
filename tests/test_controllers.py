"""Graphs, gains, bounds and wheels, against closed forms and other libraries."""

import control
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from rps.utilities.graph import completeGL, lineGL
from scipy.optimize import brentq
from scipy.spatial.distance import pdist

from controllers import graph, unicycle
from controllers.checks import InputError
from controllers.consensus import algorithm1_switching_time, spread
from controllers.lqr import lqr, model
from controllers.projection import Bounds
from utils.scenario import Scenario
from utils.starts import start_poses

seeds = st.integers(0, 2**32)
turns = 2 * np.pi * np.arange(7) / 7


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("star:3", [0, 1, 1, 1, 1, 1, 7]),
        ("line", 2 - 2 * np.cos(turns / 2)),
        ("ring", 2 - 2 * np.cos(turns)),
        ("directed-ring", 1 - np.exp(1j * turns)),
        ("complete", [0, 7, 7, 7, 7, 7, 7]),
    ],
)
def test_spectra_match_their_closed_forms(name, expected):
    found = graph.spectrum(graph.adjacency(name, 7))
    assert np.allclose(np.poly(found), np.poly(expected), atol=1e-7)


def test_row_i_lists_whom_robot_i_hears():
    assert graph.adjacency("directed-ring", 3).toarray().tolist() == np.eye(3)[[2, 0, 1]].tolist()
    led = nx.DiGraph([(1, 0, {"weight": 2.5})])
    assert graph.adjacency(led, 2).toarray().tolist() == [[0, 2.5], [0, 0]]


@pytest.mark.parametrize(
    ("given_as", "name"),
    [(completeGL(5), "complete"), (lineGL(5), "line"), (nx.cycle_graph(5), "ring")],
)
def test_laplacians_and_networkx_graphs_are_taken(given_as, name):
    assert np.array_equal(
        graph.adjacency(given_as, 5).toarray(), graph.adjacency(name, 5).toarray()
    )


@given(arrays(bool, (5, 5)))
def test_one_leading_group_means_that_some_robot_reaches_all(hears):
    flow = nx.from_numpy_array(hears.T, create_using=nx.DiGraph)
    reaches = any(len(nx.descendants(flow, robot) | {robot}) == 5 for robot in flow)
    assert (len(graph.leading_groups(graph.adjacency(hears, 5))) == 1) == reaches


@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_a_single_integrators_gain_is_the_root_of_q_over_r(q, r):
    K, P = lqr(*model("single"), q, r)
    assert (K.item(), P.item()) == pytest.approx((np.sqrt(q / r), np.sqrt(q * r)))


def test_the_double_integrators_gain():
    assert lqr(*model("double", 2), [3, 1], 1)[0][0] == pytest.approx([1.73205081, 2.11284207])


@given(seeds, st.integers(1, 4), st.integers(1, 3))
def test_gains_match_python_control(seed, n, m):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in ((n, n), (n, m), (n, n), (m, m)))
    Q, R = C @ C.T + np.eye(n), D @ D.T + np.eye(m)
    assert np.allclose(lqr(A, B, Q, R)[0], control.lqr(A, B, Q, R)[0], rtol=1e-6)


def test_bounds_may_differ_by_robot_axis_and_sign():
    bounds = Bounds.of((3, 2), None, [-1, -2], [0.1, 0.2, 0.3])
    assert bounds.project(np.full((3, 2), 9.0)).tolist() == [[0.1] * 2, [0.2] * 2, [0.3] * 2]
    assert bounds.project(np.full((3, 2), -9.0)).tolist() == [[-1, -2]] * 3


@given(arrays(float, (4, 2), elements=st.floats(-1e3, 1e3)))
def test_the_clamp_keeps_the_limit_and_the_curve(wheels):
    clamped = unicycle.clamp(wheels)
    assert np.abs(clamped).max() <= 0.11
    assert np.allclose(clamped[:, 0] * wheels[:, 1], clamped[:, 1] * wheels[:, 0], atol=1e-9)
    slow = np.abs(wheels).max(axis=1) <= 0.11
    assert np.array_equal(clamped[slow], wheels[slow])


@given(st.floats(-np.pi, np.pi), st.floats(-1.5, 1.5))
def test_the_look_ahead_point_moves_as_asked(heading, off):
    pose, wanted = np.array([[0, 0, heading]]), 0.2 * np.exp(1j * (heading + off))
    x, y, turn = unicycle.rates(pose, unicycle.steer(pose, np.array([[wanted.real, wanted.imag]])))[
        0
    ]
    assert x + 1j * y + 0.05j * turn * np.exp(1j * heading) == pytest.approx(wanted)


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


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"r": 0}, "R is 0.*positive definite"),
        ({"start": np.eye(4, 2), "q": [[1, 2], [2, 1]]}, "Q is .*not positive semidefinite"),
        ({"q": 0}, "not detectable"),
        ({"dynamics": ([[1, 0], [0, 1]], [[1], [0]])}, "not stabilisable"),
        ({"start": [0, np.nan, 1, 2]}, "start holds nan at index 1"),
        ({"graph": np.ones((3, 3))}, r"shape \(3, 3\) but start has 4"),
        ({"lower": 0.1}, "exclude 0"),
        ({"graph": np.kron(np.eye(2), np.ones((2, 2)))}, r"groups \[0, 1\], \[2, 3\]"),
        ({"graph": "star:4"}, "0 to 3"),
        ({"graph": -np.ones((4, 4))}, "negative weight"),
        ({"start": np.zeros(10_001), "graph": "ring"}, "10,000"),
        ({"start": np.zeros(5000), "graph": "complete"}, "sparser"),
        ({"start": [0, 0, 0, 1.7]}, "robot 3 starts .* outside the arena"),
        ({"lane_gap": 0.25}, "drive-in would never finish"),
        ({"start": [[0, 0], [1, 0], [1.2, 0]]}, "robots 1 and 2 start 0.200 m apart"),
    ],
)
def test_bad_settings_get_one_line_with_the_value_and_the_mend(settings, words):
    with pytest.raises(InputError, match=words) as refusal:
        start_poses(Scenario(**settings))
    assert "\n" not in str(refusal.value)
