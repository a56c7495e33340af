"""Robots that differ: each has its own weights, and so its own gain, and its own bound.

A robot with a dear input moves little, and the others come to it. While nothing saturates, they
meet at Σ (x_i / K_i) / Σ (1 / K_i), and no longer at their mean. This is the setting of the paper's
third theorem.

    python experiments/unlike_robots.py
"""

from utils.runner import run
from utils.scenario import Scenario

START = [-0.4, -0.1, 0.1, 0.5]  # m, each robot's x
GRAPH = "line"
Q = 1  # weight on disagreement, the same for all
R = [1, 2, 4, 16]  # each robot's weight on its speed, so that K_i = √(Q / R_i)
LIMITS = [0.11, 0.09, 0.07, 0.05]  # m/s, either way

run(Scenario(name="Unlike robots", start=START, graph=GRAPH, q=Q, r=R, limit=LIMITS))
