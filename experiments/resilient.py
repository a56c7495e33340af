"""Resilient consensus: one robot lies about its position, and the honest ones agree all the same.

W-MSR (LeBlanc, Zhang, Koutsoukos and Sundaram, IEEE JSAC, 2013): of the positions that robot i
hears, it drops up to F of the highest above its own, and up to F of the lowest below. Then

    u_i = -K Σ_j a_ij (x_i - x_j)    over those that it keeps

The complete graph of five withstands F = 1 liar: the honest robots stay within the range of their
starts. In the second trial the same lie leads the paper's law away.

    python experiments/resilient.py
"""

from dataclasses import replace

import numpy as np

from controllers.checks import Array
from controllers.consensus import Consensus, View
from utils.network import Message
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

START = [-0.6, -0.3, 0.1, -0.45, -0.1]  # m, each robot's x
LIAR = 2  # which robot
LIE = 1.0  # m, where it claims to be
F = 1  # liars to guard against
K = 0.4  # 1/s
TOLERANCE = 0.004  # m between any two honest robots that agree
HONEST = np.arange(len(START)) != LIAR


def lie(view: View) -> Message:
    """The honest robots send the truth."""
    return Message(state=np.where(HONEST[:, None], view.state, LIE))


def w_msr(view: View) -> Array:
    """(N, 1) velocities in m/s."""
    gaps = view.differences[..., 0]  # x_i - x_j, and 0 for a robot that is not heard
    rank = gaps.argsort(axis=1).argsort(axis=1)
    dropped = (rank < F) & (gaps < 0) | (rank >= len(START) - F) & (gaps > 0)
    return np.asarray(-K * (view.weights * gaps * ~dropped).sum(axis=1, keepdims=True))


def watch(view: View) -> None:
    view.log(honest_mean=view.state[HONEST].mean(), honest_spread=np.ptp(view.state[HONEST]))


agree = Task(done=lambda view: np.ptp(view.state[HONEST]) < TOLERANCE, name="W-MSR")
resilient = Scenario(
    start=START,
    graph="complete",
    law=w_msr,
    navigation=False,  # in lanes, nothing is in the way
    send=lie,
    watch=watch,
    task=agree,
)
run(resilient, replace(resilient, law=Consensus(K), task=Task(20, name="The paper's law")))
