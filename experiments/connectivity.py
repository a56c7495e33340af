"""Connectivity: robots make for their goals past an obstacle, and keep their radio links.

Each safe set h ≥ 0 has a control barrier function, and the law is the input nearest to the wanted
one with h' ≥ -GAMMA h (Ames, Xu, Grizzle and Tabuada, IEEE TAC, 2017). Here h is a distance less
its bound: KEPT - |x_i - x_j| for a link, and |x_i - c| - CLEAR for the obstacle. One QP serves the
whole team, as a central computer's would. Without the links' rows, the second trial breaks one.

    python experiments/connectivity.py
"""

from dataclasses import replace
from functools import partial

import numpy as np

from controllers.checks import Array
from controllers.consensus import View
from controllers.nearest import nearest_feasible
from utils.obstacles import Obstacle
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

START = np.array([[-0.4, 0.25], [-0.8, 0.25], [-1.2, 0.25]])  # m
GOALS = START + np.array([1.6, 0.0])
LINKS = [(0, 1), (1, 2)]
CENTRE, RADIUS = np.array([0.0, 0.0]), 0.15  # m, of the obstacle
SPEEDS = np.array([[0.09], [0.07], [0.05]])  # m/s, the most that each robot wants
RANGE, KEPT = 0.52, 0.5  # m: where a link breaks, and what the law allows
CLEAR = 0.36  # m from the obstacle's centre
GAMMA = 0.5  # 1/s


def law(view: View, links: list[tuple[int, int]]) -> Array:
    """(3, 2) velocities in m/s."""
    x, robot, G, h = view.state, np.eye(len(START)), [], []
    for i, j in links:
        length = np.linalg.norm(x[i] - x[j])
        G.append(np.kron(robot[i] - robot[j], (x[i] - x[j]) / length))
        h.append(GAMMA * (KEPT - length))
    for i, distance in enumerate(np.linalg.norm(x - CENTRE, axis=1)):
        G.append(np.kron(robot[i], (CENTRE - x[i]) / distance))
        h.append(GAMMA * (distance - CLEAR))
    far = np.linalg.norm(GOALS - x, axis=1, keepdims=True)
    return nearest_feasible((GOALS - x) / np.maximum(far / SPEEDS, 1), G, h)


def broken(view: View) -> bool:
    """Whether a link is past its range."""
    longest = max(np.linalg.norm(view.state[i] - view.state[j]) for i, j in LINKS)
    view.log(longest_link=longest)
    return bool(longest > RANGE)


task = Task(done=lambda view: np.abs(view.state - GOALS).max() < 0.02, violated=broken)
kept = Scenario(
    name="Links kept",
    start=START,
    graph="line",
    law=partial(law, links=LINKS),
    obstacles=[Obstacle(CENTRE, RADIUS)],
    navigation=False,  # a detour could break a link
    task=task,
)
run(kept, replace(kept, name="Links ignored", law=partial(law, links=[])))
