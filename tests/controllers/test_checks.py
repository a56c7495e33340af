"""Every public function takes lists, and checks its shapes."""

import control
import numpy as np
import pytest

from controllers.checks import InputError
from controllers.consensus import algorithm1_switching_time, feedback
from controllers.lqr import lqr
from controllers.projection import Bounds
from controllers.unicycle import clamp, from_wheels, steer, to_wheels
from utils.metrics import cost_curve, summarise
from utils.scenario import Scenario
from utils.starts import circle
from workbench import batch

A = [[0, 1, 0], [0, 0, 1], [-1, -1, -1]]


@pytest.mark.parametrize("B", [[[0], [0], [1]], [0, 0, 1], np.array([0, 0, 1])])
def test_lqr_takes_lists_and_a_flat_b(B):
    expected = control.lqr(A, [[0], [0], [1]], np.diag([3, 2, 1]), 1)[0]
    assert lqr(A, B, [3, 2, 1], 1)[0] == pytest.approx(expected)


def test_lists_of_whole_numbers_work():
    assert feedback([[1, 2], [3, 5]], [[2, 7]]).tolist() == [[-16], [-41]]
    assert clamp([[1, 2]]) == pytest.approx(np.array([[0.055, 0.11]]))
    assert to_wheels([1], [2]) == pytest.approx(np.array([[0.89, 1.11]]))
    assert np.ravel(from_wheels([[1, 2]])) == pytest.approx([1.5, 1 / 0.11])
    assert steer([[0, 0, 0]], [[1, 0]]).tolist() == [[1, 1]]
    assert Bounds([[-1], [-2]], [[3], [4]]).project([[9], [-9]]).tolist() == [[3], [-2]]


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (lqr, (A, [0, 1], 1, 1)),
        (lqr, ([[0, 1]], [1], 1, 1)),
        (feedback, ([[1, 2]], [[1, 2, 3]])),
        (feedback, ([[1, 2, 3]], [[1, 2]])),
        (feedback, ([[1]], [[[[1]]]])),
        (feedback, ([[1]], [[[1]], [[2]]])),
        (algorithm1_switching_time, ([0.3, 0.2], 4, -0.5)),
        (clamp, (np.zeros((2, 5)),)),
        (clamp, ("fast",)),
        (clamp, ([[0.1, 0.2]], -0.11)),
        (clamp, ([[0.1, 0.2]], np.nan)),
        (from_wheels, (np.zeros((2, 5)),)),
        (to_wheels, ([1, 2], [1, 2, 3])),
        (steer, (np.zeros((3, 5)), np.zeros((2, 5)))),
        (steer, (np.zeros((4, 3)), np.zeros((5, 2)))),
        (Bounds, ([[1]], [[2]])),
        (Bounds(-1, np.ones((3, 2))).project, (np.zeros((2, 3)),)),
        (circle, (4, "wide")),
        (summarise, ("run.npy",)),
        (cost_curve, ([],)),
        (batch.simulate, (Scenario(), 5)),
        (batch.simulate, (Scenario(), [])),
        (batch.simulate, (Scenario(), [-1])),
        (batch.replay, ({}, 0)),
    ],
)
def test_a_wrong_shape_or_kind_gets_one_line(function, arguments):
    with pytest.raises(InputError, match=r"^[^\n]*: give [^\n]*$"):
        function(*arguments)
