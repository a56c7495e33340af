"""Theorem III.2: LQR consensus with the input projected onto its bounds.

Four robots agree on x, each in its own lane. The law asks for more than 11 cm/s at first, so the
velocities sit at the bound and the positions move in straight lines; then both decay. Saturation
moves the agreement point off the average.

    python experiments/saturated.py
"""

from utils.runner import run
from utils.scenario import Scenario

START = [-0.2, -0.1, 0.0, 0.3]  # m, each robot's x
GRAPH = "star:2"  # inferred from the paper's text; or line, ring, complete, a matrix
Q = 6  # weight on disagreement
R = 1  # weight on speed
LIMIT = 0.11  # m/s, either way
TOLERANCE = 0.005  # m between any two robots that agree
TIME_LIMIT = 40  # s

scenario = Scenario(
    name="Saturated",
    start=START,
    graph=GRAPH,
    q=Q,
    r=R,
    limit=LIMIT,
    tolerance=TOLERANCE,
    time_limit=TIME_LIMIT,
)
run(scenario)
