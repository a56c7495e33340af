"""A team gathers, and loses a robot on the way.

The robot stops and falls silent for good. The ring becomes a line, which still has a root, so the
others go round it and gather without it. The verdict, the cost and the spread are theirs.

    python experiments/robot_failure.py
"""

from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter

ROBOTS = 7
SEED = 2  # of the start positions
GRAPH = "ring"  # the survivors' part of it must have a root
Q = 4  # weight on disagreement
R = 1  # weight on speed
FAILURES = {3: 4.0}  # s at which each of these robots fails
TIME_LIMIT = 120  # s

scenario = Scenario(
    name="Robot failure",
    start=scatter(ROBOTS, SEED),
    graph=GRAPH,
    q=Q,
    r=R,
    failures=FAILURES,
    time_limit=TIME_LIMIT,
)
run(scenario)
