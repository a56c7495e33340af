"""Theorem III.1: LQR consensus with no bound on the input.

Four robots agree on x. Real robots cannot start 10 cm apart or meet in a point, so each drives
in its own lane. With these weights no wheel reaches 11 cm/s, and every position decays as
exp(-K t) with K = sqrt(Q / R). If your weights ask for more, the wheel clamp still protects the
robots, and the summary says so.

    python experiments/unconstrained.py
"""

from utils.runner import run
from utils.scenario import Scenario

START = [-0.2, -0.1, 0.0, 0.3]  # m, each robot's x
GRAPH = "star:2"  # inferred from the paper's text; or line, ring, complete, a matrix
Q = 1  # weight on disagreement
R = 10  # weight on speed
TOLERANCE = 0.005  # m between any two robots that agree
TIME_LIMIT = 40  # s

scenario = Scenario(
    name="Unconstrained",
    start=START,
    graph=GRAPH,
    q=Q,
    r=R,
    limit=None,
    tolerance=TOLERANCE,
    time_limit=TIME_LIMIT,
)
run(scenario)
