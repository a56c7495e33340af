"""Containment: three leaders stand still, and the paper's law draws the others into their triangle.

The leaders hear nobody, so the graph has no root. With the Laplacian's rows of the followers split
into the columns of the followers, L_ff, and of the leaders, L_fl, the followers end at

    x_f = -L_ff⁻¹ L_fl x_l

which for each is a weighted mean of the leaders' positions (Ji, Ferrari-Trecate, Egerstedt and
Buffa, IEEE TAC, 2008).

    python experiments/containment.py
"""

import numpy as np

from controllers.consensus import Consensus, View
from controllers.graph import adjacency, laplacian
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

LEADERS = [[-1.1, -0.7], [1.1, -0.7], [0.1, 0.8]]  # m, robots 0 to 2
FOLLOWERS = [[-1.3, 0.3], [1.3, 0.1], [-0.7, 0.7], [0.9, 0.7]]  # m, robots 3 to 6 at the start
# Each robot, and those that hear it.
GRAPH = {0: [3], 1: [4], 2: [5], 3: [6], 4: [6], 5: [6], 6: [3, 4, 5]}
K = 1.0  # 1/s
TOLERANCE = 0.01  # m from where the Laplacian says

START = np.array(LEADERS + FOLLOWERS)
L = laplacian(adjacency(GRAPH, len(START))).toarray()
predicted = -np.linalg.solve(L[3:, 3:], L[3:, :3] @ START[:3])


def contained(view: View) -> bool:
    """Whether every follower is where the Laplacian says."""
    miss = np.linalg.norm(view.state[3:] - predicted, axis=1).max()
    view.log(miss=miss)
    view.draw("triangle", LEADERS, "outline")
    view.draw("predicted", predicted, "dots")
    return bool(miss < TOLERANCE)


task = Task(done=contained, name="Containment")
# Our navigation takes a follower round any leader that is in its way.
run(Scenario(start=START, graph=GRAPH, law=Consensus(K), navigation=True, task=task))
