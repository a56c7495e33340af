"""Flocking: unicycles at one speed align their headings, under a law of speed and turn rate.

Each robot turns towards the headings that it hears, which is Kuramoto's model:

    v_i = SPEED,    ω_i = -K Σ_j a_ij sin(θ_i - θ_j)

(Sepulchre, Paley and Leonard, IEEE Transactions on Automatic Control, 2007).

    python experiments/flocking.py
"""

import numpy as np

from controllers.checks import Array
from controllers.consensus import View
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

PLACES = [[-1.0, -0.6], [-1.3, -0.2], [-0.7, 0.0], [-1.3, 0.3], [-0.8, 0.6]]  # m
HEADINGS = [-0.7, 0.2, -0.5, 0.9, 0.6]  # rad
SPEED = 0.05  # m/s
K = 0.3  # rad/s
DELAY = 0.0  # s on every link
TOLERANCE = 0.04  # rad between any two headings


def align(view: View) -> Array:
    """(N, 2): each robot's speed in m/s, and its turn rate in rad/s."""
    turn = -K * (view.weights * np.sin(view.differences[..., 2])).sum(axis=1)
    return np.column_stack([np.full(len(turn), SPEED), turn])


def aligned(view: View) -> bool:
    """Whether all robots head the same way."""
    headings = np.exp(1j * view.state[:, 2])
    apart = np.abs(np.angle(headings[:, None] / headings)).max()
    view.log(heading_spread=apart)
    return bool(apart < TOLERANCE)


scenario = Scenario(
    dynamics="unicycle",
    start=np.column_stack([PLACES, HEADINGS]),
    graph="ring",
    law=align,
    navigation=False,  # unicycles never have it
    network=Network(delay=DELAY),
    task=Task(done=aligned, name="Flocking"),
    time_limit=40,  # s; the measured robots are slow over the last hundredths of a radian
)
run(scenario)
