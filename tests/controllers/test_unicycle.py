"""From velocities to wheels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from controllers import unicycle
from controllers.checks import InputError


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


@given(st.floats(-np.pi, np.pi), st.floats(-1e-15, 1e-15), st.sampled_from([-1, 1]))
def test_a_robot_sent_straight_sideways_turns_its_nose_there_whatever_the_rounding(
    heading, rounding, to_the_left
):
    wanted = (rounding + 0.2j * to_the_left) * np.exp(1j * heading)
    wheels = unicycle.steer([[0, 0, heading]], [[wanted.real, wanted.imag]])
    assert unicycle.from_wheels(wheels)[1] == pytest.approx([to_the_left * 0.2 / 0.05])


def test_teams_broadcast_but_do_not_differ():
    wheels = unicycle.steer([[[0, 0, 0]] * 3], [[[0.1, 0]] * 3] * 2)
    assert wheels.tolist() == [[[0.1, 0.1]] * 3] * 2
    with pytest.raises(InputError, match="give both for all"):
        unicycle.steer([[0, 0, 0]] * 3, [[0.1, 0]] * 2)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (0, [[0, 0], [0, 0], [0, 0]]),
        (0.04, [[0.01, -0.04], [0, 0], [0.04, 0.02]]),
        (np.inf, [[0.05, -0.2], [0, 0], [0.06, 0.03]]),
        ([[0.1], [0], [0.2]], [[0.025, -0.1], [0, 0], [0.06, 0.03]]),
    ],
)
def test_the_clamp_takes_any_limit_from_zero_on(limit, expected):
    clamped = unicycle.clamp([[0.05, -0.2], [0, 0], [0.06, 0.03]], limit)
    assert clamped == pytest.approx(np.array(expected))
