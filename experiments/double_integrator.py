"""The law commands a bounded acceleration, and the robots agree on x and on velocity.

Each robot's state is its position and its speed along its lane. Nothing in the law prefers a
common speed of zero, so the robots may still be rolling together when the trial ends. Braking for
safety may override the wheels' acceleration limit; the record says when.

    python experiments/double_integrator.py
"""

from utils.runner import run
from utils.scenario import Scenario

START = [-0.2, -0.1, 0.0, 0.3]  # m, each robot's x, at rest
GRAPH = "star:2"  # inferred from the paper's text; or line, ring, complete, a matrix
Q = [[3, 0], [0, 1]]  # weights on disagreement in position and in velocity
R = 4  # weight on acceleration
LIMIT = 0.05  # m/s², the bound on the law's input
WHEEL_ACCELERATION = 0.1  # m/s² for each wheel, steering included
TIME_LIMIT = 60  # s

scenario = Scenario(
    name="Double integrator",
    dynamics="double",
    start=START,
    graph=GRAPH,
    q=Q,
    r=R,
    limit=LIMIT,
    acceleration_limit=WHEEL_ACCELERATION,
    time_limit=TIME_LIMIT,
)
run(scenario)
