"""Figures 5 to 7: four pairs of weights, in a single run of the testbed.

A larger Q / R agrees sooner and drives harder. The robots park at the same start before each
trial, and each trial has its own record. Even if every time limit were reached, the four would
take 260 s.

    python experiments/qr_sweep.py
"""

from utils.runner import run
from utils.scenario import Scenario

START = [-0.2, -0.1, 0.0, 0.3]  # m, each robot's x
GRAPH = "star:2"  # inferred from the paper's text; or line, ring, complete, a matrix
WEIGHTS = [(1, 10), (1, 5), (3, 1), (6, 1)]  # (Q, R) on disagreement and on speed
LIMIT = 0.11  # m/s, either way
TOLERANCE = 0.005  # m between any two robots that agree
TIME_LIMIT = 35  # s for each trial
PARKING_LIMIT = 30  # s before each trial

trials = [
    Scenario(
        start=START,
        graph=GRAPH,
        q=q,
        r=r,
        limit=LIMIT,
        tolerance=TOLERANCE,
        time_limit=TIME_LIMIT,
        parking_limit=PARKING_LIMIT,
    )
    for q, r in WEIGHTS
]
run(*trials)
